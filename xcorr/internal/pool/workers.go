// Package pool lends cores and memory to the stages of the correlator.
package pool

import (
	"sync"
	"sync/atomic"
)

// Workers shares a fixed number of cores between windows and the loops within
// them. A goroutine holds one token while it computes.
type Workers chan struct{}

// Acquire waits for a token.
func (w Workers) Acquire() { w <- struct{}{} }

// Release gives it back.
func (w Workers) Release() { <-w }

func (w Workers) tryAcquire() bool {
	select {
	case w <- struct{}{}:
		return true
	default:
		return false
	}
}

// A loop of up to shortLoop turns is not worth watching for a core that falls idle.
const shortLoop = 64

// Each calls do(0) to do(n-1) in any order, helped by whatever cores are idle.
// The caller holds a token, unless w is nil. A helper's panic is raised again in the caller.
func (w Workers) Each(n int, do func(i int)) {
	if len(w) == cap(w) && n <= shortLoop { // as in a stream of windows, each of which has a core
		for i := range n {
			do(i)
		}
		return
	}
	var (
		next     atomic.Int64
		helpers  sync.WaitGroup
		panicked atomic.Pointer[any]
	)
	take := func() int { return int(next.Add(1)) - 1 }
	help := func() {
		defer w.Release()
		defer func() {
			if cause := recover(); cause != nil {
				panicked.Store(&cause)
			}
		}()
		for i := take(); i < n; i = take() {
			do(i)
		}
	}
	defer helpers.Wait()
	for i := take(); i < n; i = take() {
		for spare := n - int(next.Load()); spare > 0 && w.tryAcquire(); spare-- {
			helpers.Go(help)
		}
		do(i)
	}
	helpers.Wait()
	if cause := panicked.Load(); cause != nil {
		panic(*cause)
	}
}

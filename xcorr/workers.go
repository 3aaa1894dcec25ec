package xcorr

import (
	"math/bits"
	"sync"
	"sync/atomic"
)

// workers shares a fixed number of cores between windows and the loops within
// them. A goroutine holds one token while it computes.
type workers chan struct{}

func (w workers) acquire() { w <- struct{}{} }
func (w workers) release() { <-w }

func (w workers) tryAcquire() bool {
	select {
	case w <- struct{}{}:
		return true
	default:
		return false
	}
}

// each calls do(0) to do(n-1) in any order, helped by whatever cores are idle.
// The caller holds a token. A helper's panic is raised again in the caller.
func (w workers) each(n int, do func(i int)) {
	var (
		next     atomic.Int64
		helpers  sync.WaitGroup
		panicked atomic.Pointer[any]
	)
	take := func() int { return int(next.Add(1)) - 1 }
	help := func() {
		defer w.release()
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

// shelf keeps slices for reuse, by the power of two that holds them. Fresh
// memory would cost more in page faults than the transforms do.
type shelf[T any] [bits.UintSize]sync.Pool

var (
	complexShelf shelf[complex64]
	realShelf    shelf[float32]
	doubleShelf  shelf[float64]
)

// scratch lends zeroed slices to one goroutine, until release.
type scratch struct {
	loans []loan
}

type loan struct {
	pool *sync.Pool
	held any
}

func borrow[T any](s *scratch, from *shelf[T], n int) []T {
	pool := &from[bits.Len(uint(max(n, 1)-1))]
	held, reused := pool.Get().(*[]T)
	if reused {
		clear((*held)[:n])
	} else {
		held = new(make([]T, ceilPow2(n)))
	}
	if s.loans == nil {
		s.loans = make([]loan, 0, 8)
	}
	s.loans = append(s.loans, loan{pool, held})
	return (*held)[:n:n]
}

func (s *scratch) complexes(n int) []complex64 { return borrow(s, &complexShelf, n) }
func (s *scratch) reals(n int) []float32       { return borrow(s, &realShelf, n) }
func (s *scratch) doubles(n int) []float64     { return borrow(s, &doubleShelf, n) }

func (s *scratch) release() {
	for _, l := range s.loans {
		l.pool.Put(l.held)
	}
	s.loans = nil
}

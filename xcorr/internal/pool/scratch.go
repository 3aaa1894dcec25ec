package pool

import (
	"math/bits"
	"sync"
)

// shelf keeps slices for reuse, by the power of two that holds them. Fresh
// memory would cost more in page faults than the transforms do.
type shelf[T any] [bits.UintSize]sync.Pool

var (
	complexShelf shelf[complex64]
	realShelf    shelf[float32]
)

// Scratch lends zeroed slices to one goroutine, until Release.
type Scratch struct {
	loans []loan
}

type loan struct {
	pool *sync.Pool
	held any
}

func borrow[T any](s *Scratch, from *shelf[T], n int) []T {
	class := bits.Len(uint(max(n, 1) - 1))
	pool := &from[class]
	held, reused := pool.Get().(*[]T)
	if reused {
		clear((*held)[:n])
	} else {
		held = new(make([]T, 1<<class))
	}
	if s.loans == nil {
		s.loans = make([]loan, 0, 8)
	}
	s.loans = append(s.loans, loan{pool, held})
	return (*held)[:n:n]
}

// Complexes lends n complex values.
func (s *Scratch) Complexes(n int) []complex64 { return borrow(s, &complexShelf, n) }

// Reals lends n real values.
func (s *Scratch) Reals(n int) []float32 { return borrow(s, &realShelf, n) }

// Release takes back all that was lent.
func (s *Scratch) Release() {
	for _, l := range s.loans {
		l.pool.Put(l.held)
	}
	s.loans = nil
}

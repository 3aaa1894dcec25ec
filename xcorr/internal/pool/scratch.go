package pool

import (
	"math/bits"
	"sync"
)

// Shelf keeps slices for reuse, by the power of two that holds them. Fresh
// memory would cost more in page faults than the transforms do.
type Shelf[T any] [bits.UintSize]sync.Pool

var (
	complexShelf Shelf[complex64]
	realShelf    Shelf[float32]
)

// Scratch lends zeroed slices to one goroutine, until Release.
type Scratch struct {
	first [4]loan // most borrowers need no more, and so allocate nothing
	count int
	more  []loan
}

type loan struct {
	pool *sync.Pool
	held any
}

// Lend lends n values until s is released.
func (from *Shelf[T]) Lend(s *Scratch, n int) []T {
	values := from.lend(s, n)
	clear(values)
	return values
}

func (from *Shelf[T]) lend(s *Scratch, n int) []T {
	class := bits.Len(uint(max(n, 1) - 1))
	pool := &from[class]
	held, reused := pool.Get().(*[]T)
	if !reused {
		held = new(make([]T, 1<<class))
	}
	if s.count < len(s.first) {
		s.first[s.count] = loan{pool, held}
		s.count++
	} else {
		s.more = append(s.more, loan{pool, held})
	}
	return (*held)[:n:n]
}

// Complexes lends n complex values.
func (s *Scratch) Complexes(n int) []complex64 { return complexShelf.Lend(s, n) }

// Spare lends n complex values that are not zeroed, to a caller that sets them all.
// Inlined, its generic call would move the caller's Scratch to the heap.
//
//go:noinline
func (s *Scratch) Spare(n int) []complex64 { return complexShelf.lend(s, n) }

// Reals lends n real values.
func (s *Scratch) Reals(n int) []float32 { return realShelf.Lend(s, n) }

// Rows lends up to six slices of n real values each, which are not zeroed.
func (s *Scratch) Rows(count, n int) (rows [6][]float32) {
	const line = 16 // values, so that every row is aligned for the kernels
	stride := (n + line - 1) &^ (line - 1)
	all := realShelf.lend(s, count*stride)
	for i := range count {
		rows[i] = all[i*stride:][:n:n]
	}
	return rows
}

// Release takes back all that was lent.
func (s *Scratch) Release() {
	for _, loans := range [2][]loan{s.first[:s.count], s.more} {
		for _, l := range loans {
			l.pool.Put(l.held)
		}
	}
	*s = Scratch{}
}

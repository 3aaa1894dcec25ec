package pool_test

import (
	"slices"
	"sync/atomic"
	"testing"

	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// held returns workers of which the caller holds one.
func held(cores int) pool.Workers {
	w := make(pool.Workers, cores)
	w.Acquire()
	return w
}

func TestEachDoesAllOnceOnTheCoresGiven(t *testing.T) {
	for _, w := range []pool.Workers{nil, held(1), held(4)} {
		var done [20][20]atomic.Int32
		var busy atomic.Int32
		w.Each(len(done), func(i int) {
			w.Each(len(done[i]), func(j int) {
				if n := int(busy.Add(1)); n > max(cap(w), 1) {
					t.Errorf("%d calls at once on %d cores", n, cap(w))
				}
				done[i][j].Add(1)
				busy.Add(-1)
			})
		})
		for i := range done {
			for j := range done[i] {
				if n := done[i][j].Load(); n != 1 {
					t.Fatalf("%d cores: call %d, %d was made %d times", cap(w), i, j, n)
				}
			}
		}
		if len(w) > 1 {
			t.Errorf("%d tokens are held, want only the caller's", len(w))
		}
	}
}

func TestPanicOnAnotherCoreReachesTheCaller(t *testing.T) {
	defer func() {
		if cause := recover(); cause != "broken" {
			t.Errorf("recovered %v", cause)
		}
	}()
	// The first call waits for the second, so they are on different goroutines.
	second := make(chan struct{})
	held(2).Each(2, func(i int) {
		if i == 1 {
			close(second)
			panic("broken")
		}
		<-second
	})
}

func TestScratchLendsSeparateZeroedSlices(t *testing.T) {
	var memory pool.Scratch
	for range 3 { // later rounds get what the first left dirty
		for _, n := range []int{0, 1, 1, 1000, 1000, 1025} {
			z, x := memory.Complexes(n), memory.Reals(n)
			if !slices.Equal(z, make([]complex64, n)) {
				t.Fatalf("want %d complex zeros", n)
			}
			copy(z, slices.Repeat([]complex64{1 + 1i}, n))
			if !slices.Equal(x, make([]float32, n)) {
				t.Fatalf("want %d real zeros", n)
			}
			copy(x, slices.Repeat([]float32{1}, n))
		}
		memory.Release()
	}
}

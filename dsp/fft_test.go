package dsp

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"

	oracle "github.com/mjibson/go-dsp/fft"
	"gonum.org/v1/gonum/dsp/fourier"
)

func widen(x []complex64) []complex128 {
	wide := make([]complex128, len(x))
	for i, v := range x {
		wide[i] = complex128(v)
	}
	return wide
}

// relativeError is the rms error over the rms value.
func relativeError(got []complex64, want []complex128) float64 {
	var miss, size float64
	for i, w := range want {
		d := complex128(got[i]) - w
		miss += real(d)*real(d) + imag(d)*imag(d)
		size += real(w)*real(w) + imag(w)*imag(w)
	}
	return math.Sqrt(miss / size)
}

func TestFFTMatchesOracle(t *testing.T) {
	for n := 1; n <= 1<<17; n *= 2 {
		src := randomSamples(n+1, uint64(n))[1:] // not aligned
		kept, forward := slices.Clone(src), oracle.FFT(widen(src))
		inverse := slices.Clone(forward) // the same sums, at negative frequencies
		slices.Reverse(inverse[1:])
		check := func(name string, transform func(dst, src []complex64), want []complex128) {
			apart, inPlace := make([]complex64, n), slices.Clone(src)
			transform(apart, src)
			transform(inPlace, inPlace)
			if e := relativeError(apart, want); e > 2.5e-7 || math.IsNaN(e) {
				t.Errorf("%s of %d points: relative error %.2g", name, n, e)
			}
			if !slices.Equal(apart, inPlace) || !slices.Equal(src, kept) {
				t.Errorf("%s of %d points differs in place, or changes its source", name, n)
			}
		}
		twin := &FFT{n: n, scalar: newScalarFFT(n)}
		check("Forward", NewFFT(n).Forward, forward)
		check("Inverse", NewFFT(n).Inverse, inverse)
		check("the twin's Forward", twin.Forward, forward)
		check("the twin's Inverse", twin.Inverse, inverse)
	}
}

func TestWindowedFFT(t *testing.T) {
	for n := 1; n <= 1<<15; n *= 2 {
		src, window := randomSamples(n, 1), randomReals(n, 2)
		want, apart := make([]complex64, n), make([]complex64, n)
		MultiplyReal(want, src, window)
		NewFFT(n).Forward(want, want)
		f := NewWindowedFFT(window)
		clear(window)
		f.Forward(apart, src)
		f.Forward(src, src)
		if !slices.Equal(apart, want) || !slices.Equal(src, want) {
			t.Errorf("%d points differ from windowing first", n)
		}
		assertPanics(t, "a short source", func() { f.Forward(apart, src[:n-1]) })
	}
}

// Long transforms have passes of their own, and the oracle is too slow for them.
func TestLongFFT(t *testing.T) {
	for _, n := range []int{1 << 18, 1 << 21} {
		const at = 123457
		x := make([]complex64, n)
		x[at] = 1
		NewFFT(n).Forward(x, x)
		assertClose(t, x, func(k int) complex128 { return toneAt(-at/float64(n), float64(k)) }, 1e-6)

		src := randomSamples(n, 1)
		NewFFT(n).Forward(x, src)
		NewFFT(n).Inverse(x, x)
		Scale(x, x, complex(1/float32(n), 0))
		if e := relativeError(x, widen(src)); e > 4e-7 || math.IsNaN(e) {
			t.Errorf("round trip of %d points: relative error %.2g", n, e)
		}
	}
}

func TestFFTDoesNotAllocate(t *testing.T) {
	for _, n := range []int{16, 512, 4096, 1 << 16} {
		dst, src := make([]complex64, n), make([]complex64, n)
		allocations := testing.AllocsPerRun(2, func() {
			NewFFT(n).Forward(dst, src)
			NewFFT(n).Inverse(dst, dst)
		})
		if allocations > 0 {
			t.Errorf("%d points: %v allocations", n, allocations)
		}
	}
}

func TestFFTIsSharedSafely(t *testing.T) {
	const n = 1 << 12
	var group sync.WaitGroup
	for seed := range uint64(4) {
		group.Go(func() {
			src, got := randomSamples(n, seed), make([]complex64, n)
			want := fourier.NewCmplxFFT(n).Coefficients(nil, widen(src))
			for range 20 {
				copy(got, src)
				NewFFT(n).Forward(got, got)
				if e := relativeError(got, want); e > 2.5e-7 {
					t.Errorf("relative error %.2g", e)
				}
			}
		})
	}
	group.Wait()
}

func TestFFTMisuse(t *testing.T) {
	for _, n := range []int{-8, 0, 3, 1000, 2 * MaxFFT} {
		assertPanics(t, fmt.Sprint("length ", n), func() { NewFFT(n) })
	}
	x := make([]complex64, 256)
	assertPanics(t, "a short source", func() { NewFFT(256).Forward(x, x[:128]) })
	assertPanics(t, "a long destination", func() { NewFFT(128).Inverse(x, x[:128]) })
}

func BenchmarkFFT(b *testing.B) {
	for n := 8; n <= 1<<23; n *= 2 {
		run := func(name string, transform func(dst, src []complex64)) {
			b.Run(fmt.Sprint(n, "/", name), func(b *testing.B) {
				dst, src := make([]complex64, n), randomSamples(n, 1)
				transform(dst, src)
				clear(dst)
				for b.Loop() {
					transform(dst, src)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/float64(n), "ns/point")
			})
		}
		run("apart", NewFFT(n).Forward)
		run("inPlace", func(dst, _ []complex64) { NewFFT(n).Forward(dst, dst) })
		run("windowed", NewWindowedFFT(randomReals(n, 2)).Forward)
		run("twin", (&FFT{n: n, scalar: newScalarFFT(n)}).Forward)
	}
}

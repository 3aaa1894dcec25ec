package dsp

import (
	"fmt"
	"math"
	"math/cmplx"
	"testing"
)

func randomSpectra(count, bins int) [][]complex64 {
	spectra := make([][]complex64, count)
	for i := range spectra {
		spectra[i] = randomSamples(bins+i%3, uint64(i))[i%3:]
	}
	return spectra
}

func TestAccumulateMatrix(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		for _, c := range []struct{ signals, blocks, bins int }{
			{1, 4, 8}, {2, 0, 8}, {2, 1, 16}, {3, 4, 5}, {3, 4, 0}, {4, 4, 32}, {5, 11, 43}, {32, 8, 9},
		} {
			spectra := randomSpectra(c.signals*c.blocks, c.bins)
			powers, crosses := randomReals(c.signals*c.bins, 1), randomSamples(c.signals*(c.signals-1)/2*c.bins, 2)
			oldPowers, oldCrosses := randomReals(len(powers), 1), widen(crosses)
			AccumulateMatrix(powers, crosses, spectra, c.signals)

			sum := func(a, b, k int) (total complex128) {
				for j := 0; j < len(spectra); j += c.signals {
					total += complex128(spectra[j+a][k]) * cmplx.Conj(complex128(spectra[j+b][k]))
				}
				return total
			}
			for i, got := range powers {
				if want := float64(oldPowers[i]) + real(sum(i/c.bins, i/c.bins, i%c.bins)); math.Abs(float64(got)-want) > 4e-6 {
					t.Fatalf("%+v: power %d is %g, want %g", c, i, got, want)
				}
			}
			for b, at := 0, 0; b < c.signals; b++ {
				for a := range b {
					assertClose(t, crosses[at:][:c.bins], func(k int) complex128 { return oldCrosses[at+k] + sum(a, b, k) }, 4e-6)
					at += c.bins
				}
			}
		}
	})
}

func TestAccumulateMatrixMisuse(t *testing.T) {
	powers, crosses, spectra := make([]float32, 16), make([]complex64, 8), randomSpectra(8, 8)
	assertPanics(t, "no signals", func() { AccumulateMatrix(powers, crosses, spectra, 0) })
	assertPanics(t, "half a block", func() { AccumulateMatrix(powers, crosses, spectra[:7], 2) })
	assertPanics(t, "short powers", func() { AccumulateMatrix(powers[:15], crosses, spectra, 2) })
	assertPanics(t, "short crosses", func() { AccumulateMatrix(powers, crosses[:7], spectra, 2) })
	spectra[5] = spectra[5][:7]
	assertPanics(t, "a short spectrum", func() { AccumulateMatrix(powers, crosses, spectra, 2) })
}

func BenchmarkAccumulateMatrix(b *testing.B) {
	const bins = 256
	for _, signals := range []int{4, 32} {
		for _, blocks := range []int{1, 4} {
			b.Run(fmt.Sprintf("%dsignals/%dblocks", signals, blocks), func(b *testing.B) {
				powers, crosses := make([]float32, signals*bins), make([]complex64, signals*(signals-1)/2*bins)
				spectra := make([][]complex64, signals*blocks)
				for i := range spectra {
					spectra[i] = randomSamples(bins, uint64(i))
				}
				for b.Loop() {
					AccumulateMatrix(powers, crosses, spectra, signals)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(spectra)*bins), "ns/sample")
			})
		}
	}
}

package dsp

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"testing"
)

func TestLowPassMeetsItsBands(t *testing.T) {
	for _, band := range [][2]float64{{0, 0.5}, {0, 0.05}, {0.1, 0.4}, {0.2, 0.25}, {0.01, 0.02}, {0.4, 0.5}, {0.25, 0.5}, {0.001, 0.1}} {
		pass, stop := band[0], band[1]
		taps := LowPass(pass, stop)
		gain := func(freq float64) (sum complex128) { // about the middle tap
			for k, tap := range taps {
				sum += complex(float64(tap), 0) * toneAt(freq, float64(k-len(taps)/2))
			}
			return sum
		}
		var worst float64
		for i := range 101 {
			part := math.Pow(float64(i)/100, 3) // ripple is highest at the edges
			worst = max(worst, cmplx.Abs(gain(pass*(1-part))-1), cmplx.Abs(gain(stop+(0.5-stop)*part)))
		}
		if worst > 1e-4 {
			t.Errorf("LowPass(%g, %g) is good to only %.1f dB", pass, stop, -20*math.Log10(worst))
		}
	}
}

func TestFilterIsItsSum(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		for _, step := range []int{1, 2, 7} {
			for _, n := range []int{0, 3, 9, 32, 71} {
				for length := 1; length < 27; length++ {
					taps, got := randomReals(length, 1), make([]complex64, n)
					src := randomSamples(max(0, (n-1)*step+length), 2)
					Filter(got, src, taps, step)
					assertClose(t, got, func(i int) (sum complex128) {
						for k, tap := range taps {
							sum += complex(float64(tap), 0) * complex128(src[i*step+k])
						}
						return sum
					}, 2e-6)
				}
			}
		}
	})
}

func TestResamplerFollowsTones(t *testing.T) {
	const n, accuracy = 700, 1e-5
	bothWays(t, func(t *testing.T) {
		for _, c := range []struct{ pass, stop, step float64 }{
			{0.25, 0.75, 1}, {0.25, 0.75, 1.000035}, {0.4, 0.6, 0.21}, {0.48, 0.52, 1},
			{0.05, 0.95, 0.37}, {0.2, 0.3, 2}, {0.03, 0.07, 10.3}, {0.3, 0.5, 0.9},
		} {
			r, got := NewResampler(c.pass, c.stop), make([]complex64, n)
			start := float64(r.Reach()) + 0.3712
			for _, freq := range []float64{0, c.pass / 3, -0.97 * c.pass, c.pass} {
				r.Resample(got, tone(int(n*c.step)+2*r.Reach()+2, freq), start, c.step)
				assertClose(t, got, func(i int) complex128 { return toneAt(freq, start+float64(i)*c.step) }, accuracy)
			}
			if c.stop <= 0.5 {
				r.Resample(got, tone(int(n*c.step)+2*r.Reach()+2, c.stop), start, c.step)
				assertClose(t, got, func(int) complex128 { return 0 }, accuracy)
			}
		}
	})
}

func TestResamplerSeesZerosPastTheEnds(t *testing.T) {
	const margin = 1500
	bothWays(t, func(t *testing.T) {
		for _, length := range []int{0, 5, 600} {
			for _, step := range []float64{1, 0.75, 1.3} {
				src, zeros := randomSamples(length, 1), make([]complex64, margin)
				got, want := randomSamples(2000, 2), make([]complex64, 2000)
				testResampler.Resample(got, src, -700.25, step)
				testResampler.Resample(want, slices.Concat(zeros, src, zeros), margin-700.25, step)
				assertClose(t, got, func(i int) complex128 { return complex128(want[i]) }, 1e-6)
			}
		}
		for _, start := range []float64{-1e300, 1e19} {
			got := randomSamples(40, 1)
			testResampler.Resample(got, randomSamples(100, 1), start, 1)
			assertClose(t, got, func(int) complex128 { return 0 }, 0)
		}
	})
}

func TestFilterMisuse(t *testing.T) {
	nan, x := math.NaN(), make([]complex64, 64)
	for _, band := range [][2]float64{{0.2, 0.1}, {-0.1, 0.1}, {0.1, 0.1}, {0.1, 1.1}, {nan, 0.1}, {0.1, nan}, {0, 1e-12}} {
		assertPanics(t, fmt.Sprint("LowPass", band), func() { LowPass(band[0], band[1]) })
		assertPanics(t, fmt.Sprint("NewResampler", band), func() { NewResampler(band[0], band[1]) })
	}
	for _, track := range [][2]float64{{nan, 1}, {math.Inf(1), 1}, {0, nan}, {0, 0}, {0, -1}, {0, 1e30}} {
		assertPanics(t, fmt.Sprint("Resample", track), func() { testResampler.Resample(x[:8], x[8:], track[0], track[1]) })
	}
	assertPanics(t, "a table of gigabytes", func() { NewResampler(0.49999, 0.5) })
	assertPanics(t, "no taps", func() { Filter(x[:8], x[8:], nil, 1) })
	assertPanics(t, "no step", func() { Filter(x[:8], x[8:], []float32{1}, 0) })
}

package dsp

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/cmplx"
	"testing"
)

func TestNoiseIsGaussianIntoTheTails(t *testing.T) {
	const n, rms = 1 << 21, 3
	x := make([]complex64, n)
	NewNoise(1, 0).Fill(x, rms)
	for _, sigmas := range []float64{-4, -1, 0, 0.5, 2, 3, 4} {
		threshold := float32(sigmas * rms / math.Sqrt2)
		var re, im float64
		for _, v := range x {
			if real(v) > threshold {
				re++
			}
			if imag(v) > threshold {
				im++
			}
		}
		p := math.Erfc(sigmas/math.Sqrt2) / 2
		if allowed := 4 * math.Sqrt(n*p*(1-p)); math.Abs(re-n*p) > allowed || math.Abs(im-n*p) > allowed {
			t.Errorf("%g real and %g imaginary parts are above %g sigma, want %.0f", re, im, sigmas, n*p)
		}
	}
}

func TestNoiseIsWhiteAndStreamsAreIndependent(t *testing.T) {
	const n = 1 << 14
	spectrum := func(seed, stream uint64) []complex64 {
		x := make([]complex64, n)
		NewNoise(seed, stream).Fill(x, 1)
		NewFFT(n).Forward(x, x)
		return x
	}
	first, correlation := spectrum(1, 2), make([]complex64, n)
	for i, other := range [][]complex64{spectrum(1, 2), spectrum(2, 1), spectrum(1, 3), spectrum(2, 2), spectrum(0, 0)} {
		MultiplyConj(correlation, first, other)
		NewFFT(n).Inverse(correlation, correlation)
		if i == 0 {
			correlation[0] -= n * n
		}
		// At each lag the power is exponential with mean n³: 20 times that is rare.
		if lag, highest := Peak(correlation); highest > 20*n*n*n {
			t.Errorf("stream %d correlates at lag %d, with %.0f times the mean power", i, lag, highest/(n*n*n))
		}
	}
}

func TestNoiseDoesNotDependOnTheCalls(t *testing.T) {
	whole, pieces := make([]complex64, 2000), make([]complex64, 2000)
	NewNoise(7, 7).Fill(whole, 0.5)
	noise := NewNoise(7, 7)
	for at, size := 0, 0; at < len(pieces); at, size = at+size, 2*size+1 {
		noise.Add(pieces[at:min(at+size, len(pieces))], 0.5)
	}
	assertClose(t, pieces, func(i int) complex128 { return complex128(whole[i]) }, 0)
}

func TestGaussianAtTheExtremes(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		for _, level := range []uint32{0, 2, 1 << 10, 1 << 31, 0xb504f333, math.MaxUint32} {
			for _, turn := range []uint32{0, 1 << 30, 1<<31 - 1, 1 << 31, 0xdeadbeef, math.MaxUint32} {
				random := binary.LittleEndian.AppendUint64(nil, uint64(turn)<<32|uint64(level))
				got := make([]complex64, lanes)
				gaussian(got, bytes.Repeat(random, lanes))
				uniform := float64(float32(level|1)) / (1 << 32)
				want := cmplx.Rect(math.Sqrt(-math.Log(uniform)), 2*math.Pi*float64(turn)/(1<<32))
				assertClose(t, got, func(int) complex128 { return want }, 5e-6)
			}
		}
	})
}

// From the state 1, 2, 3, 4 these are the first outputs of the reference code.
func TestXoshiroMatchesItsReference(t *testing.T) {
	want := []uint32{641, 1573767, 3222811527, 3517856514, 836907274, 4247214768}
	bothWays(t, func(t *testing.T) {
		const lane = 5
		var state [4][lanes]uint32
		for i := range state {
			state[i][lane] = uint32(i + 1)
		}
		got := make([]byte, 4*lanes)
		for i, w := range want {
			xoshiro(got, &state)
			if v := binary.LittleEndian.Uint32(got[4*lane:]); v != w {
				t.Fatalf("output %d is %d, want %d", i, v, w)
			}
		}
	})
}

package dsp

import "unsafe"

// These functions treat their slices as consecutive parts of one length, of which
// the last may be shorter. They are fastest where that length is a multiple of 16.

// wholeParts returns how many parts of n samples are for assembly to do. It panics unless
// the other slices have room for n samples, and there is a value for every part.
func wholeParts(n, room, part, values int) int {
	if part < 1 || values < (n+part-1)/part {
		panic("dsp: too few values for the parts")
	}
	if inBlocks(n, room) == 0 || part%lanes != 0 {
		return 0
	}
	return n / part
}

// DotParts sets dst[j] to the inner product Σ a·conj(b) over part j of a, summed
// in single precision. dst may not overlap the sources.
func DotParts(dst, a, b []complex64, part int) {
	done := wholeParts(len(a), len(b), part, len(dst))
	if done > 0 {
		dotPartsVec(dst[:done], a, b, part)
	}
	for j := done; j*part < len(a); j++ {
		dst[j] = complex64(Dot(a[j*part:min((j+1)*part, len(a))], b[j*part:]))
	}
}

// AddScaledParts adds gains[j]·a to part j of dst.
func AddScaledParts(dst, a, gains []complex64, part int) {
	done := wholeParts(len(dst), len(a), part, len(gains))
	if done > 0 {
		addScaledPartsVec(dst, a, gains[:done], part)
	}
	for j := done; j*part < len(dst); j++ {
		AddScaled(dst[j*part:min((j+1)*part, len(dst))], a[j*part:], gains[j])
	}
}

// AddScaledRealParts adds gains[j]·a to part j of dst.
func AddScaledRealParts(dst, a, gains []float32, part int) {
	done := wholeParts(len(dst), len(a), part, len(gains))
	if done > 0 {
		addScaledRealPartsVec(dst, a, gains[:done], part)
	}
	for j := done; j*part < len(dst); j++ {
		AddScaledReal(dst[j*part:min((j+1)*part, len(dst))], a[j*part:], gains[j])
	}
}

// Moments is what a run of bins says of the delay between two signals. The cross moments are
// the correlation at one lag and, but for constant factors, its first two derivatives.
type Moments struct {
	Cross [3]complex64 // Σ xⁿ·cross·conj(steering)
	Power [2]float32   // Σ weights·power, of each signal
}

// SumMoments sets dst[j] to the moments of part j of a cross-spectrum, whose bin k lies at x = from + k.
func SumMoments(dst []Moments, cross, steering []complex64, powers [2][]float32, weights []float32, from float32, part int) {
	n := len(cross)
	first, second := powers[0], powers[1]
	sum := func(j, parts, samples int) {
		var places [wideLanes]float32
		for k := range places {
			places[k] = from + float32(j*part+k)
		}
		at := j * part
		sumMomentsVec((*float32)(unsafe.Pointer(&dst[j])), parts, cross[at:], steering[at:], first[at:], second[at:], weights[at:], &places, samples)
	}
	done := wholeParts(n, min(len(steering), len(first), len(second), len(weights)), part, len(dst))
	if done > 0 {
		sum(0, done, part)
	}
	for j := done; j*part < n; j++ {
		k, end := j*part, min((j+1)*part, n)
		m := &dst[j]
		*m = Moments{}
		if count := inBlocks(end-k, n); count > 0 {
			sum(j, 1, count)
			k += count
		}
		for ; k < end; k++ {
			z, x := mul(cross[k], conj(steering[k])), from+float32(k)
			for i := range m.Cross {
				m.Cross[i] += z
				z = complex(real(z)*x, imag(z)*x)
			}
			m.Power[0] += weights[k] * first[k]
			m.Power[1] += weights[k] * second[k]
		}
	}
}

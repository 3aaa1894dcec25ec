package dsp

import "math"

// leastNormal is the smallest float32 with full precision. Anything less is taken for zero as a divisor.
const leastNormal = 0x1p-126

// Split sets re and im to the parts of a, for all of re.
func Split(re, im []float32, a []complex64) {
	done := inBlocks(len(re), min(len(im), len(a)))
	if done > 0 {
		splitVec(re, im, a)
	}
	for i := done; i < len(re); i++ {
		re[i], im[i] = real(a[i]), imag(a[i])
	}
}

// MultiplyReals sets dst = a·b, element by element.
func MultiplyReals(dst, a, b []float32) {
	done := inBlocks(len(dst), min(len(a), len(b)))
	if done > 0 {
		multiplyRealsVec(dst, a, b)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = a[i] * b[i]
	}
}

// DivideReals sets dst = a/b where b is positive, and 0 elsewhere.
func DivideReals(dst, a, b []float32) {
	done := inBlocks(len(dst), min(len(a), len(b)))
	if done > 0 {
		divideRealsVec(dst, a, b)
	}
	for i := done; i < len(dst); i++ {
		if b[i] >= leastNormal {
			dst[i] = a[i] / b[i]
		} else {
			dst[i] = 0
		}
	}
}

// InverseRoot sets dst = 1/√a where a is positive, and 0 elsewhere.
func InverseRoot(dst, a []float32) {
	done := inBlocks(len(dst), len(a))
	if done > 0 {
		inverseRootVec(dst, a)
	}
	for i := done; i < len(dst); i++ {
		if a[i] >= leastNormal {
			dst[i] = 1 / float32(math.Sqrt(float64(a[i])))
		} else {
			dst[i] = 0
		}
	}
}

// Affine sets dst = gain·a + offset, or least where that is more or a is NaN.
func Affine(dst, a []float32, gain, offset, least float32) {
	done := inBlocks(len(dst), len(a))
	if done > 0 {
		affineVec(dst, a, gain, offset, least)
	}
	for i := done; i < len(dst); i++ {
		if dst[i] = gain*a[i] + offset; !(dst[i] > least) {
			dst[i] = least
		}
	}
}

// KeepWithin sets dst = a where x ≤ limit, and 0 elsewhere. limit may not hold NaN.
func KeepWithin(dst, a, x, limit []float32) {
	done := inBlocks(len(dst), min(len(a), len(x), len(limit)))
	if done > 0 {
		keepWithinVec(dst, a, x, limit)
	}
	for i := done; i < len(dst); i++ {
		if x[i] <= limit[i] {
			dst[i] = a[i]
		} else {
			dst[i] = 0
		}
	}
}

// HighestReal returns the greatest of some values, or 0 if none is more. It passes over NaN.
func HighestReal(a []float32) (highest float32) {
	done := inBlocks(len(a), len(a))
	if done > 0 {
		var two [2]float32
		maxRealVec(&two, a)
		highest = max(two[0], two[1])
	}
	for _, v := range a[done:] {
		if v > highest {
			highest = v
		}
	}
	return highest
}

// SumReal returns Σ a, in single precision.
func SumReal(a []float32) float64 {
	var two [2]float32
	done := inBlocks(len(a), len(a))
	if done > 0 {
		sumRealVec(&two, a)
	}
	sum := float64(two[0] + two[1])
	for _, v := range a[done:] {
		sum += float64(v)
	}
	return sum
}

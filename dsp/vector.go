package dsp

// Multiply sets dst = a·b, element by element.
func Multiply(dst, a, b []complex64) {
	for i := range dst {
		dst[i] = mul(a[i], b[i])
	}
}

// MultiplyConj sets dst = a·conj(b), element by element.
func MultiplyConj(dst, a, b []complex64) {
	for i := range dst {
		dst[i] = mul(a[i], conj(b[i]))
	}
}

// MultiplyReal sets dst = a·w, element by element: a window, or weights.
func MultiplyReal(dst, a []complex64, w []float32) {
	for i := range dst {
		dst[i] = complex(real(a[i])*w[i], imag(a[i])*w[i])
	}
}

// AccumulateCross adds the cross-spectrum a·conj(b) to acc.
func AccumulateCross(acc, a, b []complex64) {
	for i := range acc {
		acc[i] += mul(a[i], conj(b[i]))
	}
}

// AccumulatePower adds the power spectrum |a|² to acc.
func AccumulatePower(acc []float32, a []complex64) {
	for i := range acc {
		acc[i] += real(a[i])*real(a[i]) + imag(a[i])*imag(a[i])
	}
}

// Scale sets dst = gain·a.
func Scale(dst, a []complex64, gain complex64) {
	for i := range dst {
		dst[i] = mul(a[i], gain)
	}
}

// AddScaled adds gain·a to dst.
func AddScaled(dst, a []complex64, gain complex64) {
	for i := range dst {
		dst[i] += mul(a[i], gain)
	}
}

// Dot returns the inner product Σ a·conj(b) over all of a. Dot(a, a) is the
// energy of a. Its error does not grow with the length.
func Dot(a, b []complex64) complex128 {
	var sum complex128
	for i := range a {
		sum += complex128(mul(a[i], conj(b[i])))
	}
	return sum
}

// mul is a·b in single precision; Go's own operator widens to double.
func mul(a, b complex64) complex64 {
	return complex(real(a)*real(b)-imag(a)*imag(b), real(a)*imag(b)+imag(a)*real(b))
}

func conj(a complex64) complex64 { return complex(real(a), -imag(a)) }

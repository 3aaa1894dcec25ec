package dsp

import "unsafe"

// Multiply sets dst = a·b, element by element.
func Multiply(dst, a, b []complex64) {
	done := inBlocks(len(dst), min(len(a), len(b)))
	if done > 0 {
		multiplyVec(dst, a, b)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = mul(a[i], b[i])
	}
}

// MultiplyConj sets dst = a·conj(b), element by element.
func MultiplyConj(dst, a, b []complex64) {
	done := inBlocks(len(dst), min(len(a), len(b)))
	if done > 0 {
		multiplyConjVec(dst, a, b)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = mul(a[i], conj(b[i]))
	}
}

// MultiplyReal sets dst = a·w, element by element: a window, or weights.
func MultiplyReal(dst, a []complex64, w []float32) {
	done := inBlocks(len(dst), min(len(a), len(w)))
	if done > 0 {
		multiplyRealVec(dst, a, w)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = complex(real(a[i])*w[i], imag(a[i])*w[i])
	}
}

// AccumulateCross adds the cross-spectrum a·conj(b) to acc.
func AccumulateCross(acc, a, b []complex64) {
	done := inBlocks(len(acc), min(len(a), len(b)))
	if done > 0 {
		accumulateCrossVec(acc, a, b)
	}
	for i := done; i < len(acc); i++ {
		acc[i] += mul(a[i], conj(b[i]))
	}
}

// AccumulatePower adds the power spectrum |a|² to acc.
func AccumulatePower(acc []float32, a []complex64) {
	done := inBlocks(len(acc), len(a))
	if done > 0 {
		accumulatePowerVec(acc, a)
	}
	for i := done; i < len(acc); i++ {
		acc[i] += power(a[i])
	}
}

// Power sets dst = |a|², element by element.
func Power(dst []float32, a []complex64) {
	done := inBlocks(len(dst), len(a))
	if done > 0 {
		powerVec(dst, a)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = power(a[i])
	}
}

// AddReal adds a to dst.
func AddReal(dst, a []float32) {
	done := inBlocks(len(dst), len(a))
	if done > 0 {
		addRealVec(dst, a)
	}
	for i := done; i < len(dst); i++ {
		dst[i] += a[i]
	}
}

// Scale sets dst = gain·a.
func Scale(dst, a []complex64, gain complex64) {
	done := inBlocks(len(dst), len(a))
	if done > 0 {
		scaleVec(dst, a, real(gain), imag(gain))
	}
	for i := done; i < len(dst); i++ {
		dst[i] = mul(a[i], gain)
	}
}

// AddScaled adds gain·a to dst.
func AddScaled(dst, a []complex64, gain complex64) {
	done := inBlocks(len(dst), len(a))
	if done > 0 {
		addScaledVec(dst, a, real(gain), imag(gain))
	}
	for i := done; i < len(dst); i++ {
		dst[i] += mul(a[i], gain)
	}
}

// Dot returns the inner product Σ a·conj(b) over all of a. Dot(a, a) is the
// energy of a. Its error does not grow with the length.
func Dot(a, b []complex64) complex128 {
	var sum complex128
	done := inBlocks(len(a), len(b))
	for at := 0; at < done; {
		var part complex64
		end := chunkEnd(at, done)
		dotVec(&part, a[at:end], b[at:])
		sum, at = sum+complex128(part), end
	}
	for i := done; i < len(a); i++ {
		sum += complex128(mul(a[i], conj(b[i])))
	}
	return sum
}

// chunkEnd returns how far a kernel should sum, in single precision, from at toward done.
func chunkEnd(at, done int) int {
	const chunk = 2048
	end := min(at+chunk, done)
	if end-at > 8*wideLanes { // worth a second call for an odd block
		end &^= wideLanes - 1
	}
	return end
}

// Energies returns Σ|a|², Σ|b|² and Σ|a·b|² over all of a. Their errors do not grow with the length.
func Energies(a, b []complex64) (ofA, ofB, ofProduct float64) {
	done := inBlocks(len(a), len(b))
	for at := 0; at < done; at = chunkEnd(at, done) {
		var parts [3][2]float32
		energiesVec(&parts, a[at:chunkEnd(at, done)], b[at:])
		ofA, ofB, ofProduct = ofA+float64(parts[0][0]+parts[0][1]), ofB+float64(parts[1][0]+parts[1][1]), ofProduct+float64(parts[2][0]+parts[2][1])
	}
	for i := done; i < len(a); i++ {
		p, q := float64(power(a[i])), float64(power(b[i]))
		ofA, ofB, ofProduct = ofA+p, ofB+q, ofProduct+p*q
	}
	return ofA, ofB, ofProduct
}

// Peak returns the first index at which |a|² is highest, and that power. It
// passes over NaN, and returns zeros if there is nothing else.
func Peak(a []complex64) (index int, highest float32) {
	// Assembly finds the part that holds the peak, then the part of that, and Go the place in it.
	const shortest, parts = wideLanes, 8
	from, to := 0, len(a)
	for vectorized && to-from > shortest {
		step, end, level := ((to-from-1)/parts+shortest)&^(shortest-1), to, float32(-1)
		for at := from; at < end; at += step {
			if top := Highest(a[at:min(at+step, end)]); top > level {
				from, to, level = at, min(at+step, end), top
			}
		}
	}
	for i := from; i < to; i++ {
		if p := power(a[i]); p > highest {
			index, highest = i, p
		}
	}
	return index, highest
}

// Highest returns the power that Peak does, and is faster.
func Highest(a []complex64) (highest float32) {
	done := inBlocks(len(a), len(a))
	if done > 0 {
		var two [2]float32
		maxPowerVec(&two, a)
		highest = max(two[0], two[1])
	}
	for _, z := range a[done:] {
		if p := power(z); p > highest {
			highest = p
		}
	}
	return highest
}

// mul is a·b in single precision; Go's own operator widens to double.
func mul(a, b complex64) complex64 {
	return complex(real(a)*real(b)-imag(a)*imag(b), real(a)*imag(b)+imag(a)*real(b))
}

func conj(a complex64) complex64 { return complex(real(a), -imag(a)) }

func power(a complex64) float32 { return real(a)*real(a) + imag(a)*imag(a) }

// DotReal returns the inner product Σ a·b over all of a.
func DotReal(a, b []float32) float64 {
	b = b[:len(a)]
	sum := real(Dot(inPairs(a), inPairs(b)))
	if last := len(a) - 1; last%2 == 0 {
		sum += float64(a[last] * b[last])
	}
	return sum
}

// AddScaledReal adds gain·a to dst.
func AddScaledReal(dst, a []float32, gain float32) {
	a = a[:len(dst)]
	AddScaled(inPairs(dst), inPairs(a), complex(gain, 0))
	if last := len(dst) - 1; last%2 == 0 {
		dst[last] += gain * a[last]
	}
}

// inPairs views real values as complex ones, so that the same kernels serve both.
func inPairs(values []float32) []complex64 {
	return unsafe.Slice((*complex64)(unsafe.Pointer(unsafe.SliceData(values))), len(values)/2)
}

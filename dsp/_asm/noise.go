package main

import "math"

var noiseKernels = []kernel{
	{"xoshiroVec", "dst []byte, state *[4][8]uint32", xoshiro},
	{"gaussianVec", "dst []complex64, random []byte", gaussian},
}

// xoshiro runs xoshiro128++ in every lane.
func xoshiro() {
	dst, state := walk("dst", vecBytes), m.argument("state")
	var s [4]vec
	for i := range s {
		s[i] = load(at(state, i*vecBytes))
	}
	xorInto := func(a, b vec) { m.compute(opXor, a, a, b) }
	loop(shifted(m.length("dst"), -5), []stream{dst}, func() {
		total := apply(opAddInt, s[0], s[3])
		store(dst.address, apply(opAddInt, apply(opOr, m.shift(total, 7), m.shift(total, 7-32)), s[0]))
		t := m.shift(s[1], 9)
		xorInto(s[2], s[0])
		xorInto(s[3], s[1])
		xorInto(s[1], s[2])
		xorInto(s[0], s[3])
		xorInto(s[2], t)
		m.compute(opOr, s[3], m.shift(s[3], 11), m.shift(s[3], 11-32))
	})
	for i := range s {
		store(at(state, i*vecBytes), s[i])
	}
}

// gaussian is the Box-Muller transform. It goes through dst twice, since two
// short chains of dependent instructions overlap better than one long one.
func gaussian() {
	dst, random := samples("dst"), samples("random")
	loop(blocksIn("dst"), []stream{dst, random}, func() {
		words := loadSamples(random.address)
		uniform := add(apply(opToFloat, m.shift(words.re, -1)), float(0.5))
		storeBlock(dst.address, block{negativeLog(uniform, 31), words.im})
	})
	dst = samples("dst")
	loop(blocksIn("dst"), []stream{dst}, func() {
		polar := loadBlock(dst.address)
		radius := apply(opSqrt, polar.re)
		storeSamples(dst.address, phasor(polar.im).scale(radius))
	})
}

// negativeLog returns -ln(x/2^scale). It writes x as 2^e·f with f between √½
// and √2, and sums the series of ln f = 2·atanh((f-1)/(f+1)).
func negativeLog(x vec, scale float64) vec {
	const mantissaBits, exponentBias = 23, 127
	one, rootHalf := math.Float32bits(1), math.Float32bits(math.Sqrt2/2)
	bits := apply(opAddInt, x, m.constant(one-rootHalf))
	e := apply(opToFloat, m.shift(bits, -mantissaBits))
	f := apply(opAddInt, apply(opAnd, bits, m.constant(1<<mantissaBits-1)), m.constant(rootHalf))
	s := apply(opDiv, sub(f, float(1)), add(f, float(1)))
	series := polynomial(mul(s, s), 2, 2.0/3, 2.0/5, 2.0/7)
	return mulSub(mul(sub(float(exponentBias+scale), e), float(math.Ln2)), s, series)
}

// phasor returns exp(2πi·turn/2³²), as the square of the Taylor series at half
// that angle.
func phasor(turn vec) block {
	x := mul(apply(opToFloat, turn), float(math.Pi/(1<<32)))
	x2 := mul(x, x)
	sin := mul(x, polynomial(x2, 1, -1.0/6, 1.0/120, -1.0/5040, 1.0/362880, -1.0/39916800))
	cos := polynomial(x2, 1, -1.0/2, 1.0/24, -1.0/720, 1.0/40320, -1.0/3628800, 1.0/479001600)
	twice := add(sin, sin)
	return block{mulSub(float(1), twice, sin), mul(twice, cos)}
}

// polynomial returns c[0] + c[1]·x + c[2]·x² + … by Horner's rule.
func polynomial(x vec, c ...float64) vec {
	if len(c) == 1 {
		return float(c[0])
	}
	rest := polynomial(x, c[1:]...)
	return mulAdd(float(c[0]), rest, x)
}

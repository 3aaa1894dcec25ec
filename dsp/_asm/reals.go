package main

import "slices"

var realKernels = slices.Concat(widen("dst", []kernel{
	{"multiplyRealsVec", "dst, a, b []float32", func() { eachReal(func(v []vec) vec { return mul(v[0], v[1]) }, "a", "b") }},
	{"divideRealsVec", "dst, a, b []float32", divideReals},
	{"inverseRootVec", "dst, a []float32", inverseRoot},
	{"affineVec", "dst, a []float32, gain, offset, least float32", affine},
	{"keepWithinVec", "dst, a, x, limit []float32", func() {
		eachReal(func(v []vec) vec { return apply(opAnd, v[0], atMost(v[1], v[2])) }, "a", "x", "limit")
	}},
}...), widen("re", kernel{"splitVec", "re, im []float32, a []complex64", split}),
	widen("a", kernel{"maxRealVec", "result *[2]float32, a []float32", reduce(opMax)}, kernel{"sumRealVec", "result *[2]float32, a []float32", reduce(opAdd)}))

// eachReal sets dst to a function of some other slices, element by element.
func eachReal(f func([]vec) vec, sources ...string) {
	streams := []stream{walk("dst", vecBytes)}
	for _, name := range sources {
		streams = append(streams, walk(name, vecBytes))
	}
	loop(blocksIn("dst"), streams, func() {
		var values []vec
		for _, s := range streams[1:] {
			values = append(values, load(s.address))
		}
		store(streams[0].address, f(values))
	})
}

// atMost returns all ones where a ≤ b.
func atMost(a, b vec) vec { return apply(opEqual, apply(opMin, a, b), a) }

const leastNormal = 0x1p-126

func divideReals() {
	least := float(leastNormal)
	eachReal(func(v []vec) vec {
		divisor := apply(opMax, v[1], least)
		return apply(opAnd, apply(opDiv, v[0], divisor), apply(opEqual, divisor, v[1]))
	}, "a", "b")
}

func inverseRoot() {
	one, least := float(1), float(leastNormal)
	eachReal(func(v []vec) vec {
		square := apply(opMax, v[0], least)
		return apply(opAnd, apply(opDiv, one, apply(opSqrt, square)), apply(opEqual, square, v[0]))
	}, "a")
}

func affine() {
	gain, offset, least := m.broadcast("gain"), m.broadcast("offset"), m.broadcast("least")
	eachReal(func(v []vec) vec { return apply(opMax, add(mul(v[0], gain), offset), least) }, "a")
}

// reduce combines zero with the even elements, and again with the odd ones.
func reduce(op vecOp) func() {
	return func() {
		a, result := walk("a", vecBytes), float(0)
		loop(blocksIn("a"), []stream{a}, func() { m.compute(op, result, load(a.address), result) })
		m.write(twoOnly, at(m.argument("result"), 0), fold(op, result))
	}
}

func split() {
	re, im, a := walk("re", vecBytes), walk("im", vecBytes), samples("a")
	loop(blocksIn("re"), []stream{re, im, a}, func() {
		parts := loadSamples(a.address)
		store(re.address, apply(opSampleOrder, parts.re))
		store(im.address, apply(opSampleOrder, parts.im))
	})
}

package main

var partKernels = widen("part", []kernel{
	{"dotPartsVec", "dst, a, b []complex64, part int", dotParts},
	{"addScaledPartsVec", "dst, a, gains []complex64, part int", addScaledParts},
	{"addScaledRealPartsVec", "dst, a, gains []float32, part int", addScaledRealParts},
	{"sumMomentsVec", "dst *float32, parts int, cross, steering []complex64, first, second, weights []float32, places *[16]float32, part int", sumMoments},
}...)

// storeTotal writes the sum of a block's lanes as one sample.
func storeTotal(to address, a block) { m.write(twoOnly, to, fold(opAdd, add(a.interleave()))) }

func zeros() block { return block{float(0), float(0)} }

func dotParts() {
	dst, a, b := walk("dst", 8), samples("a"), samples("b")
	loop(m.length("dst"), []stream{dst}, func() {
		byRe, byIm := zeros(), zeros()
		loop(blocksOf("part"), []stream{a, b}, func() {
			p, q := loadSamples(a.address), loadSamples(b.address)
			mulAdd(byRe.re, p.re, q.re)
			mulAdd(byRe.im, p.im, q.re)
			mulAdd(byIm.re, p.re, q.im)
			mulAdd(byIm.im, p.im, q.im)
		})
		storeTotal(dst.address, byRe.subI(byIm))
	})
}

func addScaledParts() {
	dst, a, gains := samples("dst"), samples("a"), walk("gains", 8)
	loop(m.length("gains"), []stream{gains}, func() {
		gain := loadRepeated(gains.address)
		loop(blocksOf("part"), []stream{dst, a}, func() { addToSamples(dst.address, loadSamples(a.address).mul(gain)) })
	})
}

func addScaledRealParts() {
	dst, a, gains := walk("dst", vecBytes), walk("a", vecBytes), walk("gains", 4)
	loop(m.length("gains"), []stream{gains}, func() {
		gain := m.read(single, gains.address)
		loop(blocksOf("part"), []stream{dst, a}, func() { store(dst.address, mulAdd(load(dst.address), gain, load(a.address))) })
	})
}

// sumMoments writes eight floats for each part. places holds x of the first samples.
func sumMoments() {
	dst, cross, steering := walk("dst", 32), samples("cross"), samples("steering")
	first, second, weights := walk("first", vecBytes), walk("second", vecBytes), walk("weights", vecBytes)
	x, stride := loadReals(at(m.argument("places"), 0)), float(float64(lanes))
	loop(m.argument("parts"), []stream{dst}, func() {
		sums := [4]block{zeros(), zeros(), zeros(), zeros()}
		loop(blocksOf("part"), []stream{cross, steering, first, second, weights}, func() {
			z := loadSamples(cross.address).mulConj(loadSamples(steering.address))
			m.compute(opAdd, sums[0].re, sums[0].re, z.re)
			m.compute(opAdd, sums[0].im, sums[0].im, z.im)
			mulAdd(sums[1].re, z.re, x)
			mulAdd(sums[1].im, z.im, x)
			square := mul(x, x)
			mulAdd(sums[2].re, z.re, square)
			mulAdd(sums[2].im, z.im, square)
			w := load(weights.address)
			mulAdd(sums[3].re, w, load(first.address))
			mulAdd(sums[3].im, w, load(second.address))
			m.compute(opAdd, x, x, stride)
		})
		for i, sum := range sums {
			storeTotal(dst.plus(8*i), sum)
		}
	})
}

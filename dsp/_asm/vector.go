package main

var vectorKernels = []kernel{
	{"multiplyVec", "dst, a, b []complex64", product(block.mul, storeSamples)},
	{"multiplyConjVec", "dst, a, b []complex64", product(block.mulConj, storeSamples)},
	{"accumulateCrossVec", "dst, a, b []complex64", product(block.mulConj, addToSamples)},
	{"multiplyRealVec", "dst, a []complex64, w []float32", multiplyReal},
	{"powerVec", "dst []float32, a []complex64", powers(store)},
	{"accumulatePowerVec", "dst []float32, a []complex64", powers(addTo)},
	{"addRealVec", "dst, a []float32", addReal},
	{"maxPowerVec", "highest *[2]float32, a []complex64", maxPower},
	{"scaleVec", "dst, a []complex64, re, im float32", scaled(storeSamples)},
	{"addScaledVec", "dst, a []complex64, re, im float32", scaled(addToSamples)},
	{"dotVec", "total *complex64, a, b []complex64", dot},
	{"mixVec", "dst, src, coarse []complex64, fine *[32]complex64", mix},
}

func product(multiply func(a, b block) block, put func(address, block)) func() {
	return func() {
		dst, a, b := samples("dst"), samples("a"), samples("b")
		loop(blocksIn("dst"), []stream{dst, a, b}, func() {
			put(dst.address, multiply(loadSamples(a.address), loadSamples(b.address)))
		})
	}
}

func multiplyReal() {
	dst, a, w := samples("dst"), samples("a"), walk("w", vecBytes)
	loop(blocksIn("dst"), []stream{dst, a, w}, func() {
		weights := loadReals(w.address)
		low, high := block{weights, weights}.interleave()
		store(dst.address, mul(load(a.address), low))
		store(dst.plus(vecBytes), mul(load(a.plus(vecBytes)), high))
	})
}

func powers(put func(address, vec)) func() {
	return func() {
		dst, a := walk("dst", vecBytes), samples("a")
		loop(blocksIn("dst"), []stream{dst, a}, func() {
			put(dst.address, apply(opLaneOrder, loadSamples(a.address).power()))
		})
	}
}

func addReal() {
	dst, a := walk("dst", vecBytes), walk("a", vecBytes)
	loop(blocksIn("dst"), []stream{dst, a}, func() { addTo(dst.address, load(a.address)) })
}

func maxPower() {
	a, highest := samples("a"), float(0)
	loop(blocksIn("a"), []stream{a}, func() {
		m.compute(opMax, highest, loadSamples(a.address).power(), highest)
	})
	m.write(twoOnly, at(m.argument("highest"), 0), fold(opMax, highest))
}

func scaled(put func(address, block)) func() {
	return func() {
		dst, a := samples("dst"), samples("a")
		gain := block{m.broadcast("re"), m.broadcast("im")}
		loop(blocksIn("dst"), []stream{dst, a}, func() {
			put(dst.address, loadSamples(a.address).mul(gain))
		})
	}
}

// dot gives each of the four real products its own accumulator, so that none
// waits for another.
func dot() {
	a, b := samples("a"), samples("b")
	byRe, byIm := block{float(0), float(0)}, block{float(0), float(0)}
	loop(blocksIn("a"), []stream{a, b}, func() {
		p, q := loadSamples(a.address), loadSamples(b.address)
		mulAdd(byRe.re, p.re, q.re)
		mulAdd(byRe.im, p.im, q.re)
		mulAdd(byIm.re, p.re, q.im)
		mulAdd(byIm.im, p.im, q.im)
	})
	m.write(twoOnly, at(m.argument("total"), 0), fold(opAdd, add(byRe.subI(byIm).interleave())))
}

// mix sets dst[32j+k] = src[32j+k]·coarse[j]·fine[k].
func mix() {
	var fine [4]block
	table := m.argument("fine")
	for i := range fine {
		fine[i] = loadSamples(at(table, i*blockBytes))
	}
	dst, src, coarse := walk("dst", len(fine)*blockBytes), walk("src", len(fine)*blockBytes), walk("coarse", 8)
	loop(m.length("coarse"), []stream{dst, src, coarse}, func() {
		for i := range fine {
			w := fine[i].mul(loadRepeated(coarse.address))
			storeSamples(dst.plus(i*blockBytes), loadSamples(src.plus(i*blockBytes)).mul(w))
		}
	})
}

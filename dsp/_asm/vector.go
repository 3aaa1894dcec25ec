package main

import (
	"fmt"
	"slices"
)

var vectorKernels = slices.Concat(widen("dst", []kernel{
	{"multiplyVec", "dst, a, b []complex64", product(block.mul, storeSamples)},
	{"multiplyConjVec", "dst, a, b []complex64", product(block.mulConj, storeSamples)},
	{"accumulateCrossVec", "dst, a, b []complex64", product(block.mulConj, addToSamples)},
	{"multiplyRealVec", "dst, a []complex64, w []float32", multiplyReal},
	{"powerVec", "dst []float32, a []complex64", powers(store)},
	{"accumulatePowerVec", "dst []float32, a []complex64", powers(addTo)},
	{"addRealVec", "dst, a []float32", addReal},
	{"accumulatePower4Vec", "dst []float32, a0, a1, a2, a3 *complex64", accumulatePower4},
	{"accumulateCross4Vec", "dst []complex64, a0, a1, a2, a3, b0, b1, b2, b3 *complex64", accumulateCross4},
	{"scaleVec", "dst, a []complex64, re, im float32", scaled(storeSamples)},
	{"addScaledVec", "dst, a []complex64, re, im float32", scaled(addToSamples)},
}...), widen("a", []kernel{
	{"maxPowerVec", "highest *[2]float32, a []complex64", maxPower},
	{"energiesVec", "sums *[3][2]float32, a, b []complex64", energies},
	{"dotVec", "total *complex64, a, b []complex64", dot},
}...), widen("b", kernel{"dotLagsVec", "sums *[6]complex64, a, b []complex64", dotLags}), widen("", []kernel{
	{"mixVec", "dst, src, coarse []complex64, fine *[32]complex64", mix},
}...))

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
			put(dst.address, apply(opSampleOrder, loadSamples(a.address).power()))
		})
	}
}

// fourSpectra addresses the arguments name0 to name3, all at one moving offset.
func fourSpectra(name string, offset stream) (spectra [4]address) {
	for i := range spectra {
		spectra[i] = address{base: m.argument(fmt.Sprint(name, i)), index: offset.base, scale: 1}
	}
	return spectra
}

func accumulatePower4() {
	dst, offset := walk("dst", vecBytes), stream{at(m.number(0), 0), blockBytes}
	a := fourSpectra("a", offset)
	loop(blocksIn("dst"), []stream{dst, offset}, func() {
		var squares [2]vec // of each part, for each half of the block
		for half := range squares {
			v := load(a[0].plus(half * vecBytes))
			squares[half] = mul(v, v)
			for _, from := range a[1:] {
				v = load(from.plus(half * vecBytes))
				mulAdd(squares[half], v, v)
			}
		}
		parts := separate(squares[0], squares[1])
		addTo(dst.address, apply(opSampleOrder, add(parts.re, parts.im)))
	})
}

// accumulateCross4 multiplies interleaved samples lane by lane, straight and
// crossed, and separates the parts only of the sums.
func accumulateCross4() {
	dst, offset := samples("dst"), stream{at(m.number(0), 0), blockBytes}
	a, b := fourSpectra("a", offset), fourSpectra("b", offset)
	loop(blocksIn("dst"), []stream{dst, offset}, func() {
		var straight, crossed [2]vec
		for i := range a {
			for half := range straight {
				p, q := load(a[i].plus(half*vecBytes)), load(b[i].plus(half*vecBytes))
				if swapped := apply(opSwapPairs, p); i == 0 {
					straight[half], crossed[half] = mul(p, q), mul(swapped, q)
				} else {
					mulAdd(straight[half], p, q)
					mulAdd(crossed[half], swapped, q)
				}
			}
		}
		s, c := separate(straight[0], straight[1]), separate(crossed[0], crossed[1])
		addToSamples(dst.address, block{add(s.re, s.im), sub(c.re, c.im)})
	})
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

// energies writes each sum in two parts.
func energies() {
	a, b, sums := samples("a"), samples("b"), [3]vec{float(0), float(0), float(0)}
	loop(blocksIn("a"), []stream{a, b}, func() {
		p, q := loadSamples(a.address).power(), loadSamples(b.address).power()
		m.compute(opAdd, sums[0], sums[0], p)
		m.compute(opAdd, sums[1], sums[1], q)
		mulAdd(sums[2], p, q)
	})
	for i, sum := range sums {
		m.write(twoOnly, at(m.argument("sums"), 8*i), fold(opAdd, sum))
	}
}

// dotLags multiplies interleaved samples lane by lane, straight and crossed, so that no lag needs a shuffle.
func dotLags() {
	a, b := walk("a", vecBytes), walk("b", vecBytes)
	var straight, crossed [6]vec
	for lag := range straight {
		straight[lag], crossed[lag] = float(0), float(0)
	}
	loop(shifted(m.length("b"), 1-log2(lanes)), []stream{a, b}, func() {
		q := load(b.address)
		swapped := apply(opSwapPairs, q)
		for lag := range straight {
			p := load(a.plus(8 * lag))
			mulAdd(straight[lag], p, q)
			mulAdd(crossed[lag], p, swapped)
		}
	})
	sums := m.argument("sums")
	for lag := range straight {
		s, c := fold(opAdd, straight[lag]), fold(opAdd, crossed[lag])
		m.write(twoOnly, at(sums, 8*lag), apply(opZipLow, add(s, apply(opSwapPairs, s)), sub(apply(opSwapPairs, c), c)))
	}
}

// mix sets dst[32j+k] = src[32j+k]·coarse[j]·fine[k].
func mix() {
	fine := make([]block, 32/lanes)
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

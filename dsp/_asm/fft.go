package main

// The passes of a decimation-in-time FFT; dsp/fftvec.go puts them together.
// An inverse transform is a forward one between two conjugations, which the
// first and last passes do when sign is -1.
// The plan says by its lanes which body is to run, since their blocks differ.
var fftKernels = widen("lanes", []kernel{
	{"fftFirstVec", "dst, src []complex64, tiles [][2]uint32, lanes int, sign float32", firstPass},
	{"fftFirstWindowedVec", "dst, src []complex64, tiles [][2]uint32, lanes int, window [][2]float32", firstPassWindowed},
	{"fftFirstInPlaceVec", "dst []complex64, tiles [][2]uint32, lanes int, sign float32", firstPassInPlace},
	{"fftRadix2Vec", "data []complex64, twiddles []float32, lanes int", radix2},
	{"fftRadix4Vec", radix4Params + ", groups int", radix4{}.pass},
	{"fftRadix4LastVec", radix4Params + ", sign float32", radix4{last: true}.pass},
	{"fftRadix4TurnedVec", radix4Params + ", turn *[3]complex64", radix4{turned: true}.pass},
	{"fftRadix4TurnedLastVec", radix4Params + ", turn *[3]complex64, sign float32", radix4{turned: true, last: true}.pass},
}...)

const radix4Params = "data []complex64, quarter int, twiddles []float32, span, lanes int"

// radix2 joins the transforms of neighbouring blocks.
func radix2() {
	data, w := walk("data", 2*blockBytes), loadBlock(at(m.argument("twiddles"), 0))
	loop(shifted(blocksIn("data"), -1), []stream{data}, func() {
		even, odd := loadBlock(data.address), loadBlock(data.plus(blockBytes)).mul(w)
		storeBlock(data.address, even.add(odd))
		storeBlock(data.plus(blockBytes), even.sub(odd))
	})
}

// radix4 joins four transforms of quarter points each, over a span of
// each. The plain kind does so for several groups of four.
type radix4 struct {
	turned bool // multiply the twiddles by turn
	last   bool // write complex64 instead of blocks
}

func (r radix4) pass() {
	data, quarters := samples("data"), newRows(shifted(m.argument("quarter"), 3))
	twiddle, put := r.twiddler(), r.storer()
	group := func() {
		twiddles := walk("twiddles", 3*blockBytes)
		loop(blocksOf("span"), []stream{data, twiddles}, func() {
			q := quarters.from(data.base, 4)
			// Bit reversal has left the quarters in the order 0, 2, 1, 3.
			a, c := loadBlock(q[0]), loadBlock(q[1]).mul(twiddle(twiddles, 2))
			evenSum, evenDiff := a.add(c), a.sub(c)
			w := twiddle(twiddles, 1)
			b := loadBlock(q[2]).mul(w)
			w = twiddle(twiddles, 3)
			d := loadBlock(q[3]).mul(w)
			oddSum, oddDiff := b.add(d), b.sub(d)
			put(q[0], evenSum.add(oddSum))
			put(q[2], evenSum.sub(oddSum))
			put(q[1], evenDiff.subI(oddDiff))
			put(q[3], evenDiff.addI(oddDiff))
		})
	}
	if r.turned || r.last {
		group()
		return
	}
	m.repeat(m.argument("groups"), func() {
		group()
		m.update(plus, data.base, quarters.stride3)
	})
}

// twiddler returns how to get the first, second or third power of the twiddles.
func (r radix4) twiddler() func(table stream, power int) block {
	stored := func(table stream, power int) block { return loadBlock(table.plus((power - 1) * blockBytes)) }
	if !r.turned {
		return stored
	}
	turn := m.argument("turn")
	return func(table stream, power int) block {
		return stored(table, power).mul(loadRepeated(at(turn, (power-1)*8)))
	}
}

func (r radix4) storer() func(address, block) {
	if !r.last {
		return storeBlock
	}
	sign := m.broadcast("sign")
	return func(to address, a block) { storeSamples(to, block{a.re, mul(a.im, sign)}) }
}

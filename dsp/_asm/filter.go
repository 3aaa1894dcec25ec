package main

var filterKernels = []kernel{
	{"filterVec", "dst, src []complex64, taps []float32", filter},
	{"decimateVec", "dst, src []complex64, taps []float32, ending *[8]float32, step int", decimate},
	{"resampleVec", "dst, src []complex64, table [][2][8]float32, phases, blocks int, position, step uint64, fraction, fractionStep uint32", resample},
}

// filter makes 32 neighbouring results at a time, tap by tap.
func filter() {
	const registers = 8
	dst, src := walk("dst", registers*vecBytes), walk("src", registers*vecBytes)
	loop(shifted(m.length("dst"), -5), []stream{dst, src}, func() {
		var sums [registers]vec
		for i := range sums {
			sums[i] = float(0)
		}
		window, taps := stream{at(m.copyWord(src.base), 0), 8}, walk("taps", 4)
		loop(m.length("taps"), []stream{window, taps}, func() {
			tap := m.read(single, taps.address)
			for i := range sums {
				mulAdd(sums[i], tap, load(window.plus(i*vecBytes)))
			}
		})
		for i := range sums {
			store(dst.plus(i*vecBytes), sums[i])
		}
	})
}

// weightedSum adds up samples times real taps, eight at a time.
type weightedSum struct{ low, high vec }

func newWeightedSum() weightedSum { return weightedSum{float(0), float(0)} }

// addTaps applies eight taps, in lane order, to the samples at each address.
func addTaps(sums []weightedSum, from []address, taps vec) {
	low, high := block{taps, taps}.interleave()
	for i, s := range sums {
		mulAdd(s.low, low, load(from[i]))
		mulAdd(s.high, high, load(from[i].plus(vecBytes)))
	}
}

// store writes the total as one sample.
func (s weightedSum) store(to address) { m.write(twoOnly, to, fold(opAdd, add(s.low, s.high))) }

// decimate makes four results at a time, step samples apart. The taps that are
// left after whole blocks come in ending, which is laid on the last eight samples.
func decimate() {
	dst, src, results := walk("dst", 4*8), m.argument("src"), newRows(shifted(m.argument("step"), 3))
	lastBlock := shifted(m.length("taps"), 3)
	advance(lastBlock, -blockBytes)
	loop(shifted(m.length("dst"), -2), []stream{dst}, func() {
		sums := []weightedSum{newWeightedSum(), newWeightedSum(), newWeightedSum(), newWeightedSum()}
		window, taps := stream{at(m.copyWord(src), 0), blockBytes}, walk("taps", vecBytes)
		loop(blocksIn("taps"), []stream{window, taps}, func() {
			addTaps(sums, results.from(window.base, 4), loadReals(taps.address))
		})
		addTaps(sums, results.from(sum(src, lastBlock), 4), loadReals(at(m.argument("ending"), 0)))
		for i, s := range sums {
			s.store(dst.plus(8 * i))
		}
		m.update(plus, src, shifted(results.stride, 2))
	})
}

// resample steps a position that has 32 bits after the point. The table has a
// row for each of so many phases, each of so many blocks: eight taps, and their
// change to the next phase. fraction is the way to that phase, in 32 bits.
func resample() {
	dst, src, table := walk("dst", 8), m.argument("src"), m.argument("table")
	position, step := m.argument("position"), m.argument("step")
	phases, blocks := m.argument("phases"), m.argument("blocks")
	rowBytes := shifted(blocks, 6)
	fraction, fractionStep, unit := m.broadcast("fraction"), m.broadcast("fractionStep"), float(0x1p-24)
	loop(m.length("dst"), []stream{dst}, func() {
		window := shifted(position, -32)
		m.updateBy(shiftLeft, window, 3)
		m.update(plus, window, src)

		row := shifted(position, 32)
		m.updateBy(shiftRight, row, 32)
		m.update(times, row, phases)
		m.updateBy(shiftRight, row, 32)
		m.update(times, row, rowBytes)
		m.update(plus, row, table)

		between, total := mul(apply(opToFloat, m.shift(fraction, -8)), unit), newWeightedSum()
		loop(m.copyWord(blocks), []stream{{at(window, 0), blockBytes}, {at(row, 0), 2 * vecBytes}}, func() {
			taps := mulAdd(load(at(row, 0)), between, load(at(row, vecBytes)))
			addTaps([]weightedSum{total}, []address{at(window, 0)}, taps)
		})
		total.store(dst.address)
		m.update(plus, position, step)
		m.compute(opAddInt, fraction, fraction, fractionStep)
	})
}

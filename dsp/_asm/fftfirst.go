package main

import (
	"math"
	"math/bits"
	"slices"
)

// The first pass sees the data as one row for each lane, and a tile as one block
// from each row. It transforms a tile's columns and writes each result as a block
// of another tile. That is three or four levels of the FFT, the bit reversal and the
// separation of real from imaginary parts, all in one trip through memory.
// Each entry of tiles is the byte offset of a tile and of its bit reversal.

func firstPass() {
	t, direction, tiles := newTiler(), newDirection(), walk("tiles", 8)
	loop(m.length("tiles"), []stream{tiles}, func() {
		t.transform(t.tile("dst", tiles.plus(4)), t.tile("src", tiles.address), direction)
	})
}

// firstPassWindowed takes each weight twice, once for each part of its sample.
func firstPassWindowed() {
	t, tiles := newTiler(), walk("tiles", 8)
	loop(m.length("tiles"), []stream{tiles}, func() {
		t.transform(t.tile("dst", tiles.plus(4)), t.tile("src", tiles.address), func(parity int) func(row, half int) vec {
			weights := t.tile("window", tiles.address)(parity)
			return func(row, half int) vec { return load(weights[row].plus(half * vecBytes)) }
		})
	})
}

// firstPassInPlace exchanges the two tiles of each entry, which may be one.
func firstPassInPlace() {
	t, direction, tiles, scratch := newTiler(), newDirection(), walk("tiles", 8), m.scratch(lanes*blockBytes)
	saved := func(parity int) (rows []address) {
		for row := parity; row < lanes; row += 2 {
			rows = append(rows, at(scratch, row*blockBytes))
		}
		return rows
	}
	loop(m.length("tiles"), []stream{tiles}, func() {
		p, q := t.tile("dst", tiles.address), t.tile("dst", tiles.plus(4))
		for parity := range 2 {
			for i, from := range q(parity) {
				storeBlock(saved(parity)[i], loadBlock(from))
			}
		}
		m.unlessEqual(m.loadWord(tiles.address), m.loadWord(tiles.plus(4)), func() { t.transform(q, p, direction) })
		t.transform(p, saved, direction)
	})
}

// tile addresses its even rows or its odd ones. All at once would take too many registers.
type tile func(parity int) []address

// factors gives what to multiply half of such a row by, as it is read.
type factors func(parity int) func(row, half int) vec

// newDirection conjugates if sign is -1.
func newDirection() factors {
	direction := apply(opZipLow, float(1), m.broadcast("sign"))
	return func(int) func(int, int) vec { return func(int, int) vec { return direction } }
}

// tiler holds the distance between rows, and the constants for arithmetic on interleaved samples.
type tiler struct {
	stride              word
	everyOther          rows
	conjugate, rootHalf vec
}

func newTiler() tiler {
	stride := shifted(m.length("dst"), 3-log2(lanes)) // samples have 8 bytes
	return tiler{stride, newRows(shifted(stride, 1)), apply(opZipLow, float(1), float(-1)), float(math.Sqrt2 / 2)}
}

// tile returns the one of a slice that an entry names.
func (t tiler) tile(slice string, entry address) tile {
	return func(parity int) []address {
		first := m.loadWord(entry)
		m.update(plus, first, m.argument(slice))
		if parity == 1 {
			m.update(plus, first, t.stride)
		}
		return t.everyOther.from(first, lanes/2)
	}
}

func (t tiler) transform(to, from tile, factor factors) {
	for half := range 2 { // half of the columns fill a register
		var parts [2][]vec
		for parity := range parts {
			rows, weight := from(parity), factor(parity)
			for i, row := range rows {
				parts[parity] = append(parts[parity], mul(load(row.plus(half*vecBytes)), weight(i, half)))
			}
			parts[parity] = t.dft(parts[parity])
		}
		spectrum, ordered := t.join(parts[0], parts[1]), make([]vec, lanes)
		for lane := range ordered {
			ordered[lane] = spectrum[laneOrder(lane)]
		}
		rows := to(half) // bit reversal makes a column's highest bit its row's lowest
		transpose(ordered, func(i int, part vec) {
			store(rows[bits.Reverse8(uint8(i/2))>>(8-log2(lanes/2))].plus(i%2*vecBytes), part)
		})
	}
}

// dft transforms across registers, by decimation in time.
func (t tiler) dft(x []vec) []vec {
	if len(x) == 1 {
		return x
	}
	var parts [2][]vec
	for i, v := range x {
		parts[i%2] = append(parts[i%2], v)
	}
	return t.join(t.dft(parts[0]), t.dft(parts[1]))
}

// join makes one transform of those of its even and its odd samples.
func (t tiler) join(even, odd []vec) []vec {
	n := 2 * len(even)
	y := make([]vec, n)
	for k, e := range even {
		o, gain := odd[k], t.rootHalf
		switch {
		case k == 0:
			y[k], y[k+n/2] = add(e, o), sub(e, o)
			continue
		case 4*k == n: // times -i
			o, gain = apply(opSwapPairs, o), t.conjugate
		case 8*k == n:
			o = mulAdd(o, apply(opSwapPairs, o), t.conjugate)
		default: // cos·(1 - i·tan), which takes no more operations
			sin, cos := math.Sincos(2 * math.Pi * float64(k) / float64(n))
			o, gain = mulAdd(o, apply(opSwapPairs, o), mul(t.conjugate, float(sin/cos))), float(cos)
		}
		y[k] = mulAdd(apply(opMove, e), o, gain)
		y[k+n/2] = mulSub(e, o, gain)
	}
	return y
}

// transpose hands put lane i of all registers, for each i.
func transpose(x []vec, put func(i int, v vec)) {
	groups := make([][4]vec, len(x)/4)
	for g := range groups {
		groups[g] = transposeQuads(x[4*g:])
	}
	for i := range 4 {
		var quads []vec
		for _, group := range groups {
			quads = append(quads, group[i])
		}
		for range log2(len(groups)) {
			var even, odd []vec
			for j := 0; j < len(quads); j += 2 {
				even, odd = append(even, apply(opEvenQuads, quads[j], quads[j+1])), append(odd, apply(opOddQuads, quads[j], quads[j+1]))
			}
			quads = slices.Concat(even, odd)
		}
		for q, v := range quads {
			put(4*q+i, v)
		}
	}
}

// transposeQuads transposes four registers within each quad.
func transposeQuads(x []vec) [4]vec {
	a, b := apply(opZipLow, x[0], x[1]), apply(opZipHigh, x[0], x[1])
	c, d := apply(opZipLow, x[2], x[3]), apply(opZipHigh, x[2], x[3])
	return [4]vec{apply(opLowPairs, a, c), apply(opHighPairs, a, c), apply(opLowPairs, b, d), apply(opHighPairs, b, d)}
}

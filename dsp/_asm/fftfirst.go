package main

import (
	"math"
	"math/bits"
)

// The first pass sees the data as eight rows, and a tile as one block from
// each. It transforms a tile's eight columns and writes each result as a block
// of another tile. That is three levels of the FFT, the bit reversal and the
// separation of real from imaginary parts, all in one trip through memory.
// Each entry of tiles is the byte offset of a tile and of its bit reversal.

func firstPass() {
	t, direction := newTiler(), newDirection()
	data := newRows(m.length("dst")) // an eighth of the samples, of 8 bytes each
	dst, src, tiles := m.argument("dst"), m.argument("src"), walk("tiles", 8)
	loop(m.length("tiles"), []stream{tiles}, func() {
		from, to := tileAt(src, tiles.address), tileAt(dst, tiles.plus(4))
		t.transform(data.from(to, 8), data.from(from, 8), direction)
	})
}

// firstPassWindowed takes each weight twice, once for each part of its sample.
func firstPassWindowed() {
	t, data := newTiler(), newRows(m.length("dst"))
	dst, src, window, tiles := m.argument("dst"), m.argument("src"), m.argument("window"), walk("tiles", 8)
	loop(m.length("tiles"), []stream{tiles}, func() {
		weights := data.from(tileAt(window, tiles.address), 8)
		from, to := tileAt(src, tiles.address), tileAt(dst, tiles.plus(4))
		t.transform(data.from(to, 8), data.from(from, 8), func(row, half int) vec {
			return load(weights[row].plus(half * vecBytes))
		})
	})
}

// firstPassInPlace exchanges the two tiles of each entry, which may be one.
func firstPassInPlace() {
	t, direction, data := newTiler(), newDirection(), newRows(m.length("dst"))
	dst, tiles, scratch := m.argument("dst"), walk("tiles", 8), m.scratch(8*blockBytes)
	loop(m.length("tiles"), []stream{tiles}, func() {
		p, q := data.from(tileAt(dst, tiles.address), 8), data.from(tileAt(dst, tiles.plus(4)), 8)
		saved := make([]address, len(q))
		for i := range saved {
			saved[i] = at(scratch, i*blockBytes)
			storeBlock(saved[i], loadBlock(q[i]))
		}
		m.unlessEqual(p[0].base, q[0].base, func() { t.transform(q, p, direction) })
		t.transform(p, saved, direction)
	})
}

func tileAt(data word, entry address) word {
	tile := m.loadWord(entry)
	m.update(plus, tile, data)
	return tile
}

// factors gives what to multiply half of a tile's row by, as it is read.
type factors func(row, half int) vec

// newDirection conjugates if sign is -1.
func newDirection() factors {
	direction := apply(opZipLow, float(1), m.broadcast("sign"))
	return func(int, int) vec { return direction }
}

// tiler holds the constants for arithmetic on interleaved samples.
type tiler struct{ conjugate, rootHalf vec }

func newTiler() tiler {
	return tiler{
		conjugate: apply(opZipLow, float(1), float(-1)),
		rootHalf:  float(math.Sqrt2 / 2),
	}
}

func (t tiler) transform(to, from []address, factor factors) {
	for half := range 2 { // four columns fill a register
		var x [8]vec
		for row := range x {
			x[row] = mul(load(from[row].plus(half*vecBytes)), factor(row, half))
		}
		spectrum := t.dft8(x)
		for lane, k := range laneOrder {
			x[lane] = spectrum[k]
		}
		transpose(x, func(i int, part vec) {
			column := uint8(4*half + i/2)
			store(to[bits.Reverse8(column)>>5].plus(i%2*vecBytes), part)
		})
	}
}

// rotate multiplies by -i.
func (t tiler) rotate(v vec) vec { return mul(apply(opSwapPairs, v), t.conjugate) }

func (t tiler) dft8(x [8]vec) (y [8]vec) {
	var even, odd [4]vec
	for i := range even {
		even[i], odd[i] = add(x[i], x[i+4]), sub(x[i], x[i+4])
	}
	odd[1] = mul(add(t.rotate(odd[1]), odd[1]), t.rootHalf)
	odd[2] = t.rotate(odd[2])
	odd[3] = mul(sub(t.rotate(odd[3]), odd[3]), t.rootHalf)
	y[0], y[2], y[4], y[6] = t.dft4(even)
	y[1], y[3], y[5], y[7] = t.dft4(odd)
	return y
}

func (t tiler) dft4(x [4]vec) (y0, y1, y2, y3 vec) {
	a, b := add(x[0], x[2]), sub(x[0], x[2])
	c, d := add(x[1], x[3]), t.rotate(sub(x[1], x[3]))
	y0, y2 = add(a, c), sub(a, c)
	return y0, add(b, d), y2, sub(b, d)
}

// transpose hands put lane i of all eight registers, for each i.
func transpose(x [8]vec, put func(i int, v vec)) {
	top, bottom := transposeHalves(x[:4]), transposeHalves(x[4:])
	for i := range top {
		put(i, apply(opLowHalves, top[i], bottom[i]))
		put(i+4, apply(opHighHalves, top[i], bottom[i]))
	}
}

// transposeHalves transposes four registers within each half.
func transposeHalves(x []vec) [4]vec {
	a, b := apply(opZipLow, x[0], x[1]), apply(opZipHigh, x[0], x[1])
	c, d := apply(opZipLow, x[2], x[3]), apply(opZipHigh, x[2], x[3])
	return [4]vec{apply(opLowPairs, a, c), apply(opHighPairs, a, c), apply(opLowPairs, b, d), apply(opHighPairs, b, d)}
}

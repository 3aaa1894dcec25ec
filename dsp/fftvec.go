package dsp

import "math/bits"

const (
	// tileSize is the unit of the first pass, and so the shortest transform.
	tileSize = lanes * lanes
	// cachedSize points and their twiddles fit in a level 1 cache.
	cachedSize = 2048
	// Past tabulatedSize a whole table of twiddles would take longer to make
	// and to fetch than to work out from its first turnedSpan entries.
	tabulatedSize = 16384
	turnedSpan    = 256
)

// vectorFFT transforms by decimation in time. Its first pass leaves transforms
// of one block each in bit-reversed order, with the real parts and then
// the imaginary ones. Radix-4 passes join them without a shuffle, after one
// of radix 2 if the length needs it, and the last interleaves the parts again.
type vectorFFT struct {
	// Byte offsets of each tile and its bit reversal; swaps has each pair once.
	tiles, swaps [][2]uint32
	last         *pass
	lanes        int
}

// fftLanes returns the size of the blocks for a transform.
func fftLanes(n int) int {
	if widened && n >= wideLanes*wideLanes {
		return wideLanes
	}
	return lanes
}

func newVectorFFT(n, lanes int) *vectorFFT {
	count := n / (lanes * lanes)
	f := &vectorFFT{tiles: make([][2]uint32, 0, count), last: passFor(n, lanes), lanes: lanes}
	width := bits.TrailingZeros(uint(count))
	// Run through the lowest and highest bits first, so that the tiles on both
	// sides come in runs: memory is slow to serve one cache line at a time.
	edge := min(4, width/2)
	for i := range count {
		low, high, middle := i%(1<<edge), i>>edge%(1<<edge), i>>(2*edge)
		from := reverse(high, width) | middle<<edge | low
		blockBytes := 8 * lanes
		tile := [2]uint32{uint32(from * blockBytes), uint32(reverse(from, width) * blockBytes)}
		f.tiles = append(f.tiles, tile)
		if tile[0] <= tile[1] {
			f.swaps = append(f.swaps, tile)
		}
	}
	return f
}

func (f *vectorFFT) transform(dst, src []complex64, sign float32) {
	if len(dst) > cachedSize && &dst[0] != &src[0] { // the tiles of two long slices evict each other from the cache
		src = dst[:copy(dst, src)]
	}
	if &dst[0] == &src[0] {
		fftFirstInPlaceVec(dst, f.swaps, f.lanes, sign)
	} else {
		fftFirstVec(dst, src, f.tiles, f.lanes, sign)
	}
	f.finish(dst, sign)
}

// finish runs every pass after the first.
func (f *vectorFFT) finish(dst []complex64, sign float32) {
	p := f.last
	p.before.run(dst)
	if p.turns == nil {
		fftRadix4LastVec(dst, p.size/4, p.twiddles, p.size/4, p.lanes, sign)
		return
	}
	for i := range p.turns {
		fftRadix4TurnedLastVec(dst[i*turnedSpan:], p.size/4, p.twiddles, turnedSpan, p.lanes, &p.turns[i], sign)
	}
}

// transformShort spreads src over a tile with zeros between, which only makes
// its spectrum repeat. That wastes work, and still beats the twin.
func (f *vectorFFT) transformShort(dst, src []complex64, sign float32) {
	var tile [tileSize]complex64
	spacing := tileSize / len(src)
	for i, v := range src {
		tile[i*spacing] = v
	}
	f.transform(tile[:], tile[:], sign)
	copy(dst, tile[:])
}

// pass makes transforms of one size from shorter ones. Plans share their passes.
type pass struct {
	size, lanes int
	before      *pass // nil after the first pass
	// twiddles has the powers 1, 2 and 3 of exp(-2πi·k/size), as blocks. In a
	// long pass it stops at turnedSpan, and turns has them for each multiple.
	twiddles []float32
	turns    [][3]complex64
}

var passes [wideLanes / lanes]bySize[*pass]

func passFor(size, lanes int) *pass {
	if size <= lanes {
		return nil
	}
	return passes[lanes/wideLanes].get(size, func(size int) *pass { return newPass(size, lanes) })
}

func newPass(size, lanes int) *pass {
	p := &pass{size: size, lanes: lanes, before: passFor(size/4, lanes)}
	span := max(size/4, lanes)
	if size > tabulatedSize {
		span = turnedSpan
		p.turns = make([][3]complex64, size/4/span)
	}
	p.twiddles = make([]float32, 3*2*span)
	order := laneOrder[:]
	if lanes == wideLanes {
		order = wideLaneOrder[:]
	}
	for power := range 3 {
		for i := range span / lanes {
			block := p.twiddles[(3*i+power)*2*lanes:]
			for lane, k := range order {
				w := root((power+1)*(i*lanes+k), size)
				block[lane], block[lanes+lane] = real(w), imag(w)
			}
		}
		for i := range p.turns {
			p.turns[i][power] = root((power+1)*i*span, size)
		}
	}
	return p
}

// run takes data from the first pass up to transforms of this size. It goes
// depth first, so that only the longest passes work outside the cache.
func (p *pass) run(data []complex64) {
	if piece := max(p.size, cachedSize); len(data) > piece {
		for ; len(data) > 0; data = data[piece:] {
			p.run(data[:piece])
		}
		return
	}
	if p.before != nil {
		p.before.run(data)
	}
	switch {
	case p.size == 2*p.lanes:
		fftRadix2Vec(data, p.twiddles, p.lanes)
	case p.turns == nil:
		fftRadix4Vec(data, p.size/4, p.twiddles, p.size/4, p.lanes, len(data)>>bits.TrailingZeros(uint(p.size)))
	default:
		for i := range p.turns {
			fftRadix4TurnedVec(data[i*turnedSpan:], p.size/4, p.twiddles, turnedSpan, p.lanes, &p.turns[i])
		}
	}
}

// root returns exp(-2πi·k/n).
func root(k, n int) complex64 { return complex64(Phasor(-float64(k) / float64(n))) }

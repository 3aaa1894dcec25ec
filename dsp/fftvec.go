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

// vectorFFT transforms by decimation in time. Its first pass leaves 8-point
// transforms in bit-reversed order, as blocks of eight real parts and then
// eight imaginary ones. Radix-4 passes join them without a shuffle, after one
// of radix 2 if the length needs it, and the last interleaves the parts again.
type vectorFFT struct {
	// Byte offsets of each tile and its bit reversal; swaps has each pair once.
	tiles, swaps [][2]uint32
	last         *pass
}

func newVectorFFT(n int) *vectorFFT {
	count := n / tileSize
	f := &vectorFFT{tiles: make([][2]uint32, 0, count), last: passFor(n)}
	width := bits.TrailingZeros(uint(count))
	// Run through the lowest and highest bits first, so that the tiles on both
	// sides come in runs: memory is slow to serve one cache line at a time.
	edge := min(4, width/2)
	for i := range count {
		low, high, middle := i%(1<<edge), i>>edge%(1<<edge), i>>(2*edge)
		from := reverse(high, width) | middle<<edge | low
		const blockBytes = 8 * lanes
		tile := [2]uint32{uint32(from * blockBytes), uint32(reverse(from, width) * blockBytes)}
		f.tiles = append(f.tiles, tile)
		if tile[0] <= tile[1] {
			f.swaps = append(f.swaps, tile)
		}
	}
	return f
}

func (f *vectorFFT) transform(dst, src []complex64, sign float32) {
	if len(dst) >= tabulatedSize && &dst[0] != &src[0] { // the tiles of two long slices evict each other from the cache
		src = dst[:copy(dst, src)]
	}
	if &dst[0] == &src[0] {
		fftFirstInPlaceVec(dst, f.swaps, sign)
	} else {
		fftFirstVec(dst, src, f.tiles, sign)
	}
	f.finish(dst, sign)
}

// finish runs every pass after the first.
func (f *vectorFFT) finish(dst []complex64, sign float32) {
	p := f.last
	p.before.run(dst)
	if p.turns == nil {
		fftRadix4LastVec(dst, p.size/4, p.twiddles, sign)
		return
	}
	for i := range p.turns {
		fftRadix4TurnedLastVec(dst[i*turnedSpan:], p.size/4, p.twiddles, &p.turns[i], sign)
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
	size   int
	before *pass // nil after the first pass
	// twiddles has the powers 1, 2 and 3 of exp(-2πi·k/size), as blocks. In a
	// long pass it stops at turnedSpan, and turns has them for each multiple.
	twiddles [][3][2][lanes]float32
	turns    [][3]complex64
}

var passes bySize[*pass]

func passFor(size int) *pass {
	if size <= lanes {
		return nil
	}
	return passes.get(size, newPass)
}

func newPass(size int) *pass {
	p := &pass{size: size, before: passFor(size / 4)}
	span := max(size/4, lanes)
	if size > tabulatedSize {
		span = turnedSpan
		p.turns = make([][3]complex64, size/4/span)
	}
	p.twiddles = make([][3][2][lanes]float32, span/lanes)
	for power := range 3 {
		for i := range p.twiddles {
			for lane, k := range laneOrder {
				w := root((power+1)*(i*lanes+k), size)
				p.twiddles[i][power][0][lane], p.twiddles[i][power][1][lane] = real(w), imag(w)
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
	case p.size == 2*lanes:
		fftRadix2Vec(data, &p.twiddles[0][0])
	case p.turns == nil:
		fftRadix4Vec(data, p.size/4, p.twiddles, len(data)>>bits.TrailingZeros(uint(p.size)))
	default:
		for i := range p.turns {
			fftRadix4TurnedVec(data[i*turnedSpan:], p.size/4, p.twiddles, &p.turns[i])
		}
	}
}

// root returns exp(-2πi·k/n).
func root(k, n int) complex64 { return complex64(phasor(-float64(k) / float64(n))) }

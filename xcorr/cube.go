package xcorr

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

const (
	// wantedBins across the band resolve its shape and any spurs in it.
	wantedBins    = 512
	smallestBlock = 32
	// fewestLooks per bin keep the bias of the coherence small.
	fewestLooks = 16
	// cubeBudget is the number of cross-spectrum values past which a cube has fewer slices.
	cubeBudget = 1 << 20
	// probeBins of the first channel are kept from every block, to notice a waveform that repeats.
	probeBins = 32
)

// aligned is a channel, and the track on which it holds the same signal as the others.
type aligned struct {
	*channel
	track track
}

// later returns the member on a track some samples later.
func (m aligned) later(by float64) aligned {
	m.track.offset += by
	return m
}

// layout is how a stretch of time is cut into blocks.
type layout struct {
	span, band interval
	holes      []interval // left out of the band
	taper      *taper
	grid       grid    // the band, and a few bins more
	doubt      float64 // how far off the tracks may be, if more than a peak's width
}

// newLayout picks blocks of at least minSize samples that resolve a signal, as far
// as the span allows. They overlap by half, which leaks least.
func newLayout(span interval, s signal, minSize int) layout {
	band := s.band
	size := max(floorPow2(int(min(wantedBins/band.width(), 1<<18))), ceilPow2(minSize))
	largest := floorPow2(int(span.width() / fewestLooks))
	if float64(largest)*band.width() < 128 {
		largest *= 2 // too few bins are worse than too few looks
	}
	for float64(largest)*band.width() < 48 && float64(largest) <= span.width()/8 {
		largest *= 2 // or the whole signal would pass for a line
	}
	size = clamp(size, smallestBlock, largest)
	lay := newTaper(size, size/2).layOut(span, band)
	lay.holes = s.holes
	return lay
}

func (t *taper) layOut(span, band interval) layout {
	const vector = 8 // bins that the kernels take at a time
	g := newGrid(t.size, band)
	end := (g.first + g.bins + vector - 1) &^ (vector - 1)
	g.first &^= vector - 1
	g.bins = end - g.first
	return layout{span: span, band: band, taper: t, grid: g}
}

// slice is a run of blocks whose spectra are summed.
type slice struct {
	firstBlock, blocks int
	time               interval
}

// cube is the output of an FX correlator: for each slice of time, the power
// spectrum of every channel and the cross-spectrum of every pair.
type cube struct {
	layout
	members []aligned // on the tracks that were followed
	// slack is how far each member's signal is expected to lag that track. Where
	// it saves work, a track is rounded to whole samples.
	slack       []float64
	oscillators [][]complex64 // by member; nil if it needs none
	start       float64       // of the first block
	slices      []slice
	blocks      int

	powers  []float32   // by slice, member and bin
	crosses []complex64 // by slice, pair and bin
	probes  []complex64 // by block and probe
	wholes  []*summary  // by member, over all slices; set by fitAll
	memory  scratch
}

// pairIndex numbers the pairs a < b.
func pairIndex(a, b int) int { return b*(b-1)/2 + a }

func pairCount(members int) int { return pairIndex(0, members) }

func (c *cube) power(slice, member int) []float32 {
	return c.powers[(slice*len(c.members)+member)*c.grid.bins:][:c.grid.bins]
}

// cross returns Σ A·conj(B), whose phase falls with frequency when a lags b.
func (c *cube) cross(slice, a, b int) []complex64 {
	return c.crosses[(slice*pairCount(len(c.members))+pairIndex(a, b))*c.grid.bins:][:c.grid.bins]
}

// looks returns how many independent values each bin of a slice sums.
func (c *cube) looks(slice int) float64 { return c.slices[slice].time.width() / float64(c.taper.size) }

// integrate correlates members over a layout. The caller releases the cube's memory.
func (f *frame) integrate(members []aligned, lay layout) *cube {
	c := &cube{layout: lay, members: make([]aligned, len(members)), slack: make([]float64, len(members))}
	c.cut()
	c.oscillators = make([][]complex64, len(members))
	for i, m := range members {
		c.members[i] = m
		if m.track.stretch == 0 {
			c.members[i].track.offset = math.Round(m.track.offset)
			c.slack[i] = m.track.offset - c.members[i].track.offset
		}
		if m.gain != 1 || m.track.freq != 0 {
			c.oscillators[i] = newOscillator(&c.memory, lay.taper.size, m.gain, m.track.freq)
		}
	}
	c.powers = c.memory.reals(len(c.slices) * len(members) * lay.grid.bins)
	c.crosses = c.memory.complexes(len(c.slices) * pairCount(len(members)) * lay.grid.bins)
	c.probes = c.memory.complexes(c.blocks * probeBins)
	f.workers.each(len(c.slices), c.accumulate)
	return c
}

// cut divides the span into blocks and slices.
func (c *cube) cut() {
	hop := c.taper.hop()
	c.blocks = (int(c.span.width()) - c.taper.slope) / hop
	c.start = math.Round(c.span.centre() - float64(c.blocks*hop+c.taper.slope)/2)
	count := clamp(int(c.span.width())>>14, 16, 64)
	count = min(count, max(cubeBudget/(pairCount(len(c.members))*c.grid.bins), 8), c.blocks)
	edge := func(block int) float64 { return c.start + float64(block*hop) + float64(c.taper.slope-1)/2 }
	c.slices = make([]slice, count)
	for i := range c.slices {
		first, end := i*c.blocks/count, (i+1)*c.blocks/count
		c.slices[i] = slice{first, end - first, interval{edge(first), edge(end)}}
	}
}

// blockStart returns where a block begins in a member, in fractional samples.
func (c *cube) blockStart(member, block int) float64 {
	half := float64(c.taper.size) / 2
	return c.members[member].track.position(c.start+float64(block*c.taper.hop())+half) - half
}

// present reports whether a member has all the samples of a slice.
func (c *cube) present(slice, member int) bool {
	s := c.slices[slice]
	return round(c.blockStart(member, s.firstBlock)) >= 0 &&
		round(c.blockStart(member, s.firstBlock+s.blocks-1))+c.taper.size <= c.members[member].length
}

// accumulate is the hot loop: nearly all of a clear window's time goes here.
func (c *cube) accumulate(slice int) {
	const batch = 4 // blocks summed in registers
	var s scratch
	defer s.release()
	size, bins, members := c.taper.size, c.grid.bins, len(c.members)
	buffer := s.complexes(2*size + batch*members*bins)
	spectra := slices.AppendSeq(make([][]complex64, 0, batch*members), slices.Chunk(buffer[2*size:], bins))
	present := make([]int, 0, members) // the spectra of the others stay zero
	for member := range members {
		if c.present(slice, member) {
			present = append(present, member)
		}
	}
	powers := c.powers[slice*members*bins:][:members*bins]
	crosses := c.crosses[slice*pairCount(members)*bins:][:pairCount(members)*bins]
	end := c.slices[slice].firstBlock + c.slices[slice].blocks
	for first := c.slices[slice].firstBlock; first < end; first += batch {
		count := min(batch, end-first)
		for _, member := range present {
			for i := range count {
				c.transform(spectra[i*members+member], buffer[:2*size], member, first+i)
			}
		}
		dsp.AccumulateMatrix(powers, crosses, spectra[:count*members], members)
		for i := range count {
			probes := c.probes[(first+i)*probeBins:][:probeBins]
			for p := range probes {
				probes[p] = spectra[i*members][c.probeBin(p)]
			}
		}
	}
}

// transform sets dst to the spectrum of one block of a member, as if it had been
// sampled and tuned on its track. work holds two blocks.
func (c *cube) transform(dst, work []complex64, member, block int) {
	m, size := &c.members[member], c.taper.size
	start := c.blockStart(member, block)
	first := math.Floor(start + 0.5)
	samples := work[:size]
	m.read(samples, int(first))
	if oscillator := c.oscillators[member]; oscillator != nil {
		dsp.Multiply(samples, samples, oscillator)
	}
	fft := c.taper.fft(start - first + c.slack[member])
	if len(dst) == size {
		fft.Forward(dst, samples)
	} else {
		fft.Forward(work[size:], samples)
		copy(dst, work[size+c.grid.first:])
	}
	if start != first || m.track.freq != 0 {
		c.grid.advance(dst, dst, start-first, 0, -m.track.freq*first)
	}
}

func (c *cube) probeBin(probe int) int { return (2*probe + 1) * c.grid.bins / (2 * probeBins) }

// commonSpan returns the time to correlate members over. That is the time which
// all of them cover, unless a straggler would cost the others too much of theirs.
func commonSpan(members []aligned) interval {
	anchor := members[0].coverage(members[0].track)
	all, some := anchor, nowhere
	for _, m := range members[1:] {
		covered := anchor.within(m.coverage(m.track))
		all, some = all.within(covered), some.hull(covered)
	}
	if all.width() < 0.7*some.width() {
		all = some
	}
	return all.widened(-2) // for rounding
}

func (m aligned) excessStretch() float64 {
	return (m.track.stretch - m.nominal.stretch) / (1 + m.nominal.stretch)
}

// overlap returns the share of the slices that two members both have.
func (c *cube) overlap(a, b int) float64 {
	both := 0
	for slice := range c.slices {
		if c.present(slice, a) && c.present(slice, b) {
			both++
		}
	}
	return float64(both) / float64(len(c.slices))
}

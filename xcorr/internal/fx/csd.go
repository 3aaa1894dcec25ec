// Package fx is an FX correlator, as in radio astronomy: it transforms each
// channel once, in short blocks that follow its delay model, and sums the
// cross-spectra of all pairs.
package fx

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

// Slice is a sub-integration: a run of blocks whose spectra are summed.
type Slice struct {
	Span  num.Interval
	Time  float64 // the mean of its blocks
	Looks float64 // independent values in each bin

	first, end int // blocks
}

// CSD is the cross-spectral density: for each sub-integration, the power
// spectrum of every member and the cross-spectrum of every pair.
type CSD struct {
	Members []align.Aligned // on the delay models that were followed
	// Slack is how far each member's signal is expected to lag that model. Where it
	// saves work, a model is rounded to whole samples.
	Slack  []float64
	Band   num.Interval
	Grid   spectrum.Grid // the band, and a few bins more
	Taper  *spectrum.Taper
	Slices []Slice

	starts      []float64     // of the blocks
	oscillators [][]complex64 // by member; nil if it needs none
	powers      []float32     // by slice, member and bin
	crosses     []complex64   // by slice, pair and bin
	probeBins   []int
	probes      []complex64 // by member, probe and block
	memory      pool.Scratch
}

// PairIndex numbers the pairs a < b.
func PairIndex(a, b int) int { return b*(b-1)/2 + a }

// PairCount returns the number of pairs among so many members.
func PairCount(members int) int { return PairIndex(0, members) }

// Correlate returns the CSD of two or more members, which the caller must release.
func Correlate(workers pool.Workers, members []align.Aligned, r Region) *CSD {
	c := &CSD{Members: slices.Clone(members), Slack: make([]float64, len(members)), Band: r.Band, Taper: r.taper()}
	c.Grid = newGrid(c.Taper.Size, r.Band)
	c.oscillators = make([][]complex64, len(members))
	for i, m := range members {
		if m.Model.Drift == 0 {
			c.Members[i].Model.Offset = math.Round(m.Model.Offset)
			c.Slack[i] = m.Model.Offset - c.Members[i].Model.Offset
		}
		if m.Model.Freq != 0 {
			c.oscillators[i] = c.memory.Spare(c.Taper.Size)
			spectrum.Oscillator(c.oscillators[i], -m.Model.Freq)
		}
	}
	c.cut(r)
	c.powers = c.memory.Rows(1, len(c.Slices)*len(members)*c.Grid.Bins)[0]
	c.crosses = c.memory.Spare(len(c.Slices) * PairCount(len(members)) * c.Grid.Bins)
	if r.Probed {
		c.placeProbes(r.Signal)
	}
	workers.Each(len(c.Slices), c.accumulate)
	return c
}

// Release frees the spectra.
func (c *CSD) Release() { c.memory.Release() }

// Power returns Σ |A|² of a member.
func (c *CSD) Power(slice, member int) []float32 {
	return c.powers[(slice*len(c.Members)+member)*c.Grid.Bins:][:c.Grid.Bins]
}

// Cross returns Σ A·conj(B) for members a < b. Its phase falls with frequency when a lags b.
func (c *CSD) Cross(slice, a, b int) []complex64 {
	return c.crosses[(slice*PairCount(len(c.Members))+PairIndex(a, b))*c.Grid.Bins:][:c.Grid.Bins]
}

// Present reports whether a member has all the samples of a slice. If not, its spectra are zero.
func (c *CSD) Present(slice, member int) bool {
	s := c.Slices[slice]
	return num.Round(c.blockStart(member, s.first)) >= 0 &&
		num.Round(c.blockStart(member, s.end-1))+c.Taper.Size <= c.Members[member].Channel.Length
}

// blockStart returns where a block begins in a member, in fractional samples.
func (c *CSD) blockStart(member, block int) float64 {
	half := float64(c.Taper.Size) / 2
	return c.Members[member].Model.Position(c.starts[block]+half) - half
}

// accumulate is the hot loop: nearly all of a clear window's time goes here.
func (c *CSD) accumulate(slice int) {
	const batch = 4 // blocks summed in registers
	var temp pool.Scratch
	defer temp.Release()
	size, bins, members := c.Taper.Size, c.Grid.Bins, len(c.Members)
	buffer := temp.Spare(2*size + batch*members*bins)
	const usualMembers = 8 // which need no allocation
	spectra, present := make([][]complex64, 0, batch*usualMembers), make([]int, 0, usualMembers)
	for i := range batch * members {
		spectra = append(spectra, buffer[2*size+i*bins:][:bins])
	}
	for member := range members {
		if c.Present(slice, member) {
			present = append(present, member)
		}
	}
	if len(present) < members {
		clear(buffer)
	}
	powers := c.powers[slice*members*bins:][:members*bins]
	crosses := c.crosses[slice*PairCount(members)*bins:][:PairCount(members)*bins]
	clear(powers)
	clear(crosses)
	for first, end := c.Slices[slice].first, c.Slices[slice].end; first < end; first += batch {
		count := min(batch, end-first)
		for _, member := range present {
			for i := range count {
				c.transform(spectra[i*members+member], buffer[:2*size], member, first+i)
				c.keepProbes(member, first+i, spectra[i*members+member])
			}
		}
		if count == batch-1 { // a block of zeros costs less than three on their own
			clear(buffer[2*size+count*members*bins:])
			count = batch
		}
		dsp.AccumulateMatrix(powers, crosses, spectra[:count*members], members)
	}
}

// transform sets dst to the spectrum of one block of a member, as if it had been
// sampled and tuned by its delay model. work holds two blocks.
func (c *CSD) transform(dst, work []complex64, member, block int) {
	m, size := &c.Members[member], c.Taper.Size
	start := c.blockStart(member, block)
	first := math.Floor(start + 0.5)
	samples := work[:size]
	m.Channel.Read(samples, int(first))
	if oscillator := c.oscillators[member]; oscillator != nil {
		dsp.Multiply(samples, samples, oscillator)
	}
	fft := c.Taper.FFT(start - first + c.Slack[member])
	all := work[size:]
	if len(dst) == size {
		all = dst
	}
	fft.Forward(all, samples)
	switch band := all[c.Grid.First:]; {
	case start != first:
		c.Grid.Advance(dst, band, start-first, (start-first)*c.Grid.Middle()-m.Model.Freq*first)
	case m.Model.Freq != 0:
		dsp.Scale(dst, band, complex64(dsp.Phasor(-m.Model.Freq*first)))
	case len(dst) < size:
		copy(dst, band)
	}
}

package acquire

import (
	"context"
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// The short GCC takes from shortSamples to longestShort samples, out of at least four times as many.
	shortSamples = 4096
	longestShort = 1 << 16
	// Its spectrum is judged in so many groups of bins, of which the signal must fill fewestGroups.
	shortGroups  = 64
	fewestGroups = 12
	// A bin with shortLineRatio times the mean power of the band is a line.
	shortLineRatio = 60
	// The fast blocks leak too much beyond these ratios: of a line to the mean, and of one group to another.
	fastLineRatio = 1000
	fastContrast  = 400
	// A peak is clear with clearPeak times the noise's power, which leaves a tenth of a cell of error.
	clearPeak = 100
	// The correlator's fast blocks see echoes up to nearLags away by themselves.
	nearLags = 16
	// A carrier offset is taken as measured from carrierSigmas on. None spares the correlator a mixer.
	carrierSigmas = 5
)

// Short is the cheapest search: a GCC of a few thousand samples from the middle
// of each channel. The result has no members unless all show one wide signal,
// with one clear peak.
func Short(_ context.Context, f *align.Frame) Hypothesis {
	var temp pool.Scratch
	defer temp.Release()
	shared, size := f.Shared(), max(shortSamples, num.CeilPow2(int(min(4*f.Reach, longestShort))))
	if shared.Width() < 4*float64(size) {
		return Hypothesis{}
	}
	a, b := newExcerpt(&temp, size), newExcerpt(&temp, size)
	reference, time := f.Channels[0].AsStamped(), shared.Centre()
	h := Hypothesis{Members: []Member{{Aligned: reference, Seen: shared, Clear: true}}, Partial: true, Short: true}
	h.Fast = a.take(reference.Channel, time, f.Band)
	band, level := a.occupied(f.Band)
	if h.Band, h.Fast = band, h.Fast && level; band.Width()*shortGroups < fewestGroups {
		return Hypothesis{}
	}
	for _, c := range f.Channels[1:] {
		h.Fast = b.take(c, time, f.Band) && h.Fast
		lag, alone := a.peakIn(b)
		if !alone || len(h.Members) == 1 && a.onRidge(b, num.Round(lag), 1/band.Width()) {
			return Hypothesis{}
		}
		m := Member{Aligned: c.AsStamped(), Seen: num.Around(time, float64(size))}
		middle := float64(size) / 2
		m.Aligned.Model.Offset += float64(b.first) + middle + lag - c.Nominal.Position(reference.Model.Time(float64(a.first)+middle))
		carrier := a.carrierIn(b, num.Round(lag))
		if m.Aligned.Model.Freq += carrier; carrier == 0 {
			m.Seen = shared // receivers in tune most likely share a clock; if not, the correlator will show it
		}
		h.Members = append(h.Members, m)
	}
	return h
}

// excerpt is a few of a channel's samples, at the frame's centre frequency.
type excerpt struct {
	first    int
	samples  []complex64
	spectrum []complex64 // within the band, without lines
}

func newExcerpt(memory *pool.Scratch, size int) *excerpt {
	return &excerpt{samples: memory.Spare(size), spectrum: memory.Spare(size)}
}

// take reads a channel around a time, and reports whether its lines suit the fast blocks.
func (e *excerpt) take(c *align.Channel, time float64, band num.Interval) (fast bool) {
	size := len(e.samples)
	e.first = num.Round(c.Nominal.Position(time)) - size/2
	if c.Read(e.samples, e.first); c.Nominal.Freq != 0 {
		dsp.Mix(e.samples, e.samples, -c.Nominal.Freq, 0)
	}
	dsp.NewFFT(size).Forward(e.spectrum, e.samples)
	line := dsp.Highest(e.spectrum)
	inside := spectrum.NewGrid(size, band)
	for k := inside.First + inside.Bins; k < size+inside.First; k++ {
		e.spectrum[(k+size/2)&(size-1)] = 0
	}
	baseband.CutLines(e.spectrum, shortLineRatio/band.Width())
	return float64(line) < fastLineRatio*real(dsp.Dot(e.spectrum, e.spectrum))/float64(inside.Bins)
}

// occupied returns the band of the one signal, or none if there are several. It also
// reports whether the spectrum is level enough for the fast blocks.
func (e *excerpt) occupied(within num.Interval) (band num.Interval, level bool) {
	size := len(e.spectrum) / shortGroups
	grid := spectrum.NewGrid(shortGroups, within.Widened(-0.5/shortGroups).Moved(-0.5/shortGroups))
	power, over := make([]float32, grid.Bins), make([]float32, grid.Bins)
	lowest, highest := float32(math.MaxFloat32), float32(0)
	for k := range power {
		group := e.spectrum[(grid.First+k+shortGroups/2)%shortGroups*size:][:size]
		power[k] = float32(real(dsp.Dot(group, group)))
		lowest, highest = min(lowest, power[k]), max(highest, power[k])
	}
	spectrum.OverFloor(over, power, make([]bool, len(power)), float64(size))
	switch runs := spectrum.Runs(over, spectrum.Clear); len(runs) {
	case 0:
		band = within
	case 1:
		band = grid.Band(runs[0].Lo, runs[0].Hi).Moved(0.5 / shortGroups)
	}
	return band, highest < fastContrast*lowest
}

// peakIn returns the lag of b behind e, and whether its peak stands alone. It overwrites b's spectrum.
func (e *excerpt) peakIn(b *excerpt) (lag float64, alone bool) {
	r, n := b.spectrum, len(b.spectrum)
	baseband.Correlate(r, e.spectrum, r)
	peak, power := dsp.Peak(r)
	lag = num.Vertex(r, peak)
	for k := -nearLags; k <= nearLags; k++ {
		r[(peak+k)&(n-1)] = 0
	}
	second := dsp.Highest(r)
	noise := real(dsp.Dot(r, r)) / float64(n)
	const falseSecond = 1e-4 // it only costs a longer search
	most := max(noise*num.Threshold(float64(n), falseSecond), num.Square(FaintestFirstPath)*float64(power))
	return lag, float64(power) > clearPeak*noise && float64(second) < most
}

// meet returns the samples of e and b that hold the same signal at a lag.
func (e *excerpt) meet(b *excerpt, lag int) (ours, theirs []complex64) {
	ours, theirs = e.samples[max(-lag, 0):], b.samples[max(lag, 0):]
	n := min(len(ours), len(theirs))
	return ours[:n], theirs[:n]
}

// onRidge reports whether some carrier makes the signals match well off their peak, as sweeps do.
func (e *excerpt) onRidge(b *excerpt, lag int, width float64) bool {
	const samples = 1024
	var powers [2]float64
	for i := range powers {
		ours, theirs := e.meet(b, lag+i*num.Round(ridgeCells*width))
		_, powers[i] = baseband.Tone(theirs, ours[:min(samples, len(ours))], 0.5)
	}
	return powers[1] > powers[0]/2
}

// carrierIn returns b's carrier minus e's from the two halves of their product, or 0 if that may be noise.
func (e *excerpt) carrierIn(b *excerpt, lag int) float64 {
	ours, theirs := e.meet(b, lag)
	half := len(ours) / 2
	early, late := dsp.Dot(theirs[:half], ours), dsp.Dot(theirs[half:], ours[half:])
	angle := num.Cycles(late * complex(real(early), -imag(early)))
	coherence := num.Norm(early+late) / real(dsp.Dot(ours, ours)*dsp.Dot(theirs, theirs))
	if num.Square(2*math.Pi*angle/carrierSigmas)*float64(half) < (1-coherence)/coherence {
		return 0
	}
	return angle / float64(half)
}

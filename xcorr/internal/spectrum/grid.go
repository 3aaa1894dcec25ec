package spectrum

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// Grid is a run of bins of a spectrum that has 0 Hz in its middle.
type Grid struct {
	Size        int // of the transform
	First, Bins int
}

// NewGrid returns the bins that lie in a band, and at least one.
func NewGrid(size int, band num.Interval) Grid {
	bin := func(freq float64) int { return int(num.Clamp(math.Ceil((freq+0.5)*float64(size)), 0, float64(size))) }
	first := min(bin(band.Lo), size-1)
	return Grid{size, first, max(bin(band.Hi)-first, 1)}
}

// Freq returns the frequency of bin k of the run.
func (g Grid) Freq(k float64) float64 { return (float64(g.First)+k)/float64(g.Size) - 0.5 }

// Middle returns the frequency at the middle of the run.
func (g Grid) Middle() float64 { return g.Freq(float64(g.Bins-1) / 2) }

// Band returns the frequencies of bins lo up to hi.
func (g Grid) Band(lo, hi int) num.Interval {
	return num.Interval{Lo: g.Freq(float64(lo) - 0.5), Hi: g.Freq(float64(hi) - 0.5)}
}

// Indices returns the bins of the run that lie in a band.
func (g Grid) Indices(band num.Interval) (lo, hi int) {
	inside := NewGrid(g.Size, band)
	return num.Clamp(inside.First-g.First, 0, g.Bins), num.Clamp(inside.First+inside.Bins-g.First, 0, g.Bins)
}

// Advance sets dst to the spectrum src moved earlier by a delay in samples, and
// turned by a phase in cycles that holds at the middle of the run.
func (g Grid) Advance(dst, src []complex64, delay, phase float64) {
	step := delay / float64(g.Size)
	dsp.Mix(dst, src, step, phase-step*float64(g.Bins-1)/2)
}

// ToLags transforms a spectrum into a correlation whose points are step samples
// apart. The length of dst is a power of two, and at least that of the spectrum.
func (g Grid) ToLags(dst, spectrum []complex64) (step float64) {
	clear(dst[copy(dst, spectrum):])
	dsp.NewFFT(len(dst)).Inverse(dst, dst)
	return float64(g.Size) / float64(len(dst))
}

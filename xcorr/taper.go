package xcorr

import (
	"math"
	"sync"

	"github.com/hyperfix/hyperfix/dsp"
)

// taper is the window of a block: flat, with Vorbis slopes at both ends.
//
// Blocks overlap by one slope, over which the squares of the two windows sum to
// 1. So every sample counts exactly once, and no accuracy is lost. A bare
// rectangle would do that too, but it weighs the correlation by a triangle,
// whose kink pulls delays toward zero.
type taper struct {
	size, slope int
	// window alternates in sign, which puts 0 Hz in the middle of the spectrum.
	window []float32
	// leakage bounds the power that a line spills k bins away, as a share of its peak.
	leakage []float64
	// curvature is the coherence lost to a misalignment of one sample. It grows as the square.
	curvature float64
}

var tapers sync.Map // by [2]int{size, slope}

func newTaper(size, slope int) *taper {
	key := [2]int{size, slope}
	if known, ok := tapers.Load(key); ok {
		return known.(*taper)
	}
	t := &taper{size: size, slope: slope, window: make([]float32, size)}
	previous := 0.0
	for i := range t.window {
		w := vorbis((float64(min(i, size-1-i)) + 0.5) / float64(slope))
		t.window[i] = float32(w) * float32(1-2*(i&1))
		t.curvature += square(w-previous) / float64(t.hop())
		previous = w
	}
	t.measureLeakage()
	tapers.Store(key, t)
	return t
}

// vorbis rises from 0 to 1 as x does, and stays there.
func vorbis(x float64) float64 {
	if x >= 1 {
		return 1
	}
	return math.Sin(math.Pi / 2 * square(math.Sin(math.Pi/2*x)))
}

func (t *taper) hop() int { return t.size - t.slope }

// measureLeakage transforms the worst case: a line halfway between two bins.
func (t *taper) measureLeakage() {
	line := make([]complex64, t.size)
	for i, w := range t.window {
		line[i] = complex(w, 0)
	}
	dsp.Mix(line, line, 0.5+0.5/float64(t.size), 0)
	dsp.NewFFT(t.size).Forward(line, line)
	t.leakage = make([]float64, min(t.size/2, 128))
	most := 0.0
	for k := len(t.leakage) - 1; k >= 0; k-- {
		most = max(most, float64(norm32(line[k])/norm32(line[0])))
		t.leakage[k] = most
	}
}

// table returns the window times a gain, mixed down by freq.
func (t *taper) table(s *scratch, gain, freq float64) []complex64 {
	table := s.complexes(t.size)
	for i, w := range t.window {
		table[i] = complex(w*float32(gain), 0)
	}
	if freq != 0 {
		dsp.Mix(table, table, -freq, 0)
	}
	return table
}

// grid is a run of bins of a spectrum that has 0 Hz in its middle.
type grid struct {
	size        int // of the transform
	first, bins int
}

// newGrid returns the bins that lie in a band, and at least one.
func newGrid(size int, band interval) grid {
	bin := func(freq float64) int { return clamp(int(math.Ceil((freq+0.5)*float64(size))), 0, size) }
	first := min(bin(band.lo), size-1)
	return grid{size, first, max(bin(band.hi)-first, 1)}
}

// freq returns the frequency of bin k of the run.
func (g grid) freq(k float64) float64 { return (float64(g.first)+k)/float64(g.size) - 0.5 }

// span returns the frequencies of bins lo up to hi.
func (g grid) span(lo, hi int) interval {
	return interval{g.freq(float64(lo) - 0.5), g.freq(float64(hi) - 0.5)}
}

// indices returns the bins of the run that lie in a band.
func (g grid) indices(band interval) (lo, hi int) {
	inside := newGrid(g.size, band)
	return clamp(inside.first-g.first, 0, g.bins), clamp(inside.first+inside.bins-g.first, 0, g.bins)
}

// advance sets dst to the spectrum src moved earlier by a delay in samples, and
// turned by a phase in cycles that holds at the frequency pivot.
func (g grid) advance(dst, src []complex64, delay, pivot, phase float64) {
	dsp.Mix(dst, src, delay/float64(g.size), phase+delay*(g.freq(0)-pivot))
}

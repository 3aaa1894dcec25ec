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
	// ffts apply the window with alternating signs, which puts 0 Hz in the middle of the spectrum.
	ffts []*dsp.WindowedFFT
	// leakage bounds the power that a line spills k bins away, as a share of its peak.
	leakage []float64
	// curvature is the coherence lost to a misalignment of one sample. It grows as the square.
	curvature float64
}

// windowShifts is the number of positions that a window can take within one sample.
const windowShifts = 8

var tapers sync.Map // by [2]int{size, slope}

func newTaper(size, slope int) *taper {
	key := [2]int{size, slope}
	if known, ok := tapers.Load(key); ok {
		return known.(*taper)
	}
	t := &taper{size: size, slope: slope}
	for i := range size {
		t.curvature += square(t.at(float64(i))-t.at(float64(i-1))) / float64(t.hop())
	}
	shifts := 0 // against a long slope, a fraction of a sample is nothing
	if slope <= 512 {
		shifts = windowShifts / 2
	}
	window := make([]float32, size)
	for shift := -shifts; shift <= shifts; shift++ {
		for i := range window {
			window[i] = float32(t.at(float64(i)-float64(shift)/windowShifts)) * float32(1-2*(i&1))
		}
		t.ffts = append(t.ffts, dsp.NewWindowedFFT(window))
	}
	t.measureLeakage()
	tapers.Store(key, t)
	return t
}

// at returns the window at a position, in samples.
func (t *taper) at(position float64) float64 {
	return vorbis(max(min(position, float64(t.size-1)-position)+0.5, 0) / float64(t.slope))
}

// fft returns the transform whose window is late by a fraction of a sample,
// from -0.5 to 0.5. Windows that cover the same part of the signal in every
// channel cannot pull on the delay.
func (t *taper) fft(late float64) *dsp.WindowedFFT {
	shifts := len(t.ffts) / 2
	return t.ffts[clamp(int(late*windowShifts+float64(shifts)+0.5), 0, 2*shifts)]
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
	var s scratch
	defer s.release()
	line := s.complexes(t.size)
	t.fft(0).Forward(line, newOscillator(&s, t.size, 1, 0.5-0.5/float64(t.size)))
	t.leakage = make([]float64, min(t.size/2, 128))
	most := 0.0
	for k := len(t.leakage) - 1; k >= 0; k-- {
		most = max(most, float64(norm32(line[k])/norm32(line[0])))
		t.leakage[k] = most
	}
}

// newOscillator returns what to multiply size samples by, to scale them and mix them down by freq.
func newOscillator(s *scratch, size int, gain, freq float64) []complex64 {
	oscillator := s.complexes(size)
	for i := range oscillator {
		oscillator[i] = complex(float32(gain), 0)
	}
	dsp.Mix(oscillator, oscillator, -freq, 0)
	return oscillator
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

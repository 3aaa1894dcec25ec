package spectrum

import (
	"math"
	"sync"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// Taper is the window of a block: flat, with Vorbis slopes at both ends.
//
// Blocks overlap by one slope, over which the squares of the two windows sum to
// 1. So every sample counts exactly once, and no accuracy is lost. A bare
// rectangle would do that too, but it weighs the correlation by a triangle,
// whose kink pulls delays toward zero.
type Taper struct {
	Size, Slope int
	// Leakage bounds the power that a line spills k bins away, as a share of its peak.
	Leakage []float64
	// ffts apply the window with alternating signs, which puts 0 Hz in the middle of the spectrum.
	ffts []*dsp.WindowedFFT
}

const (
	// windowShifts is the number of positions that a window can take within one sample.
	windowShifts = 8
	// Against a slope of more than longSlope samples, a fraction of one is nothing.
	longSlope = 512
	// leakageBins is as far as leakage is followed. Half-overlapped blocks are then 140 dB down.
	leakageBins = 128
)

var tapers sync.Map // by [2]int{size, slope}

// NewTaper returns a taper, which is kept for the next caller.
func NewTaper(size, slope int) *Taper {
	key := [2]int{size, slope}
	if known, ok := tapers.Load(key); ok {
		return known.(*Taper)
	}
	t := &Taper{Size: size, Slope: slope}
	shifts := 0
	if slope <= longSlope {
		shifts = windowShifts / 2
	}
	window := make([]float32, size)
	for shift := -shifts; shift <= shifts; shift++ {
		for i := range window {
			position := float64(i) - float64(shift)/windowShifts
			window[i] = float32(Vorbis((min(position, float64(size-1)-position)+0.5)/float64(slope))) * float32(1-2*(i&1))
		}
		t.ffts = append(t.ffts, dsp.NewWindowedFFT(window))
	}
	t.measureLeakage()
	tapers.Store(key, t)
	return t
}

// FFT returns the transform whose window is late by a fraction of a sample,
// from -0.5 to 0.5. Windows that cover the same part of the signal in every
// channel cannot pull on the delay.
func (t *Taper) FFT(late float64) *dsp.WindowedFFT {
	shifts := len(t.ffts) / 2
	return t.ffts[num.Clamp(int(late*windowShifts+float64(shifts)+0.5), 0, 2*shifts)]
}

// Hop returns the distance between blocks, which is also the sum of the squared window.
func (t *Taper) Hop() int { return t.Size - t.Slope }

var slopes sync.Map // by length

// Slopes returns a rising Vorbis slope and a falling one, which are kept for the next caller.
func Slopes(length int) (rise, fall []float32) {
	known, ok := slopes.Load(length)
	if !ok {
		both := make([]float32, 2*length)
		for i := range length {
			both[i] = float32(Vorbis((float64(i) + 0.5) / float64(length)))
			both[len(both)-1-i] = both[i]
		}
		known, _ = slopes.LoadOrStore(length, both)
	}
	return known.([]float32)[:length], known.([]float32)[length:]
}

// Vorbis rises from 0 to 1 as x does, and is level beyond.
func Vorbis(x float64) float64 {
	if x <= 0 || x >= 1 {
		return num.Clamp(x, 0, 1)
	}
	return math.Sin(math.Pi / 2 * num.Square(math.Sin(math.Pi/2*x)))
}

// measureLeakage transforms the worst case: a line halfway between two bins.
func (t *Taper) measureLeakage() {
	line := make([]complex64, t.Size)
	Oscillator(line, 0.5/float64(t.Size)-0.5)
	t.FFT(0).Forward(line, line)
	t.Leakage = make([]float64, min(t.Size/2, leakageBins))
	most := 0.0
	for k := len(t.Leakage) - 1; k >= 0; k-- {
		most = max(most, float64(num.Norm32(line[k])/num.Norm32(line[0])))
		t.Leakage[k] = most
	}
}

// Oscillator sets dst[i] = exp(2πi·freq·i).
func Oscillator(dst []complex64, freq float64) {
	for done := copy(dst, []complex64{1}); done < len(dst); {
		done += copy(dst[done:], dst[:done])
	}
	dsp.Mix(dst, dst, freq, 0)
}

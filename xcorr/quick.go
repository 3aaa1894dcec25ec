package xcorr

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

// This file is the short way, for a clear wide signal on good clocks: a glance
// at a few thousand samples, and one pass over the window. It gives a result
// only if that leaves no room for the full search to find a better one.

const (
	quickSize  = 256
	quickSlope = quickSize / 8
	// quickWindow is the shortest window in which the probes would notice a repeating waveform.
	quickWindow = 1 << 14
	// quickBins must hold the signal, or longer blocks would do better.
	quickBins = 48
	// quickContrast is the most that a spectrum may span before short slopes leak too much.
	quickContrast = 400
)

// quick returns the solution of an easy window, or nil.
func (f *frame) quick() *solution {
	shared := f.shared()
	size := max(4096, ceilPow2(int(min(4*f.reach, briefSearch))))
	if shared.width() < max(quickWindow, 4*float64(size)) || f.band.width()*quickSize < quickBins {
		return nil
	}
	g := f.glance(shared.centre(), size)
	if g == nil {
		return nil
	}
	lay := newTaper(quickSize, quickSlope).layOut(commonSpan(g.members()), f.band)
	s := f.solve(g, lay)
	if !s.plain() {
		s.release()
		return nil
	}
	if s.leaky() {
		s.release()
		s = f.solve(g, newLayout(lay.span, g.signal, 0))
	}
	return s
}

// glance correlates size samples of each channel with the first one's. It
// returns nil unless each has one clear peak.
func (f *frame) glance(time float64, size int) *group {
	var temp scratch
	defer temp.release()
	anchor := f.channels[0]
	g := &group{anchor: aligned{anchor, anchor.nominal}, signal: signal{core: f.band, band: f.band}}
	a, b := newGlimpse(&temp, size), newGlimpse(&temp, size)
	a.take(anchor, time, f.band)
	for _, c := range f.channels[1:] {
		b.take(c, time, f.band)
		lag, alone := clearPeak(b.spectrum, a.spectrum)
		if !alone {
			return nil
		}
		l := lock{aligned: aligned{c, c.nominal}, seen: around(time, float64(size))}
		middle := float64(size) / 2
		l.track.offset += float64(b.first) + middle + lag - c.nominal.position(anchor.nominal.time(float64(a.first)+middle))
		l.track.freq += carrierBetween(a.samples, b.samples, round(lag))
		g.locks = append(g.locks, l)
	}
	return g
}

// glimpse is a few of a channel's samples, at the frame's centre frequency.
type glimpse struct {
	first    int
	samples  []complex64
	spectrum []complex64 // within the band, without lines
}

func newGlimpse(s *scratch, size int) *glimpse {
	return &glimpse{samples: s.complexes(size), spectrum: s.complexes(size)}
}

func (g *glimpse) take(c *channel, time float64, band interval) {
	size := len(g.samples)
	g.first = round(c.nominal.position(time)) - size/2
	c.read(g.samples, g.first)
	if c.gain != 1 {
		dsp.Scale(g.samples, g.samples, complex(float32(c.gain), 0))
	}
	if c.nominal.freq != 0 {
		dsp.Mix(g.samples, g.samples, -c.nominal.freq, 0)
	}
	dsp.NewFFT(size).Forward(g.spectrum, g.samples)
	inside := newGrid(size, band)
	for k := inside.first + inside.bins; k < size+inside.first; k++ {
		g.spectrum[(k+size/2)&(size-1)] = 0
	}
	for range mostSpurs {
		peak, power := dsp.Peak(g.spectrum)
		if float64(power) < 60*real(dsp.Dot(g.spectrum, g.spectrum))/float64(inside.bins) {
			break
		}
		g.spectrum[peak] = 0
	}
}

// clearPeak returns the lag of b behind a, and whether its peak stands alone.
// It overwrites b.
func clearPeak(b, a []complex64) (lag float64, alone bool) {
	dsp.MultiplyConj(b, b, a)
	dsp.NewFFT(len(b)).Inverse(b, b)
	n := len(b)
	peak, power := dsp.Peak(b)
	lag = vertex(b, peak)
	// The cube sees echoes this near by itself.
	for k := -quickSlope / 2; k <= quickSlope/2; k++ {
		b[(peak+k)&(n-1)] = 0
	}
	_, second := dsp.Peak(b)
	noise := real(dsp.Dot(b, b)) / float64(n)
	return lag, float64(power) > 100*noise && float64(second) < max(18*noise, square(faintestFirstPath)*float64(power))
}

// carrierBetween returns b's carrier minus a's from the two halves of their
// product, or 0 if that may be noise. Zero spares the cube a mixer.
func carrierBetween(a, b []complex64, lag int) float64 {
	a, b = a[max(-lag, 0):], b[max(lag, 0):]
	half := min(len(a), len(b)) / 2
	early, late := dsp.Dot(b[:half], a), dsp.Dot(b[half:2*half], a[half:])
	angle := cycles(late * complex(real(early), -imag(early)))
	coherence := norm(early+late) / real(dsp.Dot(a[:2*half], a)*dsp.Dot(b[:2*half], b))
	if square(2*math.Pi*angle)*float64(half) < 25*(1-coherence)/coherence {
		return 0
	}
	return angle / float64(half)
}

// plain reports whether the sensors show one wide signal, which settles all doubt.
func (s *solution) plain() bool {
	for i := range s.locks {
		if fit := s.anchorFit(i); fit.late != [2]float64{} || quickSize/fit.resolution() < quickBins {
			return false
		}
	}
	return s.conclusive() && s.uncrowded()
}

// leaky reports whether strong lines or deep stopbands call for smoother blocks.
func (s *solution) leaky() bool {
	return slices.ContainsFunc(s.cube.wholes, func(whole *summary) bool {
		return whole.lines > s.cube.grid.bins/8 || whole.lines == 0 && whole.contrast > quickContrast || whole.contrast > 4*quickContrast
	})
}

package detect

import (
	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// A glance takes glanceLooks blocks from all over a channel, at first 1/glanceRatio as long as the coarse ones.
	glanceLooks = 32
	glanceRatio = 8
	// It tells a carrier offset and a noise floor if the band has glanceBins, and the signal strongShare of its power.
	glanceBins  = 12
	strongShare = 0.5
	// The widest signal leaves twice endShare of the band to noise.
	endShare = 0.05
)

// Glance returns the band of one strong signal that every channel hears, at a third of the cost of Signals.
// The result has no receptions if there may be anything else.
func Glance(f *align.Frame) Detection {
	var temp pool.Scratch
	defer temp.Release()
	for size := coarseBlock(f) / glanceRatio; size >= smallestBlock && size <= fineBlock(f)/glanceRatio; size *= 2 {
		s, narrow := glance(&temp, f, size)
		if s == nil {
			if narrow {
				continue
			}
			break
		}
		shifts := s.shifts(f)
		switch runs := s.occupied(f.Band, shifts); {
		case len(runs) != 1:
			return s.rippled(f)
		case runs[0].Hi-runs[0].Lo >= glanceBins:
			return s.sharpened(&temp, f, s[0].Grid.Band(runs[0].Lo, runs[0].Hi), shifts)
		}
	}
	return Detection{}
}

// glance returns the spectra of a few blocks, or none unless each shows a band. It then reports whether a narrower one may be there.
func glance(memory *pool.Scratch, f *align.Frame, size int) (s spectra, narrow bool) {
	starts := make([]int, glanceLooks)
	for _, c := range f.Channels {
		for i := range starts {
			starts[i] = (2*i + 1) * (c.Length - size) / (2 * glanceLooks)
		}
		p := periodogram(memory, f, c, size, starts)
		if p.Bare || p.prominence() < glanceBins*strongShare {
			return nil, !p.Bare && p.contrast > 2*spectrum.Clear
		}
		s = append(s, p)
	}
	return s, false
}

// sharpened returns the detection of a rough band by the full spectrum of its clearest channel. A fainter one would show no more.
func (s spectra) sharpened(memory *pool.Scratch, f *align.Frame, rough num.Interval, shifts []int) Detection {
	clearest := s.detection(f, rough, nil, shifts).Receptions[0]
	p, runs, resolved := alone(memory, f, clearest, coarseBlock(f), 1)
	if !resolved && len(runs) < 2 {
		p, runs, _ = alone(memory, f, clearest, fineBlock(f), 2)
	}
	if len(runs) != 1 {
		return Detection{}
	}
	own := p.Grid.Band(runs[0].Lo, runs[0].Hi)
	d := s.detection(f, own.Moved(-clearest.Offset), nil, shifts)
	if !d.Band.Holds(rough.Centre()) || d.Receptions[len(d.Receptions)-1].Share < strongShare {
		return Detection{}
	}
	d.Strong = true
	d.Skirts, d.Contrast = p.skirts(own).Moved(-clearest.Offset), max(d.Contrast, p.contrast)
	return d
}

// rippled returns the detection of a signal so wide that it was taken for the floor, and the crests of its
// ripple for bands. Only the ends of its spectrum are noise. That is a guess, so no share is promised.
func (s spectra) rippled(f *align.Frame) (d Detection) {
	d.Band, d.Strong = num.Nowhere(), true
	for i, c := range f.Channels {
		p := &s[i]
		noise := num.Quantile(p.Power, endShare)
		if dsp.HighestReal(p.Over) > valleyRatio || p.Floor < valleyRatio*float64(noise) {
			return Detection{}
		}
		runs := spectrum.Runs(p.Power, spectrum.Clear*spectrum.Clear*noise)
		d.Band = d.Band.Hull(p.Grid.Band(runs[0].Lo, runs[len(runs)-1].Hi).Within(f.Band))
		d.Receptions, d.Contrast = append(d.Receptions, Reception{Channel: c, Noise: float64(noise)}), max(d.Contrast, p.contrast*p.Floor/float64(noise))
	}
	return d
}

// alone is look for one reception.
func alone(memory *pool.Scratch, f *align.Frame, heard Reception, size, overlap int) (p PSD, runs []spectrum.Segment, resolved bool) {
	p = welch(memory, f, heard.Channel, size, overlap)
	lo, hi := p.Grid.Indices(f.Band.Moved(heard.Offset))
	clear(p.Over[:lo])
	clear(p.Over[hi:])
	runs = bands(p.Over)
	return p, runs, len(runs) > 0 && p.unresolved <= runs[0].Weight && resolves(runs[0])
}

package ddc

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// chunk samples are converted at a time, which stay in the processor's cache.
	chunk = 8192
	// maxGapS is the rounding of a timestamp. More between two recordings is a break.
	maxGapS = 1e-9
)

// channel is what is carried from one recording of a sensor to the next.
type channel struct {
	design    design
	converter *dsp.Downconverter
	filterS   float64
	run       run
	end       tdoa.Time // of the last recording
	stepped   bool      // in a recording that gave no samples
	format    format
}

type design struct {
	tuning
	inputHz float64
}

// run is what stays the same while samples follow on.
type run struct {
	freqHz float64
	timing tdoa.Timing
	source string
}

type scratch struct{ in, out []complex64 }

func (c *channel) convert(r *sdr.Recording, t tuning, source *tdoa.Source, s *scratch) sdr.Recording {
	c.follow(r, t, source)
	out := t.describe(r)
	out.Start = r.Start.Add(c.converter.Next() / r.RateHz)
	s.in, s.out = slices.Grow(s.in[:0], chunk), s.out[:0]
	for first := 0; first < r.Len(); first += chunk {
		in := s.in[:min(chunk, r.Len()-first)]
		r.Samples(in, first)
		s.out = c.converter.Append(s.out, in)
	}
	out.Stepped = r.Stepped || c.stepped
	if c.stepped = out.Stepped && len(s.out) == 0; len(s.out) > 0 {
		out.Type = c.format.choose(r, s.out, r.RateHz/out.RateHz)
		out.Data = sdr.NewBuffer(len(s.out) * out.Type.Size())
		out.Type.Encode(out.Data, s.out)
	}
	return out
}

// follow starts the filters anew, unless r continues the last recording.
func (c *channel) follow(r *sdr.Recording, t tuning, source *tdoa.Source) {
	now := run{freqHz: r.FreqHz, timing: r.Timing}
	if source != nil {
		now.source = source.ID
	}
	if wanted := (design{t, r.RateHz}); wanted != c.design {
		c.design, c.converter = wanted, dsp.NewDownconverter(t.centreHz/r.RateHz, t.widthHz/2/r.RateHz, r.RateHz/t.rateHz())
		c.filterS = 2 * c.converter.Next() / r.RateHz
	} else if now != c.run || r.Stepped || math.Abs(r.Start.Sub(c.end)) > maxGapS {
		c.converter.Reset()
	}
	c.run, c.end = now, r.Start.Add(r.DurationS())
}

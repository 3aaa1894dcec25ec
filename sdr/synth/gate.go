package synth

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
)

// A symbol here is one over the bandwidth, for any kind of signal.
const (
	minSymbols       = 16 // in a period or a sweep
	burstEdgeSymbols = 8  // that a burst takes to rise or fall
	gmskEdgeSymbols  = 4  // the same for TDMA, and for a hop in symbols of its channel
	pulseEdgeSymbols = 1
)

// seamSamples is how long the end of a period fades into its start.
const seamSamples = 64

// ramp rises smoothly from 0 at x = 0 to 1 at x = 1.
func ramp(x float64) float64 { return (1 - math.Cos(math.Pi*min(max(x, 0), 1))) / 2 }

// repeated plays the first period samples of fill for ever. A cut would
// splatter out of the band, so a seam of some samples is faded at constant power.
func repeated(fill generator, period, seamLength int64) generator {
	seam := make([]complex64, min(period, seamLength))
	sequel := make([]complex64, len(seam))
	fill(seam, 0)
	fill(sequel, period)
	for i := range seam {
		in, out := math.Sincos(math.Pi / 2 * ramp((float64(i)+0.5)/float64(len(seam))))
		seam[i] = seam[i]*complex(float32(in), 0) + sequel[i]*complex(float32(out), 0)
	}
	return func(dst []complex64, first int64) {
		once := min(int64(len(dst)), period)
		for done := int64(0); done < once; {
			phase := first + done - floorDiv(first+done, period)*period
			part := dst[done:min(once, done+period-phase)]
			fill(part, phase)
			copy(overlap(part, phase, seam, 0))
			done += int64(len(part))
		}
		for done := once; done < int64(len(dst)); done += period {
			copy(dst[done:], dst[:once])
		}
	}
}

// edgeSymbols returns how long a burst takes to rise or fall.
func (s signal) edgeSymbols() float64 {
	switch s.kind {
	case kindRadar, kindPulse:
		return pulseEdgeSymbols
	case kindTDMA:
		return gmskEdgeSymbols
	case kindHopper:
		return gmskEdgeSymbols * s.channels
	}
	return burstEdgeSymbols
}

// inBursts cuts fill, which has this sample rate, into the signal's bursts.
func (s signal) inBursts(fill generator, key seed, rateHz float64) generator {
	frames := s.burstFrames(rateHz)
	share := s.bandwidthHz / rateHz
	fill = bursts(fill, frames.start, s.burstS*rateHz, frames.length, s.edgeSymbols()/share)
	if s.burstCount == 0 && !*s.randomPhase {
		return fill
	}
	phases := key.named("burst phase")
	return frames.shape(fill, func(part []complex64, number int64, _ float64) {
		switch {
		case s.burstCount > 0 && (number < 0 || number >= int64(s.burstCount)):
			clear(part)
		case *s.randomPhase:
			dsp.Scale(part, part, phasor(phases.at(number).uniform()))
		}
	})
}

// burstFrames returns frames that each start with a burst.
func (s signal) burstFrames(rateHz float64) frames {
	return frames{start: s.burstStartS * rateHz, length: s.burstEveryS * rateHz}
}

// frames divide time into equal parts, such as symbols or packets. Frame 0
// begins at start. Both fields are in samples, and need not be whole.
type frames struct{ start, length float64 }

// painter sets or changes samples that lie within one frame. The first of them
// is into samples past the start of the frame.
type painter func(part []complex64, number int64, into float64)

// paint returns the generator that draw makes frame by frame.
func (f frames) paint(draw painter) generator {
	return func(dst []complex64, first int64) {
		for len(dst) > 0 {
			since := float64(first) - f.start
			number := math.Floor(since / f.length)
			into := min(max(since-number*f.length, 0), f.length) // rounding may cross either end
			n := int64(min(float64(len(dst)), max(1, math.Ceil(f.length-into))))
			draw(dst[:n], int64(number), into)
			dst, first = dst[n:], first+n
		}
	}
}

// shape returns fill as change leaves it, frame by frame.
func (f frames) shape(fill generator, change painter) generator {
	apply := f.paint(change)
	return func(dst []complex64, first int64) {
		fill(dst, first)
		apply(dst, first)
	}
}

// bursts keys fill on for length samples from start, again and again. The
// edges lie within the length.
func bursts(fill generator, start, length, every, edge float64) generator {
	return func(dst []complex64, first int64) {
		into := float64(first) - start
		if into -= math.Floor(into/every) * every; into >= length && into+float64(len(dst)) <= every {
			clear(dst)
			return
		}
		fill(dst, first)
		for i := range dst {
			if inside := min(into, length-into); inside <= 0 {
				dst[i] = 0
			} else if inside < edge {
				dst[i] *= complex(float32(ramp(inside/edge)), 0)
			}
			if into++; into >= every {
				into -= every
			}
		}
	}
}

// onlySlots silences fill in the slots that keep refuses. Slot 0 starts at sample 0.
func onlySlots(fill generator, slotSamples float64, keep func(slot int64) bool) generator {
	return func(dst []complex64, first int64) {
		fill(dst, first)
		for len(dst) > 0 {
			slot := math.Floor((float64(first) + 0.5) / slotSamples)
			n := min(int64(len(dst)), max(1, int64(math.Round((slot+1)*slotSamples))-first))
			if !keep(int64(slot)) {
				clear(dst[:n])
			}
			dst, first = dst[n:], first+n
		}
	}
}

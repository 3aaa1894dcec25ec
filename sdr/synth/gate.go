package synth

import "math"

// A symbol here is one over the bandwidth, for any kind of signal.
const (
	minSymbols       = 16 // in a burst or a period
	burstEdgeSymbols = 8  // that a burst takes to rise or fall
)

// seamSamples is how long the end of a period fades into its start.
const seamSamples = 64

// ramp rises smoothly from 0 at x = 0 to 1 at x = 1.
func ramp(x float64) float64 { return (1 - math.Cos(math.Pi*min(max(x, 0), 1))) / 2 }

// repeated plays the first period samples of fill for ever. A cut would
// splatter out of the band, so the seam is faded at constant power.
func repeated(fill generator, period int64) generator {
	seam := make([]complex64, min(period, seamSamples))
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

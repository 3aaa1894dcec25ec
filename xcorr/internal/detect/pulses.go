package detect

import (
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

const (
	// A step of a pulse has pulseRatio times the median energy, which noise over a third of the band does not reach.
	pulseRatio = 3
	// Pulses are on for under pulseDuty of the time, and last for under longestPulse samples on average.
	pulseDuty    = 1.0 / 8
	longestPulse = 1024
	// The time between pulses is judged in up to quietBlocks.
	quietBlocks = 16
)

// Pulses returns the band of the first channel's pulses, if it hears nothing else. A spectrum
// of the whole window would show little of them. The result has no receptions otherwise.
func Pulses(f *align.Frame) Detection {
	var temp pool.Scratch
	defer temp.Release()
	const step = align.EnergyStep
	c := f.Channels[0]
	energies := c.Energies()
	floor := num.Median(energies)
	pulses, on := spectrum.Runs(energies, pulseRatio*floor), 0
	for _, p := range pulses {
		on += (p.Hi - p.Lo) * step
	}
	if on == 0 || float64(on) > pulseDuty*float64(c.Length) || on > longestPulse*len(pulses) {
		return Detection{}
	}

	var starts []int
	size := num.Clamp(num.FloorPow2((c.Length-on)/len(pulses)/4), step, coarseBlock(f))
	for start := 0; start+size <= c.Length && len(starts) < quietBlocks; start += size {
		if dsp.HighestReal(energies[start/step:(start+size)/step]) <= pulseRatio*floor {
			starts, start = append(starts, start), start+c.Length/quietBlocks/size*size
		}
	}
	if len(starts) == 0 {
		return Detection{}
	}
	if quiet := periodogram(&temp, f, c, size, starts); slices.Max(quiet.Over) > spectrum.Clear {
		return Detection{}
	}

	size, starts = max(num.FloorPow2(min(on/fewestLooks, on/len(pulses))), smallestBlock), starts[:0]
	for _, p := range pulses {
		for middle := p.Lo * step; middle <= p.Hi*step; middle += size / 2 {
			starts = append(starts, middle-size/2)
		}
	}
	psd := periodogram(&temp, f, c, size, starts)
	lo, hi := psd.Grid.Indices(f.Band)
	runs := spectrum.Runs(psd.Power[lo:hi], max(spectrum.Clear*floor/step, spectrum.Stopband*dsp.HighestReal(psd.Power[lo:hi])))
	if len(runs) == 0 {
		return Detection{}
	}
	d := Detection{Band: psd.Grid.Band(lo+runs[0].Lo, lo+runs[len(runs)-1].Hi).Within(f.Band), Pulses: len(pulses)}
	d.Extent = num.Interval{Lo: c.Nominal.Time(float64(pulses[0].Lo * step)), Hi: c.Nominal.Time(float64(pulses[len(pulses)-1].Hi * step))}
	for _, c := range f.Channels {
		d.Receptions = append(d.Receptions, Reception{Channel: c})
	}
	return d
}

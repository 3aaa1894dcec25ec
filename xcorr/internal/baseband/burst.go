package baseband

import (
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// falseBurst is the probability that noise alone has a burst of some one length.
	falseBurst = 0.01
	// The shortest burst is shortestBurstCells long, and each length that is tried is lengthRatio times the last.
	shortestBurstCells = 4
	lengthRatio        = 4
	// A burst has at least leastContrast times the floor's power: less may be a change of gain, or fading.
	leastContrast = 1.5
	// A signal that is on for more than highestDuty of the time gains little from gating.
	highestDuty = 0.5
	// floorSamples is enough values to find their median to a few percent.
	floorSamples = 256
)

// Bursts returns the spans in which the power stands above its median, by a CFAR
// test at several lengths. It returns nil for a signal that is on most of the time.
func (s *Signal) Bursts() (bursts []Span) {
	unit := num.Round(shortestBurstCells / s.Occupancy)
	energies := s.energies(unit)
	if len(energies) < lengthRatio*lengthRatio {
		return nil
	}
	floor := float64(median(energies)) / num.ChiSquared(2*shortestBurstCells, 0)
	on := make([]bool, len(energies))
	for length := 1; length*lengthRatio <= len(energies); length *= lengthRatio {
		sigmas := num.Sigmas(falseBurst * float64(length) / float64(len(energies)))
		limit := floor * float64(length) * max(num.ChiSquared(2*shortestBurstCells*float64(length), sigmas), leastContrast)
		// What a shorter length has found is left out, or a strong pulse would open a long gate.
		found, hop := slices.Clone(on), (length+1)/2
		for lo := 0; lo+length <= len(energies); lo += hop {
			sum := 0.0
			for i := lo; i < lo+length; i++ {
				if sum += float64(energies[i]); found[i] {
					sum += floor - float64(energies[i])
				}
			}
			for i := max(lo-hop, 0); sum > limit && i < min(lo+length+hop, len(on)); i++ {
				on[i] = true
			}
		}
	}
	total := 0
	for i := range on {
		if !on[i] {
			continue
		}
		if len(bursts) == 0 || bursts[len(bursts)-1].Hi < i*unit {
			bursts = append(bursts, Span{Lo: i * unit})
		}
		bursts[len(bursts)-1].Hi, total = (i+1)*unit, total+1
	}
	if float64(total) > highestDuty*float64(len(on)) {
		return nil
	}
	return bursts
}

// energies returns the energy of each run of so many samples.
func (s *Signal) energies(unit int) []float32 {
	var temp pool.Scratch
	defer temp.Release()
	power, energies := temp.Reals(len(s.Samples)), make([]float32, len(s.Samples)/unit)
	dsp.Power(power, s.Samples)
	for i := range energies {
		for _, p := range power[i*unit:][:unit] {
			energies[i] += p
		}
	}
	return energies
}

// MostlyIn reports whether some spans hold over half of the energy.
func (s *Signal) MostlyIn(spans []Span) bool {
	energy := 0.0
	for _, span := range spans {
		energy += s.Energy(span)
	}
	return energy > s.Energy(Span{Hi: len(s.Samples)})/2
}

// median returns that of floorSamples of the values.
func median[T float32 | float64](values []T) T {
	var some []T
	for i := 0; i < len(values); i += len(values)/floorSamples + 1 {
		some = append(some, values[i])
	}
	return num.Quantile(some, 0.5)
}

// Gated returns the signal with zeros outside some ascending spans.
func (s *Signal) Gated(memory *pool.Scratch, gates []Span) *Signal {
	samples := memory.Complexes(len(s.Samples))
	for _, gate := range gates {
		copy(samples[gate.Lo:gate.Hi], s.Samples[gate.Lo:])
	}
	gated := s.with(memory, samples)
	gated.Gates = gates
	return gated
}

// Open returns the parts of a span that the gates let through.
func (s *Signal) Open(span Span) (parts []Span) {
	if s.Gates == nil {
		return []Span{span}
	}
	for _, gate := range s.Gates {
		if part := (Span{max(gate.Lo, span.Lo), min(gate.Hi, span.Hi)}); part.Lo < part.Hi {
			parts = append(parts, part)
		}
	}
	return parts
}

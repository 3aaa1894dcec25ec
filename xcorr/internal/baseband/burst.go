package baseband

import (
	"slices"
	"sort"

	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// falseBurst is the probability that noise alone has a burst of some one length.
	falseBurst = 0.01
	// Each length that is tried is lengthRatio times the last.
	lengthRatio = 4
	// A burst has at least leastContrast times the floor's power: less may be a change of gain, or fading.
	leastContrast = 1.5
	// A signal that is on for more than highestDuty of the time gains little from gating.
	highestDuty = 0.5
)

// Bursts returns the spans in which the power stands above its median, by a CFAR
// test at several lengths. It returns nil for a signal that is on most of the time.
func (s *Signal) Bursts() []Span {
	bursts := FindBursts(s.energies, energyStep*s.Occupancy)
	for i, b := range bursts {
		bursts[i] = Span{b.Lo * energyStep, b.Hi * energyStep}
	}
	return bursts
}

// FindBursts is Bursts for a series of energies, each of so many independent values.
func FindBursts(energies []float32, cells float64) (bursts []Span) {
	if len(energies) < lengthRatio*lengthRatio {
		return nil
	}
	var temp pool.Scratch
	defer temp.Release()
	floor := float64(num.Median(energies)) / num.ChiSquared(2*cells, 0)
	on, total := make([]bool, len(energies)), totalShelf.Lend(&temp, len(energies)+1)
	for length, found := 1, true; length*lengthRatio <= len(on); length *= lengthRatio {
		sigmas := num.Sigmas(falseBurst * float64(length) / float64(len(on)))
		limit := floor * float64(length) * max(num.ChiSquared(2*cells*float64(length), sigmas), leastContrast)
		// What a shorter length has found is left out, or a strong pulse would open a long gate.
		for i, sum := 0, 0.0; found && i < len(on); i++ {
			if on[i] {
				sum += floor
			} else {
				sum += float64(energies[i])
			}
			total[i+1] = sum
		}
		hop := (length + 1) / 2
		found = false
		for lo := 0; lo+length <= len(on); lo += hop {
			if total[lo+length]-total[lo] > limit {
				for i := max(lo-hop, 0); i < min(lo+length+hop, len(on)); i++ {
					on[i], found = true, true
				}
			}
		}
	}
	open := 0
	for i := range on {
		if !on[i] {
			continue
		}
		if len(bursts) == 0 || bursts[len(bursts)-1].Hi < i {
			bursts = append(bursts, Span{Lo: i})
		}
		bursts[len(bursts)-1].Hi, open = i+1, open+1
	}
	if float64(open) > highestDuty*float64(len(on)) {
		return nil
	}
	return bursts
}

// MostlyIn reports whether some spans hold over half of the energy.
func (s *Signal) MostlyIn(spans []Span) bool {
	energy := 0.0
	for _, span := range spans {
		energy += s.Energy(span)
	}
	return energy > s.Energy(Span{Hi: len(s.Samples)})/2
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
	first := sort.Search(len(s.Gates), func(i int) bool { return s.Gates[i].Hi > span.Lo })
	end := sort.Search(len(s.Gates), func(i int) bool { return s.Gates[i].Lo >= span.Hi })
	if first >= end || span.Lo >= span.Hi {
		return nil
	}
	parts = slices.Clone(s.Gates[first:end])
	parts[0].Lo, parts[len(parts)-1].Hi = max(parts[0].Lo, span.Lo), min(parts[len(parts)-1].Hi, span.Hi)
	return parts
}

package baseband

import (
	"iter"
	"sort"

	"github.com/hyperfix/hyperfix/dsp"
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
	n := len(energies)
	if n < lengthRatio*lengthRatio {
		return nil
	}
	var temp pool.Scratch
	defer temp.Release()
	floor := float64(num.Median(energies)) / num.ChiSquared(2*cells, 0)
	// What a shorter length has found is left out of the rest, or a strong pulse would open a long gate.
	rest := temp.Rows(1, n)[0]
	copy(rest, energies)
	spans := spanShelf.Lend(&temp, usualSpans)[:0]
	on, open := markShelf.Lend(&temp, n), 0
	for length := 1; length*lengthRatio <= n; length *= lengthRatio {
		sigmas := num.Sigmas(falseBurst * float64(length) / float64(n))
		limit := floor * float64(length) * max(num.ChiSquared(2*cells*float64(length), sigmas), leastContrast)
		for _, span := range spansOver(spans, rest, length, float32(limit)) {
			for i := span.Lo; i < span.Hi; i++ {
				if rest[i] = float32(floor); !on[i] {
					on[i], open = true, open+1
				}
			}
		}
		if float64(open) > highestDuty*float64(n) {
			return nil
		}
	}
	for i := 0; open > 0; i++ {
		if !on[i] {
			continue
		}
		if len(bursts) == 0 || bursts[len(bursts)-1].Hi < i {
			bursts = append(bursts, Span{Lo: i})
		}
		bursts[len(bursts)-1].Hi, open = i+1, open-1
	}
	return bursts
}

// usualSpans need no allocation.
const usualSpans = 256

var (
	markShelf pool.Shelf[bool]
	spanShelf pool.Shelf[Span]
)

// spansOver appends where the sum of so many energies passes a limit, with half as many more on each side.
// The sums overlap by half.
func spansOver(spans []Span, energies []float32, length int, limit float32) []Span {
	const longSum, stretch = 16, 64
	hop, last := (length+1)/2, len(energies)-length
	var half float32 // the first half of the next sum
	for from := 0; from <= last; from += max(stretch, hop) {
		end := min(from+max(stretch, hop), last+1)
		if hop < longSum && dsp.HighestReal(energies[from:end+length-1])*float32(length) <= limit {
			continue
		}
		if hop > 2 { // shorter sums are taken whole
			half = float32(dsp.SumReal(energies[from : from+hop]))
		}
		for lo := from; lo < end; lo += hop {
			var total float32
			switch {
			case length == 1:
				total = energies[lo]
			case hop == 2:
				total = energies[lo] + energies[lo+1] + energies[lo+2] + energies[lo+3]
			default:
				total, half = half, float32(dsp.SumReal(energies[lo+hop:lo+length]))
				total += half
			}
			if total <= limit {
				continue
			}
			if len(spans) == 0 || spans[len(spans)-1].Hi < lo-hop {
				spans = append(spans, Span{Lo: max(lo-hop, 0)})
			}
			spans[len(spans)-1].Hi = min(lo+length+hop, len(energies))
		}
	}
	return spans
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
func (s *Signal) Open(span Span) iter.Seq[Span] {
	return func(yield func(Span) bool) {
		gates := s.Gates
		if gates == nil {
			gates = []Span{span}
		}
		for _, gate := range gates[sort.Search(len(gates), func(i int) bool { return gates[i].Hi > span.Lo }):] {
			if part := (Span{max(gate.Lo, span.Lo), min(gate.Hi, span.Hi)}); part.Lo >= part.Hi || !yield(part) {
				return
			}
		}
	}
}

package acquire

import (
	"iter"
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// A match is refined from so many blocks of time, at the lags within refineReach of it.
	refineBlocks = 16
	refineReach  = 9
	// A windowed sinc over those is true to 1e-4 up to a third of the rate, as a ridge needs. One over roughReach is true to 1%.
	roughReach = 5
	// shortestSnippet is the fewest samples that are compared.
	shortestSnippet = 4 * refineBlocks
	// A call of a kernel costs as much as callSamples.
	callSamples = 64
	// Rounding and leakage keep even the same samples under this square.
	highestCoherence2 = 0.9999
)

// match is a peak of the cross-ambiguity function of two basebands, a and b.
type match struct {
	lag       float64       // b's sample number minus a's
	freq      float64       // b's minus a's, in cycles per sample
	snippet   baseband.Span // a's samples that show it
	coherence float64
	// cells is the number of independent values that were compared. Power that
	// is bunched in time lowers it: any two impulses match, but they are one value.
	cells float64
}

// likelihood returns the log-likelihood ratio against signals that share nothing.
// For those, it is exponentially distributed: P(ρ² > x) = (1-x)^cells.
func (m match) likelihood() float64 { return m.cells * perCell(m.coherence) }

func perCell(coherence float64) float64 {
	return -math.Log1p(-min(coherence*coherence, highestCoherence2))
}

func (m match) samples() int    { return m.snippet.Hi - m.snippet.Lo }
func (m match) centre() float64 { return float64(m.snippet.Lo+m.snippet.Hi) / 2 }

// pair is two basebands of one band.
type pair struct {
	a, b  *baseband.Signal
	exact bool // peaks are refined as far as can be
}

// cell returns the number of samples that make one independent value of their product.
func (p pair) cell() float64 { return math.Sqrt(p.a.Cell * p.b.Cell) }

// width returns that of their correlation's peak, in samples.
func (p pair) width() float64 { return 1 / p.a.Occupancy }

func (p pair) whole() baseband.Span { return baseband.Span{Hi: len(p.a.Samples)} }

// overlap returns the part of a's snippet that meets b at a lag and around it.
func (p pair) overlap(snippet baseband.Span, lag int) baseband.Span {
	return baseband.Span{Lo: max(snippet.Lo, refineReach-lag), Hi: min(snippet.Hi, len(p.b.Samples)-lag-refineReach)}
}

// open returns how many samples of a snippet a's gates let through.
func (p pair) open(snippet baseband.Span) (samples int) {
	for part := range p.a.Open(snippet) {
		samples += part.Hi - part.Lo
	}
	return samples
}

// tone returns the carrier offset at which a snippet matches best at a lag, and the peak's power.
func (p pair) tone(snippet baseband.Span, lag int, reach float64) (freq, power float64) {
	if snippet = p.overlap(snippet, lag); snippet.Hi-snippet.Lo < shortestSnippet {
		return 0, 0
	}
	return baseband.Tone(p.b.Samples[snippet.Lo+lag:], p.a.Samples[snippet.Lo:snippet.Hi], reach)
}

// refine returns the top of the peak near a lag and a carrier offset. Its height
// does not depend on where the samples fell, so that peaks can be compared.
func (p pair) refine(snippet baseband.Span, lag int, freq float64) match {
	const mostMoves = 3
	var m match
	for range mostMoves {
		m = match{freq: freq, snippet: p.overlap(snippet, lag)}
		if m.samples() < shortestSnippet {
			return match{}
		}
		s := surface{reach: roughReach}
		if p.exact {
			s.reach = refineReach
		}
		p.fill(&s, m.snippet, lag, freq)
		offset, cycles, highest := s.top()
		m.lag, m.freq = float64(lag)+offset, freq+cycles/float64(m.samples())
		if energy, bunched := p.energies(m.snippet, num.Round(m.lag)); bunched > 0 {
			m.coherence, m.cells = highest/math.Sqrt(energy), energy/bunched/p.cell()
		}
		if math.Abs(offset) < 1 {
			break
		}
		lag, freq = num.Round(m.lag), m.freq
	}
	return m
}

// energies returns Σ|a|²·Σ|b|² and Σ|a·b|² over what a's gates let through.
func (p pair) energies(snippet baseband.Span, lag int) (product, bunched float64) {
	var energyA, energyB float64
	for part := range p.a.Open(snippet) {
		a, b, both := dsp.Energies(p.a.Samples[part.Lo:part.Hi], p.b.Samples[part.Lo+lag:])
		energyA, energyB, bunched = energyA+a, energyB+b, bunched+both
	}
	return energyA * energyB, bunched
}

// nonzero returns parts of a span outside which a is zero: its gates, joined where the zeros between them cost less.
func (p pair) nonzero(span baseband.Span) iter.Seq[baseband.Span] {
	return func(yield func(baseband.Span) bool) {
		var run baseband.Span
		for part := range p.a.Open(span) {
			if run.Lo == run.Hi {
				run = part
			} else if part.Lo-run.Hi > callSamples {
				if !yield(run) {
					return
				}
				run = part
			}
			run.Hi = part.Hi
		}
		if run.Lo < run.Hi {
			yield(run)
		}
	}
}

// surface is a correlation by lag and by block of time.
type surface struct {
	reach  int
	values [2*refineReach + 1][refineBlocks]complex64
}

func (p pair) fill(s *surface, snippet baseband.Span, lag int, freq float64) {
	var temp pool.Scratch
	defer temp.Release()
	count, work := snippet.Hi-snippet.Lo, temp.Spare(2048)
	edge := func(block int) int {
		at := block * count / refineBlocks
		if block < refineBlocks && count > 16*refineBlocks {
			return snippet.Lo + (at+4)&^7 // whole vectors of the kernels
		}
		return snippet.Lo + at
	}
	var mixed baseband.Span // the samples that a holds
	var a []complex64
	for block := range refineBlocks {
		var sums [2*refineReach + 1]complex64
		for part := range p.nonzero(baseband.Span{Lo: edge(block), Hi: edge(block + 1)}) {
			for lo := part.Lo; lo < part.Hi; lo = mixed.Hi {
				if lo >= mixed.Hi {
					mixed = baseband.Span{Lo: lo, Hi: min(lo+len(work), snippet.Hi)}
					if a = p.a.Samples[lo:mixed.Hi]; freq != 0 {
						dsp.Mix(work[:len(a)], a, freq, freq*float64(lo))
						a = work
					}
				}
				dsp.AddLags(sums[:2*s.reach+1], p.b.Samples[lo+lag-s.reach:], a[lo-mixed.Lo:min(part.Hi, mixed.Hi)-mixed.Lo])
			}
		}
		for i, sum := range sums {
			s.values[i][block] = sum
		}
	}
}

// sincWindow is close to Kaiser's, with β = 9/8 of its width, at sincSteps places for each lag.
func sincWindow(reach int) []float32 {
	window, width := make([]float32, (reach-1)*sincSteps+1), float64(reach-1)
	for i := range window {
		window[i] = float32(math.Exp(9.0 / 8 * (math.Sqrt(width*width-num.Square(float64(i)/sincSteps)) - width)))
	}
	return window
}

const sincSteps = 32

var sincWindows = [...][]float32{roughReach: sincWindow(roughReach), refineReach: sincWindow(refineReach)}

// at returns each block's correlation at a fraction of a lag.
func (s *surface) at(offset float64) (blocks [refineBlocks]complex64) {
	sin, window := imag(dsp.Phasor(offset/2))/math.Pi, sincWindows[s.reach]
	for i := range 2*s.reach + 1 {
		x, tap := offset-float64(i-s.reach), float32(1)
		place := math.Abs(x) * sincSteps
		k := int(place)
		if k+1 >= len(window) {
			continue
		}
		if place > 1e-9 {
			tap = (window[k] + float32(place-float64(k))*(window[k+1]-window[k])) * float32(sin/x) * float32(1-2*((i+s.reach)&1))
		}
		dsp.AddScaled(blocks[:], s.values[i][:], complex(tap, 0))
	}
	return blocks
}

// height returns the sum of the blocks at a carrier that turns by so many cycles over all of them.
func height(blocks [refineBlocks]complex64, cycles float64) float64 {
	var total complex128
	step := dsp.Phasor(cycles / refineBlocks)
	for _, z := range blocks {
		total = total*step + complex128(z)
	}
	return num.Abs(total)
}

// top climbs to the nearest peak by ever finer parabolas.
func (s *surface) top() (offset, cycles, highest float64) {
	step := func(left, middle, right float64) float64 {
		if max(left, right) > middle {
			return math.Copysign(1, right-left)
		}
		return num.Parabola(left, middle, right)
	}
	here := s.at(0)
	steps := []float64{0.5, 0.5, 0.25, 0.1}
	if s.reach == roughReach {
		steps = steps[:3]
	}
	for _, h := range steps {
		offset += h * step(height(s.at(offset-h), cycles), height(here, cycles), height(s.at(offset+h), cycles))
		here = s.at(offset)
		cycles += h / 2 * step(height(here, cycles-h/2), height(here, cycles), height(here, cycles+h/2))
	}
	return offset, cycles, height(here, cycles)
}

package acquire

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// A secondary peak of the correlation is a repeat of the waveform, an echo or
// another transmitter. Each sensor's autocorrelation tells them apart: a repeat
// shows in both, an echo in one, and another transmitter in neither.

const (
	// A peak with repeatShare of the main one's coherence is as good as that.
	repeatShare = 0.9
	// mostLooked peaks are looked into, for a period and again for paths.
	mostLooked = 3
	// FaintestFirstPath is the least amplitude, against the strongest path, that may be the direct one:
	// 16 dB down. Crosstalk between channels, and the ripple of filters, reach 20.
	FaintestFirstPath = 0.15
	// RivalGain makes another transmitter's peak as good a candidate as the strongest.
	RivalGain = 0.7
)

// peak is a secondary peak.
type peak struct {
	lag       int
	distance  float64 // from the main one
	hermitian bool    // its mirror image is its conjugate, as that of a sidelobe of the waveform is
	gain      float64 // its amplitude over the main one's, for the same overlap
}

// secondaryPeaks returns those that stand above FaintestFirstPath, and above the noise of so many independent values, the nearest first.
func (s *search) secondaryPeaks(cells float64) (peaks []peak) {
	m := s.best
	r := s.correlate(m.snippet, m.freq)
	power := func(lag int) float64 { return float64(num.Norm32(r[lag&(len(r)-1)])) }
	main := num.Round(m.lag)
	lo, hi := s.lagRange(m.snippet)
	least := power(main) * max(num.Square(FaintestFirstPath)/2, num.Threshold(float64(hi-lo), worthTrying)/(cells*num.Square(m.coherence)))
	const chunk = 64
	for from := lo &^ (chunk - 1); from < hi; from += chunk {
		if float64(dsp.Highest(r[from&(len(r)-1):][:chunk])) < least {
			continue
		}
		for lag := max(from, lo); lag < min(from+chunk, hi); lag++ {
			p, distance := power(lag), float64(lag)-m.lag
			if p > least && p > power(lag-1) && p >= power(lag+1) && math.Abs(distance) > 2*s.width() && s.overlapShare(m.snippet, lag) > 2*leastOverlap {
				at := func(lag int) complex128 { return complex128(r[lag&(len(r)-1)]) / complex128(r[main&(len(r)-1)]) }
				hermitian := real(at(lag)*at(num.Round(m.lag-distance))) > num.Norm(at(lag))/2
				peaks = append(peaks, peak{lag, distance, hermitian, s.height(r, m.snippet, lag) / s.height(r, m.snippet, main)})
			}
		}
	}
	slices.SortStableFunc(peaks, func(p, q peak) int { return cmp.Compare(math.Abs(p.distance), math.Abs(q.distance)) })
	return peaks
}

// autocorrelation returns how a span of a baseband matches itself some samples later.
func autocorrelation(s *baseband.Signal, span baseband.Span, distance float64) match {
	lag := num.Round(math.Abs(distance))
	return pair{a: s, b: s}.refine(baseband.Span{Lo: max(span.Lo-lag/2, 0), Hi: span.Hi - lag/2}, lag, 0)
}

// sides returns the spans of a and of b that hold the same signal under the best match.
func (s *search) sides() (a, b baseband.Span) {
	lag := num.Round(s.best.lag)
	a = s.best.snippet
	return a, baseband.Span{Lo: a.Lo + lag, Hi: a.Hi + lag}
}

// period returns the distance at which the waveform repeats, or 0.
func (s *search) period(peaks []peak) float64 {
	const sigmas = 3
	m := s.best
	least := max(repeatShare-sigmas/math.Sqrt(m.likelihood()), ClearCoherence)
	looked := 0
	for _, p := range peaks {
		if p.gain < least*repeatShare {
			continue
		}
		if looked++; looked > mostLooked {
			break
		}
		if s.refine(m.snippet, p.lag, m.freq).coherence < least*m.coherence {
			continue
		}
		// An exact repeat has the signal's whole share of the power at each sensor. The spectra
		// promise √(share at a · share at b), and the match shows that it is at least its coherence.
		own := s.reference.repeatAt(num.Round(math.Abs(p.distance)))
		if own.match().coherence*autocorrelation(s.b, baseband.Span{Hi: len(s.b.Samples)}, p.distance).coherence > num.Square(max(least*repeatShare*s.ungated(s.reference.ungated).coherence, ClearCoherence*s.share)) {
			if period := own.exact(); period > 0 {
				return period
			}
		}
	}
	return 0
}

// ungated returns the best match as it is without a's gates.
func (s *search) ungated(a *baseband.Signal) match {
	if a == s.a {
		return s.best
	}
	return pair{a: a, b: s.b}.refine(s.best.snippet, num.Round(s.best.lag), s.best.freq)
}

// exactPeriod measures a baseband against itself at ever larger multiples of its period.
// It returns 0 if the match soon fades, as the beat of two narrow bands does.
func exactPeriod(s *baseband.Signal, first match) float64 {
	const growth = 8
	period := first.lag
	most := math.Floor(float64(len(s.Samples)) * 2 / 3 / period) // where the product of lever and overlap is largest
	for multiple := 1.0; multiple < most; {
		multiple = min(growth*multiple, most)
		m := autocorrelation(s, baseband.Span{Hi: len(s.Samples)}, multiple*period)
		if m.coherence < ClearCoherence*first.coherence {
			if multiple <= growth {
				return 0
			}
			break
		}
		period = m.lag / multiple
	}
	return period
}

package xcorr

import (
	"math"
	"sync"

	"github.com/hyperfix/hyperfix/dsp"
)

const (
	// searchScore is the least score of a match. The cube then has the last word.
	searchScore = 25
	// clearScore is enough that a longer snippet would only gather drift.
	clearScore = 200
	// clearCoherence leaves no room for a better match elsewhere.
	clearCoherence = 0.55
	// shortestSnippet is long enough that FM is no longer just a tone.
	shortestSnippet = 2048
	// productSnippet is short enough for the fastest drift not to smear it away.
	productSnippet = 16384
	// nearbyLags give the noise around a peak.
	nearbyLags = 2048
)

// match is a place where two basebands agree.
type match struct {
	lag          float64 // b's sample number minus a's
	freq         float64 // b's minus a's, in cycles per baseband sample
	first, count int     // a's samples that show it
	score        float64
	coherence    float64
}

// search looks for the signal of baseband a in baseband b.
type search struct {
	frame *frame
	a, b  *baseband
	best  match
	// For a sweep: the lag that a carrier offset passes for, and whether there is taken to be none.
	sweepLag float64
	pinned   bool
}

func (s *search) found() bool { return s.best.score >= searchScore }

// onTime returns the lag that the timestamps give.
func (s *search) onTime() float64 {
	position := s.b.channel.nominal.position(s.a.channel.nominal.time(float64(s.a.first)))
	return (position - float64(s.b.first)) / float64(s.a.step)
}

// inTune returns the match frequency that the tuning gives.
func (s *search) inTune() float64 {
	return (s.a.freq - s.a.channel.nominal.freq - s.b.freq + s.b.channel.nominal.freq) * float64(s.a.step)
}

func (s *search) maxCarrier() float64 { return min(s.frame.maxCarrier*float64(s.a.step), 0.5) }

// unwrap turns an index of a circular correlation into the lag at which
// count samples of a, from first on, meet more of b.
func (s *search) unwrap(index, first, count int) int {
	size := len(s.a.spectrum)
	centred := (len(s.b.samples)-count)/2 - first
	return centred + signed(index-centred, size)
}

// anyLag tries every lag at one transform's cost each way: first with the
// carriers as tuned, and then with the carriers cancelled out.
func (s *search) anyLag() {
	var temp scratch
	defer temp.release()
	a, b := s.a, s.b
	tuned := a.spectrum
	if shift := round(s.inTune() * float64(len(tuned))); shift != 0 {
		tuned = temp.complexes(len(tuned))
		copyCircular(tuned, a.spectrum, -shift)
	}
	if peak, ok := promising(correlate(&temp, tuned, b.spectrum)); ok {
		s.try(s.unwrap(peak, 0, len(a.samples)))
	}
	// A match that is off tune was found by luck, and may be a sidelobe.
	if s.found() && s.best.coherence > clearCoherence && math.Abs(s.best.freq-s.inTune())*float64(s.best.count) < 1 {
		return
	}
	if peak, ok := promising(correlate(&temp, a.products(), b.productSpectrum(&temp, 0, len(b.samples)))); ok {
		first, count := a.productSnippet()
		s.try(s.unwrap(peak, first, count))
	}
}

// promising returns a correlation's peak, and whether it is worth trying.
func promising(correlation []complex64) (peak int, ok bool) {
	peak, _ = dsp.Peak(correlation)
	return peak, len(correlation) < 2*nearbyLags || standing(correlation, peak) > 0.55*searchScore
}

// standing returns a peak's power over the mean nearby. Farther off, the overlap and so the noise may be less.
func standing(correlation []complex64, peak int) float64 {
	count := min(nearbyLags, len(correlation))
	near := correlation[clamp(peak-count/2, 0, len(correlation)-count):][:count]
	return float64(norm32(correlation[peak])) * float64(count) / real(dsp.Dot(near, near))
}

func (b *baseband) productSnippet() (first, count int) {
	count = min(len(b.samples), round(productSnippet/b.occupancy))
	return b.snippet(count), count
}

// prepareAnchor readies a baseband to be the a of many searches at once.
func (b *baseband) prepareAnchor(s *scratch) {
	b.products = sync.OnceValue(func() []complex64 {
		first, count := b.productSnippet()
		return b.productSpectrum(s, first, count)
	})
}

// overlap returns the samples of a that meet b at a lag and its neighbours.
func (s *search) overlap(lag int) (lo, hi int) {
	return max(0, -lag) + 2, min(len(s.a.samples), len(s.b.samples)-lag) - 2
}

// try looks for a carrier at a lag, over ever longer snippets, and keeps the
// result if it is the best so far.
func (s *search) try(lag int) {
	lo, hi := s.overlap(lag)
	if hi-lo < 32 {
		return
	}
	var best match
	for count := min(shortestSnippet, (hi-lo+1)/2); best.score < clearScore; count = min(4*count, hi-lo) {
		first := loudest(lo, hi, count, func(first int) float64 {
			return min(s.a.energyIn(first, count), s.b.energyIn(first+lag, count))
		})
		if m := s.tone(lag, first, count); m.score > best.score {
			best = m
		}
		if count == hi-lo {
			break
		}
	}
	if best.score < searchScore/2 {
		return
	}
	best = s.climb(best)
	if best.score >= searchScore && (!s.found() || best.coherence > s.best.coherence) {
		s.best = best
	}
}

// climb moves a match to the top of its peak, which a lag found by other means may just miss.
func (s *search) climb(m match) match {
	for range 4 {
		lag := int(m.lag)
		left, right := s.tone(lag-1, m.first, m.count), s.tone(lag+1, m.first, m.count)
		switch {
		case left.score > max(m.score, right.score):
			m = left
		case right.score > m.score:
			m = right
		default:
			return m
		}
	}
	return m
}

// tone finds the carrier offset at one lag, as the strongest tone in b·conj(a).
func (s *search) tone(lag, first, count int) match {
	if first+lag < 0 || first+lag+count > len(s.b.samples) {
		return match{}
	}
	var temp scratch
	defer temp.release()
	a, b := s.a.samples[first:][:count], s.b.samples[first+lag:][:count]
	tones := temp.complexes(ceilPow2(count * 3 / 2))
	size := len(tones)
	dsp.MultiplyConj(tones[:count], b, a)
	// The products' own energy is the noise's, even if it comes in bursts.
	noise := real(dsp.Dot(tones[:count], tones[:count])) / s.a.occupancy
	dsp.NewFFT(size).Forward(tones, tones)

	reach := min(int(s.maxCarrier()*float64(size))+4, size/2)
	lowest := round(s.inTune()*float64(size)) - reach
	allowed := temp.complexes(2 * reach)
	copyCircular(allowed, tones, lowest)
	peak, power := dsp.Peak(allowed)
	if !(noise > 0) {
		return match{}
	}
	return match{
		lag: float64(lag), freq: vertex(tones, lowest+peak) / float64(size), first: first, count: count,
		score:     float64(power) / noise,
		coherence: math.Sqrt(float64(power) / real(dsp.Dot(a, a)*dsp.Dot(b, b))),
	}
}

// track returns b's track through a match, if a keeps its nominal one, and the time that the match covers.
func (s *search) track(m match) (track, interval) {
	a, b, step := s.a, s.b, float64(s.a.step)
	middle := float64(m.first) + float64(m.count)/2
	time := a.channel.nominal.time(float64(a.first) + middle*step)
	t := b.channel.nominal
	t.offset += float64(b.first) + (middle+m.lag)*step - t.position(time)
	t.freq += (m.freq - s.inTune()) / step
	t.pinned = s.pinned
	return t, around(time, float64(m.count)*step)
}

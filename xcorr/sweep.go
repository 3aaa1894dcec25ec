package xcorr

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
)

// A sweep that is delayed looks like one that is off tune. Its correlation is a
// ridge across lag and carrier, on which the search stops anywhere.

// farthestSummit is how many lags each way are tried along a ridge.
const farthestSummit = 256

// settleSweep notes whether the best match lies on such a ridge, and moves it to
// where the carriers agree if it fits as well there.
func (s *search) settleSweep() {
	if _, holds := s.ridge(s.best); !holds {
		return
	}
	// A short snippet shows too little of a slow sweep, but drift may smear a long one.
	lo, hi := s.overlap(int(s.best.lag))
	long := s.tone(int(s.best.lag), lo, hi-lo)
	if long.score < s.best.score {
		long = s.best
	}
	slope, _ := s.ridge(long)
	if slope == 0 {
		return
	}
	// Sweeps that carry data, as LoRa's do, make a ridge with one summit.
	s.best = long
	if s.improveWithin(round(min(2*s.maxCarrier()/math.Abs(slope), farthestSummit))) {
		if _, holds := s.ridge(s.best); !holds {
			return
		}
		s.best = long
	}
	s.sweepLag = square(float64(s.a.step)) / math.Abs(slope)
	_, found := s.tallest(long, long.freq)
	if lag, tuned := s.tallest(long, s.inTune()); tuned > 0.85*found {
		s.best.lag, s.best.freq, s.pinned = lag, s.inTune(), true
	}
}

// ridge reports whether a match holds on both sides of its lag, well off the peak
// of any other signal. slope is how its carrier moves with the lag, or 0 if not steadily.
func (s *search) ridge(m match) (slope float64, holds bool) {
	step := round(8 / s.a.occupancy)
	var turns [2]float64 // over the snippet
	for i, lag := range [2]int{int(m.lag) - step, int(m.lag) + step} {
		lo, hi := s.overlap(lag)
		first := max(m.first, lo)
		count := min(m.first+m.count, hi) - first
		if count < m.count/2 {
			return 0, false
		}
		beside := s.tone(lag, first, count)
		if beside.coherence < 0.55*m.coherence || beside.score < 0.7*searchScore { // noise reaches half
			return 0, false
		}
		turns[i] = (beside.freq - m.freq) * float64(m.count)
	}
	if turns[0]*turns[1] > -1 || math.Abs(turns[0]+turns[1]) > 0.3*math.Abs(turns[1]-turns[0]) {
		return 0, true
	}
	return (turns[1] - turns[0]) / float64(2*step*m.count), true
}

// tallest returns the highest peak of a match's snippet at some carrier.
func (s *search) tallest(m match, freq float64) (lag, height float64) {
	var temp scratch
	defer temp.release()
	correlation := correlate(&temp, s.a.snippetSpectrum(&temp, m.first, m.count, freq), s.b.spectrum)
	index, _ := dsp.Peak(correlation)
	_, height = takePeak(correlation, index, int(math.Ceil(1/s.a.occupancy)))
	return float64(s.unwrap(index, m.first, m.count)), height
}

// sweepVariance returns what the carrier offsets that the options allow add to
// the variance of a sweep's delays, and 0 for any other signal.
func (r *report) sweepVariance() float64 {
	s, lag := r.solution, 0.0
	if r.opts.MaxPPM == 0 || r.centreHz == 0 && s.anchor.recording.Type.IsReal() { // sound has no carrier
		return 0
	}
	for _, l := range s.locks {
		// Many sweeps in a row would not stay in tune by chance.
		if repeated := s.period > 0 && s.cube.span.width() > 16*s.period; !repeated || !l.track.pinned {
			lag = max(lag, l.sweepLag*r.maxCarrier)
		}
	}
	return square(lag / 2)
}

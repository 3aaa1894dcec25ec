package synth

import (
	"math"
	"slices"
	"sort"
)

// attackedAt reports whether a sensor's clock is attacked at a sample of some step,
// and the number of the sample at which that may next change within the step.
func (s *Source) attackedAt(sensor int, sample int64, p *step) (attacked bool, until int64) {
	r, a := &s.receivers[sensor], &s.scene.attack
	switch {
	case a.switchesS != nil:
		next := sort.Search(len(a.switchesS), func(i int) bool { return r.sampleAt(a.switchesS[i]) > sample })
		if next == len(a.switchesS) {
			return next%2 == 1, math.MaxInt64
		}
		return next%2 == 1, r.sampleAt(a.switchesS[next])
	case !a.withTarget:
		return true, math.MaxInt64
	case p.calibration != nil || s.scene.transmitters[0].burstS == 0:
		return p.calibration == nil, math.MaxInt64
	}
	// The attacker covers each burst as the sensor would hear it, by either clock.
	e, readingS := s.scene.transmitters[0], (float64(sample)+0.5)/r.rateHz
	flightS := s.scene.medium.flightS(e.track, r.Position, readingS)
	lagsS := []float64{flightS + s.honest[sensor].clock.offsetAt(readingS), flightS + r.clock.offsetAt(readingS)}
	firstS, lengthS := e.burstStartS+slices.Min(lagsS), e.burstS+slices.Max(lagsS)-slices.Min(lagsS)
	number := math.Floor((readingS - firstS) / e.burstEveryS)
	startS := firstS + number*e.burstEveryS
	if readingS < startS+lengthS && (e.burstCount == 0 || number >= 0 && number < e.burstCount) {
		return true, max(sample+1, r.sampleAt(startS+lengthS))
	}
	return false, max(sample+1, r.sampleAt(startS+e.burstEveryS))
}

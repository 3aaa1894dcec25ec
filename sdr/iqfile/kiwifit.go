package iqfile

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

const (
	// stampToleranceS lies far above the steps that each GNSS solution makes, and
	// far below one lost sample, which is 49 µs at the highest rate.
	stampToleranceS = 10e-6
	// staleStamps is how many stamps at the start may be left over from the
	// receiver's previous user.
	staleStamps = 2
	// minStamps in a row must agree before they are believed.
	minStamps = 3
	// maxRateError is how far the header's rounded rate may be from the truth.
	maxRateError = 0.01
	// The crystal wanders, so a stretch longer than maxRoughS seconds is halved
	// until a straight line fits it.
	maxRoughS = 60
)

// stretch is unbroken samples, numbered from up to to, and their good stamps.
type stretch struct {
	from, to int64
	stamps   []kiwiStamp
}

// findStretches sorts stamps into those that lie on a line and those that are
// wrong. Wrong ones between two parts of the same line hide no gap.
func findStretches(stamps []kiwiStamp, samples int64, nominalHz float64) []stretch {
	stamps = slices.CompactFunc(stamps, func(a, b kiwiStamp) bool { return a.position == b.position })
	first := min(staleStamps, max(0, len(stamps)-minStamps))
	periodS, ok := typicalPeriod(stamps[first:], nominalHz)
	if !ok {
		return nil
	}
	position := func(i int) int64 {
		if i == len(stamps) {
			return samples
		}
		return stamps[i].position
	}
	var found []stretch
	for i, end := first, first; i < len(stamps); i = end {
		end++
		for end < len(stamps) && inLine(stamps[end-1], stamps[end], periodS) {
			end++
		}
		if end-i < minStamps {
			continue
		}
		s := stretch{position(i), position(end), slices.Clip(stamps[i:end])}
		if i <= staleStamps {
			s.from = 0 // only their stamps are wrong
		}
		found = bridge(found, s, periodS)
	}
	var straight []stretch
	for _, s := range found {
		straight = appendStraight(straight, s)
	}
	return straight
}

// typicalPeriod returns the seconds per sample that most steps between stamps
// agree on: the mean of the middle half, which jitter does not bias.
func typicalPeriod(stamps []kiwiStamp, nominalHz float64) (float64, bool) {
	var periods []float64
	for i := 1; i < len(stamps); i++ {
		periodS := stamps[i].since(stamps[i-1]) / float64(stamps[i].position-stamps[i-1].position)
		if math.Abs(periodS*nominalHz-1) < maxRateError {
			periods = append(periods, periodS)
		}
	}
	slices.Sort(periods)
	return stat.Mean(periods[len(periods)/4:len(periods)-len(periods)/4], nil), len(periods) > 0
}

func inLine(a, b kiwiStamp, periodS float64) bool {
	return a.locked() == b.locked() && math.Abs(b.since(a)-float64(b.position-a.position)*periodS) <= min(stampToleranceS, periodS/2)
}

// bridge joins s to a recent stretch whose line it continues, over whatever lies
// between; else it appends s.
func bridge(found []stretch, s stretch, periodS float64) []stretch {
	for i := len(found) - 1; i >= max(0, len(found)-3); i-- {
		if earlier := &found[i]; inLine(earlier.stamps[len(earlier.stamps)-1], s.stamps[0], periodS) {
			earlier.to, earlier.stamps = s.to, append(earlier.stamps, s.stamps...)
			return found[:i+1]
		}
	}
	return append(found, s)
}

func appendStraight(dst []stretch, s stretch) []stretch {
	n := len(s.stamps)
	if n < 2*minStamps || s.stamps[n-1].since(s.stamps[0]) <= maxRoughS || fitLine(s.stamps).scatterS <= kiwiRoughS/2 {
		return append(dst, s)
	}
	middle := s.stamps[n/2].position
	dst = appendStraight(dst, stretch{s.from, middle, s.stamps[:n/2]})
	return appendStraight(dst, stretch{middle, s.to, s.stamps[n/2:]})
}

// line gives time against sample number, both counted from the first stamp.
type line struct {
	offsetS, periodS float64
	scatterS         float64 // rms of the stamps about it
}

// fitLine is least squares, repeated without the stamps that lie far out.
func fitLine(stamps []kiwiStamp) line {
	n := len(stamps)
	samples, seconds, weights, errorsS := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	for i, s := range stamps {
		samples[i], seconds[i], weights[i] = float64(s.position-stamps[0].position), s.since(stamps[0]), 1
	}
	var l line
	for range 3 {
		l.offsetS, l.periodS = stat.LinearRegression(samples, seconds, weights, false)
		for i := range errorsS {
			errorsS[i] = math.Abs(seconds[i] - l.offsetS - l.periodS*samples[i])
		}
		l.scatterS = math.Sqrt(stat.MomentAbout(2, errorsS, 0, nil))
		limitS := max(6*slices.Sorted(slices.Values(errorsS))[n/2], kiwiRoughS)
		for i, errorS := range errorsS {
			if weights[i] = 1; errorS > limitS {
				weights[i] = 0
			}
		}
	}
	return l
}

package kiwitime

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

const (
	// ToleranceS lies far above the steps that each GNSS solution makes, and
	// far below one lost sample, which is 49 µs at the highest rate.
	ToleranceS = 10e-6
	// staleStamps is how many stamps at the start may be left over from the
	// receiver's previous user.
	staleStamps = 2
	// minStamps in a row must agree before they are believed.
	minStamps = 3
	// FewestStamps is enough for Stretches, wherever in a stream they were taken.
	FewestStamps = staleStamps + minStamps
	// maxRateError is how far the header's rounded rate may be from the truth.
	maxRateError = 0.01
	// The crystal wanders, so a stretch longer than maxRoughS seconds is halved
	// until a straight line fits it.
	maxRoughS = 60
)

// Stretch is unbroken samples, numbered From up to To, and their good stamps.
type Stretch struct {
	From, To int64
	Stamps   []Stamp
}

// Stretches sorts stamps into those that lie on a line and those that are
// wrong. Wrong ones between two parts of the same line hide no gap.
func Stretches(stamps []Stamp, samples int64, nominalHz float64) []Stretch {
	stamps = slices.CompactFunc(stamps, func(a, b Stamp) bool { return a.Position == b.Position })
	first := min(staleStamps, max(0, len(stamps)-minStamps))
	periodS, ok := typicalPeriod(stamps[first:], nominalHz)
	if !ok {
		return nil
	}
	position := func(i int) int64 {
		if i == len(stamps) {
			return samples
		}
		return stamps[i].Position
	}
	var found []Stretch
	for i, end := first, first; i < len(stamps); i = end {
		end++
		for end < len(stamps) && inLine(stamps[end-1], stamps[end], periodS) {
			end++
		}
		if end-i < minStamps {
			continue
		}
		s := Stretch{position(i), position(end), slices.Clip(stamps[i:end])}
		if i <= staleStamps {
			s.From = 0 // only their stamps are wrong
		}
		found = bridge(found, s, periodS)
	}
	return found
}

// Straighten cuts long stretches into pieces that a straight line fits.
func Straighten(stretches []Stretch) (straight []Stretch) {
	for _, s := range stretches {
		straight = appendStraight(straight, s)
	}
	return straight
}

// typicalPeriod returns the seconds per sample that most steps between stamps
// agree on: the mean of the middle half, which jitter does not bias.
func typicalPeriod(stamps []Stamp, nominalHz float64) (float64, bool) {
	var periods []float64
	for i := 1; i < len(stamps); i++ {
		periodS := stamps[i].Since(stamps[i-1]) / float64(stamps[i].Position-stamps[i-1].Position)
		if math.Abs(periodS*nominalHz-1) < maxRateError {
			periods = append(periods, periodS)
		}
	}
	slices.Sort(periods)
	return stat.Mean(periods[len(periods)/4:len(periods)-len(periods)/4], nil), len(periods) > 0
}

func inLine(a, b Stamp, periodS float64) bool {
	return a.Locked() == b.Locked() && math.Abs(b.Since(a)-float64(b.Position-a.Position)*periodS) <= min(ToleranceS, periodS/2)
}

// bridge joins s to a recent stretch whose line it continues, over whatever lies
// between; else it appends s.
func bridge(found []Stretch, s Stretch, periodS float64) []Stretch {
	for i := len(found) - 1; i >= max(0, len(found)-3); i-- {
		if earlier := &found[i]; inLine(earlier.Stamps[len(earlier.Stamps)-1], s.Stamps[0], periodS) {
			earlier.To, earlier.Stamps = s.To, append(earlier.Stamps, s.Stamps...)
			return found[:i+1]
		}
	}
	return append(found, s)
}

func appendStraight(dst []Stretch, s Stretch) []Stretch {
	n := len(s.Stamps)
	if n < 2*minStamps || s.Stamps[n-1].Since(s.Stamps[0]) <= maxRoughS || fitLine(s.Stamps).scatterS <= roughS/2 {
		return append(dst, s)
	}
	middle := s.Stamps[n/2].Position
	dst = appendStraight(dst, Stretch{s.From, middle, s.Stamps[:n/2]})
	return appendStraight(dst, Stretch{middle, s.To, s.Stamps[n/2:]})
}

// line gives time against sample number, both counted from the first stamp.
type line struct {
	offsetS, periodS float64
	scatterS         float64 // rms of the stamps about it
}

// fitLine is least squares, repeated without the stamps that lie far out.
func fitLine(stamps []Stamp) line {
	n := len(stamps)
	samples, seconds, weights, errorsS := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	for i, s := range stamps {
		samples[i], seconds[i], weights[i] = float64(s.Position-stamps[0].Position), s.Since(stamps[0]), 1
	}
	var l line
	for range 3 {
		l.offsetS, l.periodS = stat.LinearRegression(samples, seconds, weights, false)
		for i := range errorsS {
			errorsS[i] = math.Abs(seconds[i] - l.offsetS - l.periodS*samples[i])
		}
		l.scatterS = math.Sqrt(stat.MomentAbout(2, errorsS, 0, nil))
		limitS := max(6*slices.Sorted(slices.Values(errorsS))[n/2], roughS)
		for i, errorS := range errorsS {
			if weights[i] = 1; errorS > limitS {
				weights[i] = 0
			}
		}
	}
	return l
}

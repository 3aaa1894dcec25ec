package locate

import (
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/track"
	"github.com/hyperfix/hyperfix/tdoa"
)

// recordTrack returns a single fix with what its track says in place of what it said itself.
func recordTrack(held *heldFix, e *track.Estimate) Fix {
	fix, t, r := held.Fix, held.target, e.Region
	if r != nil && held.located != nil {
		fix = *held.located
	}
	if fix.Track = e.Track; e.Velocity != nil {
		fix.VelocityMPerS, fix.VelocityError95MPerS = slices.Clone(e.Velocity[:t.opts.Dim]), e.VelocityError95
	}
	if r == nil {
		return fix
	}
	recordRegion(&fix, r, t.opts.Dim)
	fix.Setting.Likelihood = nil // it was of one window
	if r.Bearing != nil || r.RadiusM < held.Error95M/2 || held.Position == nil {
		recordBearing(&fix, r.Bearing)
	}

	paths := make([]geo.Path, len(t.window.Sensors))
	t.space.Trace(paths, &r.Place)
	weights := make([]float64, len(t.delays))
	for i, p := range t.window.Pairs {
		wrongPeak := slices.Contains(held.wrongPeaks, i)
		if usable(&t.delays[i]) && !wrongPeak && !slices.Contains(e.Outliers, p.A) && !slices.Contains(e.Outliers, p.B) {
			weights[i] = t.delays[i].trust
		}
	}
	fix.Pairs = pairsOf(t, weights, paths)
	fix.Warnings = slices.DeleteFunc(fix.Warnings, func(text string) bool { return slices.Contains(t.solutionWarnings, text) })
	fix.Warnings = append(fix.Warnings, trackWarnings(held, e, fix.Pairs)...)
	return fix
}

// trackWarnings say what was left out of a tracked fix, and what it cannot know.
func trackWarnings(held *heldFix, e *track.Estimate, pairs []Pair) []string {
	t, r := held.target, e.Region
	w, all := t.window, rankedWarnings{severities: t.severities}
	switch {
	case e.Delays == 0:
		all.add("this window has no delay that can be used, so its position comes from the track alone")
	case w.Failure != "":
		all.add("not every pair was measured: %s", w.Failure)
	}
	for _, pair := range held.wrongPeaks {
		all.add("pair %s contradicts the other pairs and was left out: its correlation peak is probably the wrong one", w.PairName(&w.Pairs[pair]))
	}
	for _, sensor := range slices.Concat(held.dead, e.Outliers) {
		id := w.Sensors[sensor].Site.ID
		all.add("the arrival at %s is %s away from what the track predicts, and was left out: check its clock and position, and look for echoes", id, tdoa.FormatDuration(typicalResidualS(pairs, id)))
	}
	for _, id := range e.Faulty {
		all.add("over all windows, the arrivals at %s contradict the others, and were left out: check its clock, delay and position", id)
	}
	if e.Unchecked {
		all.add("the fix uses only just enough sensors, so a constant delay or echo would go unnoticed, and more windows do not average it away")
	} else if e.StandingM > 0 {
		all.minor("the arrivals have constant errors of up to about %s, which do not average away. The 95%% radius allows for them: check the sensors' delays and positions", tdoa.FormatDuration(e.StandingM/t.opts.SpeedMPerS))
	}
	if r.ShiftM > r.RadiusM/2 {
		all.minor("small clock offsets have moved the fix by about %s, which the 95%% radius includes: --method correct removes them", formatDistance(r.ShiftM))
	}
	// One window's sensors may be too few to judge a place by.
	if held.Position != nil {
		warnOfPlace(&all, t, r)
	}
	return all.warnings
}

// SpeedAndCourse returns the horizontal speed in m/s, and its direction in degrees
// clockwise from north or from y. Both are 0 for a fix without a velocity.
func (f Fix) SpeedAndCourse() (speedMPerS, courseDeg float64) {
	if len(f.VelocityMPerS) < 2 {
		return 0, 0
	}
	east, north := f.VelocityMPerS[0], f.VelocityMPerS[1]
	return math.Hypot(east, north), compassDeg(math.Atan2(east, north))
}

// motion ends the sentence that says where a fix is.
func (f Fix) motion() string {
	speedMPerS, courseDeg := f.SpeedAndCourse()
	switch {
	case f.VelocityError95MPerS == 0:
		return ""
	case speedMPerS <= f.VelocityError95MPerS:
		return fmt.Sprintf(", and moves at under %g m/s", twoDigits(speedMPerS+f.VelocityError95MPerS))
	}
	return fmt.Sprintf(", and moves at %g m/s towards %d°", twoDigits(speedMPerS), int(math.Round(courseDeg))%360)
}

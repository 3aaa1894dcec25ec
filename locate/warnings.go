package locate

import (
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// inputWarnings concern the measurements and the calibration, whatever came of them.
func (t *target) inputWarnings() []string {
	warnings := slices.Concat(t.warnings, t.notes)
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	assumedS := t.assumedS
	if t.clocks == nil {
		t.warnOfUncheckedClocks(warn)
	} else {
		for _, text := range t.clocks.before.warnings {
			if !slices.Contains(warnings, text) {
				warnings = append(warnings, text)
			}
		}
		t.warnOfCalibration(warn)
		assumedS = max(assumedS, t.clocks.before.assumedS)
	}
	if assumedS > 0 {
		warn("the measurements state no sigma, so %s was assumed, and the error is a guess: give --sigma, or a sigma_s column", tdoa.FormatDuration(assumedS))
	}
	return warnings
}

type warner func(format string, args ...any)

func (t *target) sensorsWith(property func(*sensor) bool) (ids []string) {
	for i := range t.sensors {
		if property(&t.sensors[i]) {
			ids = append(ids, t.sensors[i].ID)
		}
	}
	return ids
}

func (t *target) warnOfUncheckedClocks(warn warner) {
	if t.opts.Method == Correct {
		warn("nothing was corrected: --method correct needs a calibration round before the window")
	}
	const remedy = "record a transmitter at a known place too, and use --method correct"
	if ids := t.sensorsWith(func(s *sensor) bool { return s.timing == tdoa.TimingHost }); ids != nil {
		warn("the times of %s come from a host clock and no calibration was used: each millisecond of error is %s, which the stated error leaves out: %s",
			listed(ids), formatDistance(t.opts.SpeedMPerS/1000), remedy)
	}
	if ids := t.sensorsWith(func(s *sensor) bool { return s.timing == tdoa.TimingNone }); ids != nil {
		warn("the recordings of %s have no timestamps and no calibration was used: the fix holds only if they started on the same sample; otherwise %s", listed(ids), remedy)
	}
	if ids := t.sensorsWith(func(s *sensor) bool { return s.steps > 0 }); ids != nil {
		warn("the clock of %s has stepped, as when samples are lost, which shifts every later delay, and no calibration was used: %s", listed(ids), remedy)
	}
}

func (t *target) warnOfCalibration(warn warner) {
	c := t.clocks
	if c.outvoted != nil {
		warn("on some pairs the other calibration sources contradict %s, which was left out there: check its position, and look for echoes", listed(c.outvoted))
	}
	if c.disagreementS > 0 {
		warn("the calibration sources disagree by %s on a pair, as multipath or a wrong position makes them: the stated error allows for it", tdoa.FormatDuration(c.disagreementS))
	}
	sigmaS := 0.0
	for i := range t.pairs {
		sigmaS = max(sigmaS, math.Sqrt(t.pairs[i].variance+t.clockVariance(&t.pairs[i])))
	}
	switch {
	case math.IsInf(c.hiddenS, 1):
		warn("the clocks drift, but the time since the calibration is not known: record the calibration source and the target in one run, with --segments")
	case sigmaS > 0 && c.hiddenS > 20*sigmaS:
		warn("the calibration was too short or too long ago to rule out a slow drift, of up to %s by now, which the stated error mostly leaves out: calibrate more often",
			tdoa.FormatDuration(c.hiddenS))
	}
}

// solutionWarnings say what was left out of a solution, and what it cannot know.
func (t *target) solutionWarnings(s *solution, pairs []Pair) (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	if t.failure != "" {
		warn("not every pair was measured: %s", t.failure)
	}
	for _, e := range t.unclosed {
		warn("pair %s contradicts the other pairs, as a wrong correlation peak would, and was left out", t.pairName(&t.pairs[e.pair]))
	}
	for _, sensor := range s.wild {
		id := t.sensors[sensor].ID
		warn("the arrival at %s is %s away from what the others give, and was left out: check its clock and position, and look for echoes", id, tdoa.FormatDuration(typicalResidualS(pairs, id)))
	}
	if m := s.solved[0].misfit; m.significant() {
		if impossible := t.impossibleDelay(); impossible != "" && s.wild == nil {
			warn("%s", impossible)
		}
		warn("the residuals are %.0f times their sigma, so the region was widened: a clock or a position is wrong, or there is multipath", math.Sqrt(m.chi2/float64(m.dof)))
	} else if s.widening > 2 {
		warn("residuals, here or in recent windows, exceed their sigmas, so the region was widened %.0f times", s.widening)
	}
	if s.weigh() == t.opts.Dim {
		warn("no redundancy: with no sensor to spare, multipath would go unnoticed")
	}
	if s.shiftM > s.radiusM/2 {
		warn("clock offsets too small to distrust have moved the fix by about %s, which the stated error includes: --method correct removes them", formatDistance(s.shiftM))
	}
	switch {
	case s.blurred:
		warn("the errors are so large for a network this small that it can hardly tell near from far: the region assumes a transmitter within a few times its size")
	case s.unbounded:
		warn("degenerate geometry: the delays give a direction but hardly a distance, since the transmitter is far outside the network or in line with its sensors: add a sensor off that line")
	case s.radiusM > s.sizeM/2 && s.widening == 1:
		warn("nearly degenerate geometry: the region is as large as the network: spread the sensors around the transmitter")
	}
	return warnings
}

// typicalResidualS is the median size of the residuals of a sensor's pairs.
func typicalResidualS(pairs []Pair, id string) float64 {
	var sizesS []float64
	for _, p := range pairs {
		if p.ResidualS != nil && (p.A == id || p.B == id) {
			sizesS = append(sizesS, math.Abs(*p.ResidualS))
		}
	}
	return median(sizesS)
}

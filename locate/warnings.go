package locate

import (
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/region"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// Short waves reach a sensor by the ionosphere once it is groundWaveM away.
	minShortWaveHz, maxShortWaveHz, groundWaveM = 2e6, 30e6, 100e3
	// unseenSigmas is the bound on an unseen drift that is worth a warning.
	unseenSigmas = 20
	// notableWidening is a factor on the sigmas that is worth a warning.
	notableWidening = 2
)

// warnings collects what a fix's radius cannot account for.
type warnings []string

func (w *warnings) add(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(*w, text) {
		*w = append(*w, text)
	}
}

// inputWarnings concern the measurements and the calibration, whatever came of them.
func inputWarnings(t *target) []string {
	w := t.window
	all, assumedS := rankedWarnings{slices.Concat(w.Warnings, t.notes), t.severities}, w.AssumedS
	if t.calibration == nil {
		warnOfUncheckedClocks(&all, t)
	} else {
		warnOfCalibration(&all, t)
		assumedS = max(assumedS, t.calibration.before.round.AssumedS)
	}
	if assumedS > 0 {
		all.grave("the measurements state no sigma (timing error), so %s was assumed, and the 95%% radius is a guess: give --sigma, or a sigma_s column", tdoa.FormatDuration(assumedS))
	}
	if w.FreqHz >= minShortWaveHz && w.FreqHz <= maxShortWaveHz && t.opts.Propagation != Sky && !w.Synthetic && t.space != nil && t.space.SizeM > groundWaveM {
		all.grave("at %s, a signal travels this far by reflection off the ionosphere, which can move the fix by hundreds of kilometres: use --propagation sky", tdoa.FormatQuantity(w.FreqHz, "Hz"))
	}
	return all.warnings
}

func warnOfUncheckedClocks(all *rankedWarnings, t *target) {
	sensorsWith := func(property func(*obs.Sensor) bool) (ids []string) {
		for i, p := range t.window.Pairs {
			for _, s := range [2]*obs.Sensor{&t.window.Sensors[p.A], &t.window.Sensors[p.B]} {
				if t.delays[i].measured && property(s) && !slices.Contains(ids, s.Site.ID) {
					ids = append(ids, s.Site.ID)
				}
			}
		}
		return ids
	}
	if t.opts.Method == Correct {
		all.grave("nothing was corrected: --method correct needs a calibration round before the window")
	}
	const remedy = "record a transmitter at a known place too, and use --method correct"
	if ids := sensorsWith(func(s *obs.Sensor) bool { return s.Timing == tdoa.TimingHost }); ids != nil {
		all.grave("the times of %s come from a host clock (the computer's own), and no calibration was used. Each millisecond of clock error adds %s to a path, which the 95%% radius does not include: %s",
			listed(ids), formatDistance(t.opts.SpeedMPerS/1000), remedy)
	}
	if ids := sensorsWith(func(s *obs.Sensor) bool { return s.Timing == tdoa.TimingNone }); ids != nil {
		all.grave("the recordings of %s have no timestamps, and no calibration was used. The fix is right only if they started at the same instant: otherwise %s", listed(ids), remedy)
	}
	if ids := sensorsWith(func(s *obs.Sensor) bool { return s.Steps > 0 }); ids != nil {
		all.grave("the clock of %s has stepped, as happens when samples are lost. That shifts every later delay, and no calibration was used: %s", listed(ids), remedy)
	}
}

func warnOfCalibration(all *rankedWarnings, t *target) {
	before := t.calibration.before
	for _, text := range before.round.Warnings {
		all.add("%s", text)
	}
	if outvoted := before.count(t.opts).Outvoted; outvoted != nil {
		all.add("the other calibration sources contradict %s on some pairs, so it was not used for those pairs: check its position, and look for echoes", listed(outvoted))
	}
	var disagreementS, unseenS, variance float64
	for i := range t.delays {
		if p := &t.window.Pairs[i]; trusted(&t.delays[i]) && t.delays[i].tested {
			a, b := &t.clocks[t.clockOf[p.A]], &t.clocks[t.clockOf[p.B]]
			disagreementS, unseenS = max(disagreementS, a.DisagreementS, b.DisagreementS), max(unseenS, a.UnseenS, b.UnseenS)
			variance = max(variance, p.Variance+t.window.ClockVariance(p))
		}
	}
	if disagreementS > 0 && len(before.round.Sources()) > 1 {
		all.minor("the calibration sources disagree by up to %s on a pair, because of multipath or a wrong position: the 95%% radius allows for that", tdoa.FormatDuration(disagreementS))
	}
	switch {
	case math.IsInf(unseenS, 1):
		all.grave("the clocks drift, but the time since the calibration is not known: record the calibration source and the target in one run, with --segments")
	case variance > 0 && unseenS > unseenSigmas*math.Sqrt(variance):
		all.add("the calibration was too short or too long ago to rule out a drift. A clock may have moved by up to %s since, and the 95%% radius includes little of that: calibrate more often",
			tdoa.FormatDuration(unseenS))
	}
}

// solutionWarnings say what was left out of a fix, and what it cannot know.
func solutionWarnings(t *target, o *outcome, pairs []Pair) []string {
	all := rankedWarnings{severities: t.severities}
	w, r, best := t.window, &o.region, &o.hypotheses[0]
	c := &best.Candidates[0]
	if w.Failure != "" {
		all.add("not every pair was measured: %s", w.Failure)
	}
	for _, e := range o.wrongPeaks {
		all.add("pair %s contradicts the other pairs and was left out: its correlation peak is probably the wrong one", w.PairName(&w.Pairs[e.Pair]))
	}
	for _, sensor := range slices.Concat(o.dead, best.Excluded) {
		id := w.Sensors[sensor].Site.ID
		all.add("the arrival at %s is %s away from what the other sensors predict, and was left out: check its clock and position, and look for echoes", id, tdoa.FormatDuration(typicalResidualS(pairs, id)))
	}
	if m := (stats.Misfit{Chi2: c.Misfit.Chi2, DOF: max(c.Misfit.DOF, 1)}); m.Significant() {
		if impossible := impossibleDelay(t); impossible != "" && best.Excluded == nil && o.dead == nil {
			all.grave("%s", impossible)
		}
		all.grave("the delays contradict each other (the residuals are %.0f times their sigma), so the 95%% radius was widened: a clock or a sensor's position is wrong, or there is multipath", math.Sqrt(m.Chi2/float64(m.DOF)))
	} else if r.Widening > notableWidening {
		all.minor("the 95%% radius was widened %.0f times to allow for multipath, which these sensors cannot rule out or which recent windows showed", r.Widening)
	}
	if multipathM := t.echoes().LongestM; c.Problem.Spare() == 0 && multipathM > r.RadiusM {
		all.add("the fix uses only just enough sensors, so an error from multipath would go unnoticed. At this bandwidth, multipath can lengthen a path by up to %s", formatDistance(multipathM))
	} else if c.Problem.Spare() == 0 {
		all.add("the fix uses only just enough sensors, so an error from multipath would go unnoticed")
	}
	if r.ShiftM > r.RadiusM/2 {
		all.minor("small clock offsets have moved the fix by about %s, which the 95%% radius includes: --method correct removes them", formatDistance(r.ShiftM))
	}
	warnOfPlace(&all, t, r)
	return all.warnings
}

func warnOfPlace(all *rankedWarnings, t *target, r *region.Region) {
	space := t.space
	if third := space.Third; t.opts.Propagation == Line && third.Variance > 0 {
		all.minor("no height was given for the transmitter, so %.0f m ± %s was estimated from the sensors' heights. The 95%% radius allows for that: give --altitude if you know it",
			third.Value, formatDistance(stats.Z95*math.Sqrt(third.Variance)))
	}
	if space.DepthM(&r.Place) > 0 {
		all.grave("the fix lies %s below the lowest sensor: check the sensors' heights, or give --altitude in two dimensions", formatDistance(space.DepthM(&r.Place)))
	}
	switch {
	case r.Kind == region.Blurred:
		all.grave("the timing errors are too large for this network to measure distance well, so the 95%% radius assumes that the transmitter is no further away than a few times the network's size")
	case r.Kind == region.Unbounded:
		all.grave("the delays give a direction but hardly a distance, since the transmitter is far outside the network or in line with its sensors: add a sensor off that line")
	case r.RadiusM > space.SizeM/2 && r.Widening == 1:
		all.grave("the geometry is poor, so the 95%% region is as large as the network: spread the sensors around the transmitter")
	}
	if t.calibration == nil {
		return
	}
	// The same paths cancel, so then only noise parts the fix from the source.
	for _, source := range t.calibration.before.round.Sources() {
		if Ground.DistanceM(*source.Position, r.Place.Position) < 2*r.RadiusM/r.Widening && r.RadiusM/r.Widening < space.SizeM/10 {
			all.grave("the fix lies on the calibration source %s: if the transmitter is elsewhere, the radios were still tuned to that source", source.ID)
		}
	}
}

// typicalResidualS is the median size of the residuals of a sensor's pairs.
func typicalResidualS(pairs []Pair, id string) float64 {
	var sizesS []float64
	for _, p := range pairs {
		if p.ResidualS != nil && (p.A == id || p.B == id) {
			sizesS = append(sizesS, math.Abs(*p.ResidualS))
		}
	}
	return stats.Median(sizesS)
}

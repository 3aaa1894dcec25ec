package locate

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/locate/internal/region"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/tdoa"
)

// This file words the reasons for giving no position.

func whyUnmeasured(t *target) string {
	w, dim := t.window, t.opts.Dim
	known := t.independent(func(d *delay) bool { return d.measured && !d.ambiguous })
	reason := fmt.Sprintf("a fix needs delays from %d independent pairs of sensors, and this window has %d", dim, min(known, dim-1))
	if len(w.Sensors) <= dim {
		return fmt.Sprintf("%s: use at least %d sensors", reason, dim+1)
	}
	for i, d := range t.delays {
		if d.ambiguous && d.trust > 0 {
			return fmt.Sprintf("%s: pair %s is ambiguous, and the distance between its sensors does not show which correlation peak is right: record a signal that does not repeat, or pick one transmitter with xcorr --band",
				reason, w.PairName(&w.Pairs[i]))
		}
	}
	if w.Failure != "" {
		return reason + ": " + w.Failure
	}
	return reason + ": give pairs that link more sensors"
}

// whyDistrusted tells a calibration that is lacking from one that found fault.
func whyDistrusted(t *target) (Status, string) {
	var unknown []string
	for _, clock := range recordClocks(t)[:len(t.window.Sensors)] {
		if clock.Reason != "" {
			unknown = append(unknown, clock.ID)
		}
	}
	if !t.enough(func(d *delay) bool { return d.tested }) {
		reason := fmt.Sprintf("the latest calibration could not check %s, which leaves too few sensors", listed(unknown))
		if failure := t.calibration.before.round.Failure; failure != "" {
			reason += " (" + failure + ")"
		}
		return StatusNoFix, reason + ": check that the calibration source is on the air and not jammed, and calibrate again"
	}
	if t.method == Correct || !t.enough(func(d *delay) bool { return d.tested && d.offsetS != 0 }) {
		return StatusCorrupt, fmt.Sprintf("no majority of the calibration responses agree at %s, so they are jammed, replayed "+
			"or too weak: calibrate again, and give --clock-sigma if the clocks normally jitter", listed(unknown))
	}
	return StatusCorrupt, fmt.Sprintf("too few clocks agree: a fix needs %d independent pairs of sensors whose clocks agree, and the calibration found %d.%s "+
		"Try --method correct, which subtracts the measured offsets, or give the clocks' normal error with --clock-sigma", t.opts.Dim, t.independent(trusted), closestDistrusted(t))
}

// closestDistrusted describes the failed pair that came nearest to passing, if any.
func closestDistrusted(t *target) (text string) {
	closest := math.Inf(1)
	for i, d := range t.delays {
		p := &t.window.Pairs[i]
		if f, _ := t.finding(p); d.tested && d.trust == 0 && f.variance > 0 && f.z() < closest {
			closest, text = f.z(), fmt.Sprintf(" Of the clocks that disagree, the closest are %s and %s, which are %s apart.",
				t.window.Sensors[p.A].Site.ID, t.window.Sensors[p.B].Site.ID, tdoa.FormatDuration(math.Abs(f.errorS)))
		}
	}
	return text
}

func whyDegenerate(t *target, p *solve.Problem) string {
	for i := range p.Equations {
		if e := &p.Equations[i]; p.SharesSite(e) {
			return fmt.Sprintf("%s and %s stand too close together to count as two sites, so there are too few sites: move one, or add a sensor",
				t.window.Sensors[e.A].Site.ID, t.window.Sensors[e.B].Site.ID)
		}
	}
	return "some pairs contradict the others, and too few are left without them: check the correlation peaks with xcorr --plot"
}

func whyContested(t *target) string {
	return "some pairs have several correlation peaks, from echoes or a second transmitter, and the other pairs are too few to check each other: " + t.window.Failure
}

func whyOutOfRange(t *target, r *region.Region) string {
	if impossible := impossibleDelay(t); impossible != "" {
		return "no position fits: " + impossible
	}
	if r.Bearing == nil {
		return "no position fits: check the sensors' positions and --speed, or calibrate their clocks"
	}
	return fmt.Sprintf("the delays give a direction but no distance. Either a clock is wrong, or the transmitter is far outside the network, on a bearing of %.0f° from north: add a sensor on that side",
		compassDeg(r.Bearing.Rad))
}

// impossibleDelay describes the usable delay that most exceeds its baseline, if any.
func impossibleDelay(t *target) (text string) {
	worstS := 0.0
	for i := range t.delays {
		p, d := &t.window.Pairs[i], &t.delays[i]
		if excessS := math.Abs(d.seconds) - t.limitS(p); usable(d) && excessS > worstS {
			worstS, text = excessS, fmt.Sprintf("pair %s has a delay of %s, but the signal needs only %s to travel between its sensors: check their positions and --speed, or calibrate their clocks",
				t.window.PairName(p), tdoa.FormatDuration(math.Abs(d.seconds)), tdoa.FormatDuration(t.space.BaselineM(p.A, p.B)/t.opts.SpeedMPerS))
		}
	}
	return text
}

// listed joins names as a sentence would, and shortens a long list.
func listed(names []string) string {
	const most = 8
	if len(names) > most {
		names = append(slices.Clone(names[:most-1]), fmt.Sprintf("%d more", len(names)-most+1))
	}
	switch last := len(names) - 1; last {
	case -1:
		return "some pairs"
	case 0:
		return names[0]
	default:
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
}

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
	reason := fmt.Sprintf("a fix needs %d independent delays, and this window has %d", dim, min(known, dim-1))
	if len(w.Sensors) <= dim {
		return fmt.Sprintf("%s: use at least %d sensors", reason, dim+1)
	}
	for i, d := range t.delays {
		if d.ambiguous && d.trust > 0 {
			return fmt.Sprintf("%s: pair %s is ambiguous, and geometry does not single out one of its delays: record a signal that does not repeat, or pick one transmitter with xcorr --band",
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
		reason := fmt.Sprintf("the latest calibration does not vouch for %s, which leaves too few clocks", listed(unknown))
		if failure := t.calibration.before.round.Failure; failure != "" {
			reason += " (" + failure + ")"
		}
		return StatusNoFix, reason + ": check that the calibration source is on the air and not jammed, and calibrate again"
	}
	if t.method == Correct || !t.enough(func(d *delay) bool { return d.tested && d.offsetS != 0 }) {
		return StatusCorrupt, fmt.Sprintf("no majority of the calibration responses issued agree at %s: they are being jammed or replayed, "+
			"or are too weak; calibrate again, and give --clock-sigma if the clocks jitter honestly", listed(unknown))
	}
	return StatusCorrupt, fmt.Sprintf("too few clocks agree: a fix needs %d independent pairs in step, and calibration found %d%s; "+
		"--method correct subtracts the measured offsets, and --clock-sigma allows for honest clock error", t.opts.Dim, t.independent(trusted), closestDistrusted(t))
}

// closestDistrusted describes the failed pair that came nearest to passing, if any.
func closestDistrusted(t *target) (text string) {
	closest := math.Inf(1)
	for i, d := range t.delays {
		p := &t.window.Pairs[i]
		if f, _ := t.finding(p); d.tested && d.trust == 0 && f.variance > 0 && f.z() < closest {
			closest, text = f.z(), fmt.Sprintf(" (the closest of the others, %s, are %s apart)", t.window.PairName(p), tdoa.FormatDuration(math.Abs(f.errorS)))
		}
	}
	return text
}

func whyDegenerate(t *target, p *solve.Problem) string {
	for i := range p.Equations {
		if e := &p.Equations[i]; p.SharesSite(e) {
			return fmt.Sprintf("degenerate geometry: %s and %s stand too close together to count as two sites, which leaves too few: move one, or add a sensor",
				t.window.Sensors[e.A].Site.ID, t.window.Sensors[e.B].Site.ID)
		}
	}
	return "too few pairs are left after those that contradict the others: check the correlation peaks with xcorr --plot"
}

func whyContested(t *target) string {
	return "some pairs have rival peaks, as from echoes or a second transmitter, and too few others are left to check each other: " + t.window.Failure
}

func whyOutOfRange(t *target, r *region.Region) string {
	if impossible := impossibleDelay(t); impossible != "" {
		return "no position fits: " + impossible
	}
	if r.Bearing == nil {
		return "no position fits: check the sensors' positions and --speed, or calibrate their clocks"
	}
	return fmt.Sprintf("the delays give a direction but no distance: the transmitter is far outside the network, on a bearing of %.0f° from north, or a clock is wrong: add a sensor on that side",
		compassDeg(r.Bearing.Rad))
}

// impossibleDelay describes the usable delay that most exceeds its baseline, if any.
func impossibleDelay(t *target) (text string) {
	worstS := 0.0
	for i := range t.delays {
		p, d := &t.window.Pairs[i], &t.delays[i]
		if excessS := math.Abs(d.seconds) - t.limitS(p); usable(d) && excessS > worstS {
			worstS, text = excessS, fmt.Sprintf("pair %s has a delay of %s, but its sensors are only %s apart: check their positions and --speed, or calibrate their clocks",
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

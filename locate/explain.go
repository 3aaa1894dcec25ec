package locate

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/tdoa"
)

// This file words the reasons for giving no position.

func (t *target) whyUnmeasured() string {
	known := t.independent(func(d *delay) bool { return d.measured && !d.ambiguous })
	reason := fmt.Sprintf("a fix needs %d independent delays, and this window has %d", t.opts.Dim, min(known, t.opts.Dim-1))
	if len(t.sensors) <= t.opts.Dim {
		return fmt.Sprintf("%s: use at least %d sensors", reason, t.opts.Dim+1)
	}
	for i, d := range t.delays {
		if d.ambiguous && d.trust > 0 {
			return fmt.Sprintf("%s: pair %s is ambiguous, and geometry does not single out one of its delays: record a signal that does not repeat, or pick one transmitter with xcorr --band",
				reason, t.pairName(&t.pairs[i]))
		}
	}
	if t.failure != "" {
		return reason + ": " + t.failure
	}
	return reason + ": give pairs that link more sensors"
}

// whyDistrusted tells a calibration that is lacking from one that found fault.
func (t *target) whyDistrusted() (Status, string) {
	var unknown []string
	for _, clock := range t.clocks.report(t.window)[:len(t.sensors)] {
		if clock.Reason != "" {
			unknown = append(unknown, clock.ID)
		}
	}
	if !t.enough(func(d *delay) bool { return d.tested }) {
		reason := fmt.Sprintf("the latest calibration does not vouch for %s, which leaves too few clocks", listed(unknown))
		if failure := t.clocks.before.failure; failure != "" {
			reason += " (" + failure + ")"
		}
		return StatusNoFix, reason + ": check that the calibration source is on the air and not jammed, and calibrate again"
	}
	if t.method == Correct || !t.enough(func(d *delay) bool { return d.tested && d.offsetS != 0 }) {
		return StatusCorrupt, fmt.Sprintf("no majority of the calibration responses issued agree at %s: they are being jammed or replayed, "+
			"or are too weak; calibrate again, and give --clock-sigma if the clocks jitter honestly", listed(unknown))
	}
	return StatusCorrupt, fmt.Sprintf("too few clocks agree: %s; --method correct subtracts the measured offsets, and --clock-sigma allows for honest clock error",
		t.closestDistrusted())
}

// closestDistrusted describes the failed pair that came nearest to passing.
func (t *target) closestDistrusted() string {
	var closest finding
	var name string
	for i, d := range t.delays {
		p := &t.pairs[i]
		f, _ := t.clocks.finding(t.clockOf[p.a], t.clockOf[p.b])
		if d.tested && d.trust == 0 && f.variance > 0 && (name == "" || f.z() < closest.z()) {
			closest, name = f, t.pairName(p)
		}
	}
	count := fmt.Sprintf("a fix needs %d independent pairs in step, and calibration found %d",
		t.opts.Dim, t.independent(func(d *delay) bool { return d.trust > 0 }))
	if name == "" {
		return count
	}
	return fmt.Sprintf("%s (the closest to pass, %s, is %s apart: %.0f sigma)", count, name, tdoa.FormatDuration(math.Abs(closest.errorS)), closest.z())
}

func (t *target) whyDegenerate(p *problem) string {
	for i := range p.equations {
		if e := &p.equations[i]; p.sharesSite(e) {
			return fmt.Sprintf("degenerate geometry: %s and %s stand too close together to count as two sites, which leaves too few: move one, or add a sensor",
				t.sensors[e.a].ID, t.sensors[e.b].ID)
		}
	}
	return "too few pairs are left after those that contradict the others: check the correlation peaks with xcorr --plot"
}

func (t *target) whyContested() string {
	return "some pairs have rival peaks, as from echoes or a second transmitter, and too few others are left to check each other: " + t.failure
}

func (t *target) whyOutOfRange(s *solution) string {
	if impossible := t.impossibleDelay(); impossible != "" {
		return "no position fits: " + impossible
	}
	_, bearing := s.centre.position.GroundPath(s.position)
	return fmt.Sprintf("the delays give a direction but no distance: the transmitter is far outside the network, on a bearing of %.0f° from north, or a clock is wrong: add a sensor on that side",
		math.Mod(bearing*180/math.Pi+360, 360))
}

// impossibleDelay describes the usable delay that most exceeds its baseline, if any.
func (t *target) impossibleDelay() (text string) {
	worstS := 0.0
	for i, d := range t.delays {
		if !d.usable() {
			continue
		}
		p := &t.pairs[i]
		baselineS := t.space.baselineM(p.a, p.b) / t.opts.SpeedMPerS
		if excessS := math.Abs(d.seconds) - baselineS; excessS > max(worstS, outlierSigmas*t.sigmaS(p)) {
			worstS = excessS
			text = fmt.Sprintf("pair %s has a delay of %s, but its sensors are only %s apart: check their positions and --speed, or calibrate their clocks",
				t.pairName(p), tdoa.FormatDuration(math.Abs(d.seconds)), tdoa.FormatDuration(baselineS))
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

package locate

import (
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/track"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Tracking says how the windows of one transmitter are combined. Without one, each
// fix stands alone.
type Tracking string

// The ways to track.
const (
	TrackLive   Tracking = "live"   // each fix uses the windows up to its own
	TrackSmooth Tracking = "smooth" // and later ones, for which it is held back
	TrackStill  Tracking = "still"  // all windows so far, of a transmitter that does not move
)

var trackModes = map[Tracking]track.Mode{TrackLive: track.Live, TrackSmooth: track.Smooth, TrackStill: track.Still}

// tracking passes single fixes through the tracker. A nil one passes them on as they are.
type tracking struct {
	opts     *Options
	tracker  *track.Tracker
	expected []sender // of the windows that have no fix yet, the oldest first
	held     []heldFix
}

// sender is what a measurement says of its transmitter, beside the delays.
type sender struct {
	label  string
	absent bool // a correlator listened, and found nothing
}

// heldFix is a single fix that waits for its estimate.
type heldFix struct {
	Fix
	located    *Fix // if it has no position: what else it says once a track has given it one
	target     *target
	dead       []int // sensors
	wrongPeaks []int // pairs
}

func newTracking(opts *Options) *tracking {
	if opts.Track == "" {
		return nil
	}
	return &tracking{opts: opts, tracker: track.New(trackModes[opts.Track], opts.Dim, opts.SpeedMPerS)}
}

// expect notes a window of an unknown transmitter, whose fix add will get in its turn.
func (g *tracking) expect(m *tdoa.Measurement) {
	if g == nil {
		return
	}
	heard := slices.ContainsFunc(m.Pairs, func(p tdoa.Pair) bool { return p.Status == tdoa.PairOK || p.CandidatesS != nil })
	g.expected = append(g.expected, sender{label: m.Transmitter, absent: !heard && m.DurationS > 0})
}

// add takes a single fix, and returns the tracked ones that are now ready.
func (g *tracking) add(fix Fix, t *target, o *outcome, calibrated bool) []Fix {
	if g == nil {
		return []Fix{fix}
	}
	from, w := g.expected[0], t.window
	g.expected, fix.Transmitter = g.expected[1:], from.label
	observation := &track.Observation{At: w.At, Label: from.label, FreqHz: w.FreqHz, BandwidthHz: w.BandwidthHz}
	if w.Emitter > 0 {
		observation.Event = w.Event
	}
	if calibrated && !from.absent && trackable(t, o) {
		observe(observation, t, o)
	}
	held := heldFix{Fix: fix, target: t, dead: o.dead}
	if observation.Problem != nil && fix.Position == nil {
		held.located = g.asLocated(fix, t)
	}
	for _, e := range o.wrongPeaks {
		held.wrongPeaks = append(held.wrongPeaks, e.Pair)
	}
	g.held = append(g.held, held)
	fixes := g.finish(g.tracker.Add(observation))
	if o.status == StatusCorrupt { // an alarm must not wait for the smoother
		fixes = append(fixes, g.flush()...)
	}
	return fixes
}

// asLocated returns a fix with the trust and the warnings that its calibration gives one
// which has a position. That must be asked now, since rounds go on changing.
func (g *tracking) asLocated(fix Fix, t *target) *Fix {
	all := warnings(slices.Clone(fix.Warnings))
	fix.Status, fix.Reason, fix.Warnings, fix.Clocks = StatusOK, "", nil, slices.Clone(fix.Clocks)
	if t.method == Correct {
		fix.Trust = TrustCorrected
	}
	qualify(&fix, t.calibration, g.opts)
	t.calibration.qualify(&fix, g.opts)
	for _, text := range fix.Warnings {
		all.add("%s", text)
	}
	fix.Warnings = all
	return &fix
}

// trackable reports a window that has a fix, or lacks one only for want of delays.
// One that the clocks are to blame for must show, and stays as it is.
func trackable(t *target, o *outcome) bool {
	if t.space == nil || o.status == StatusCorrupt {
		return false
	}
	return t.enough(trusted) || t.independent(trusted) == t.independent(measured) && t.vouched()
}

// vouched reports that calibration, if there is any, leaves enough clocks for some fix.
// A window with few sensors could otherwise pass while the system is corrupt.
func (t *target) vouched() bool {
	if t.calibration == nil {
		return true
	}
	trustedClocks := 0
	for _, c := range recordClocks(t) {
		if c.Trusted || t.method == Correct && c.Reason == "" {
			trustedClocks++
		}
	}
	return trustedClocks > t.opts.Dim
}

func observe(to *track.Observation, t *target, o *outcome) {
	if o.status == StatusOK {
		to.Problem, to.Hypotheses, to.Region = raim.Complete(o.hypotheses).Problem, o.hypotheses, &o.region
	} else {
		to.Problem, _ = raim.Close(t.problem())
	}
	sensors := t.window.Sensors
	to.Sensors, to.ClockVariances, to.Echoes = make([]string, len(sensors)), make([]float64, len(sensors)), t.echoes()
	for i := range sensors {
		variance, _ := t.clockErrors(i)
		to.Sensors[i], to.ClockVariances[i] = sensors[i].Site.ID, sq(t.opts.SpeedMPerS)*variance
	}
}

// flush returns the fixes that the smoother holds.
func (g *tracking) flush() []Fix {
	if g == nil {
		return nil
	}
	return g.finish(g.tracker.Flush())
}

func (g *tracking) finish(estimates []track.Estimate) []Fix {
	fixes := make([]Fix, len(estimates))
	for i := range estimates {
		fixes[i] = recordTrack(&g.held[i], &estimates[i])
	}
	clear(g.held[:len(fixes)])
	g.held = g.held[len(fixes):]
	return fixes
}

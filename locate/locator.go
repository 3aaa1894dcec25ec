// Package locate turns delay measurements into fixes that stay right when the
// sensors' clocks are wrong or attacked.
//
// It follows Delcourt and Le Boudec, "TDOA Source-Localization Technique Robust
// to Timing Attacks" (arXiv:1912.04630). Windows that heard a transmitter at a
// known place test the clocks (algorithm1.go), and the other windows are solved
// with the weights that result (algorithm2.go). [Correct] goes further, and
// subtracts what the clocks were found to be off by.
//
// The stages are internal packages. Every window is resolved by obs. Calibration
// goes on through vote and clock, and a target through solve, raim and region,
// and under [Options.Track] through track.
package locate

import (
	"fmt"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/clock"
	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// keptRounds is how many past rounds help to follow the clocks.
	keptRounds = 8
	// maxWaitingPairs bounds the memory of windows that wait for a round.
	maxWaitingPairs = 1 << 15
)

// Locator turns a stream of measurements into fixes, one for each window of the
// unknown transmitter, in order. It is not safe for concurrent use.
type Locator struct {
	opts     Options
	timeline obs.Timeline
	prior    raim.Prior // what earlier fixes have taught
	delays   delayWatch
	scratch  obs.Window // for calibration, which leaves only samples behind

	expected     bool // a calibration source has been shown, so fixes need a round
	verifiedOnly bool // one is authenticated, so no other calibration counts
	warnedOfRest bool
	concurrent   concurrent // the latest window, if it had a reference of its own

	past []*countedRound // the latest is last
	open *countedRound   // the one that calibration windows are joining; or nil
	used *calibration    // the last that was built, since most targets share one

	flights clock.Flights  // from the sources of those rounds
	moving  *movingSources // takes their place once a source has moved; or nil

	waiting      []*obs.Window // for the round that follows them
	waitingPairs int
	measurements []*tdoa.Measurement // of those windows, under Options.Detail

	tracking *tracking // nil without Options.Track
}

// New returns a Locator that has seen no calibration yet.
func New(opts Options) (*Locator, error) {
	l := &Locator{opts: opts.withDefaults(), flights: clock.Flights{}}
	if err := l.opts.validate(); err != nil {
		return nil, err
	}
	l.tracking = newTracking(&l.opts)
	if opts.Network != nil && opts.Method != Naive {
		l.expected = len(opts.Network.Sources) > 0
		l.verifiedOnly = slices.ContainsFunc(opts.Network.Sources, func(s tdoa.Source) bool { return s.Authenticated })
	}
	return l, nil
}

// Add takes the next measurement, and returns the fixes that are now ready. It
// keeps none of m's memory. After an error, it can go on with the next.
//
// Under [Correct], a fix waits for the calibration round that follows it: until
// that round is over, until the stream has gone MaxAgeS without one, or until
// [Locator.Release]. Under [TrackSmooth], it waits for later windows of its track.
// Otherwise it is returned at once.
func (l *Locator) Add(m tdoa.Measurement) ([]Fix, error) {
	if m.Source != nil && l.opts.Method == Naive {
		return nil, nil
	}
	w, earlier := &l.scratch, l.isolate(&m)
	if m.Source == nil {
		w = new(obs.Window) // it may have to wait
	}
	err := obs.Load(w, &m, obs.Defaults{Network: l.opts.Network, SpeedMPerS: l.opts.SpeedMPerS, SigmaS: l.opts.SigmaS, ClockSigmaS: l.opts.ClockSigmaS})
	if err == nil {
		err = l.timeline.Place(w, &m)
	}
	var fixes []Fix
	if err == nil && m.Source != nil {
		fixes, err = l.addCalibration(w, &m)
	} else if err == nil {
		l.tracking.expect(&m)
		if l.opts.Detail {
			l.measurements = append(l.measurements, signalOf(&m))
		}
		fixes = l.addTarget(w, m.TimeBy)
	}
	if fixes = append(earlier, fixes...); err != nil {
		return fixes, fmt.Errorf("window %q: %w", m.Event, err)
	}
	return fixes, nil
}

// Waiting reports whether fixes are being held for a following round.
func (l *Locator) Waiting() bool { return len(l.waiting) > 0 }

// Release stops the wait for a following round, and returns the fixes that are then
// ready, made with the calibration seen so far. Call it when a live stream has waited enough.
func (l *Locator) Release() []Fix { return l.release(len(l.waiting)) }

// Flush is Release, and also returns the fixes that [TrackSmooth] holds. Call it at
// the end of the stream.
func (l *Locator) Flush() []Fix { return append(l.Release(), l.tracking.flush()...) }

func (l *Locator) addCalibration(w *obs.Window, m *tdoa.Measurement) (fixes []Fix, err error) {
	source, err := sourceOf(w, m, l.opts.Network)
	if err != nil {
		return nil, err
	}
	unfresh := source.Authenticated && screenFreshness(w, m, &l.opts)
	l.expected, l.verifiedOnly = true, l.verifiedOnly || source.Authenticated
	response := m.Response
	if !source.Authenticated {
		response = nil
	}
	if l.verifiedOnly && !source.Authenticated && l.setAside(w, source.ID) {
		return nil, nil
	}
	if !l.verifiedOnly && (source.Moving || l.moving != nil) {
		return l.addMoving(w, source, m.TimeBy), nil
	}
	// A long silence ends a round that no challenge ties together, or stale windows would vote.
	resumed := l.open != nil && response == nil && l.open.round.End.ApartS(w.At) > l.opts.MaxAgeS
	if resumed || l.open != nil && !l.open.round.Admits(source, response) {
		fixes = l.closeRound()
	}
	if l.open == nil {
		l.open = &countedRound{}
		if n := len(l.past); n > 0 && l.past[n-1].round.Continues(source, response) {
			fixes = append(fixes, l.Release()...)
			l.open, l.past = l.past[n-1], l.past[:n-1]
		}
	}
	flightsS := make([]float64, 0, 8)
	for i := range w.Sensors {
		flightsS = append(flightsS, l.opts.Propagation.DistanceM(*source.Position, w.Sensors[i].Site.Position)/l.opts.SpeedMPerS)
	}
	noteFlights(l.flights, w, source.ID, flightsS, &l.opts)
	l.used, l.open.tally, l.open.unfresh = nil, nil, l.open.unfresh || unfresh
	return fixes, l.open.round.Add(w, source, response, flightsS)
}

func (l *Locator) addMoving(w *obs.Window, source tdoa.Source, timeBy string) (fixes []Fix) {
	if l.moving == nil {
		fixes, l.moving = l.Release(), newMovingSources(&l.opts)
	}
	l.moving.addSource(w, source, timeBy)
	return l.releaseDue(fixes)
}

func (l *Locator) releaseDue(fixes []Fix) []Fix {
	for l.moving.due() {
		fixes = append(fixes, l.release(1)...)
	}
	return fixes
}

// sourceOf returns the source that m heard, authenticated only if m is a response.
func sourceOf(w *obs.Window, m *tdoa.Measurement, network *tdoa.Network) (tdoa.Source, error) {
	source := *m.Source
	source.Authenticated, source.Moving = source.Authenticated && m.Response != nil, source.Moving && source.Position != nil
	if known, listed := network.Source(source.ID); listed && (known.Authenticated || !source.Moving) {
		source.Position = known.Position
	} else if i := w.Find(source.ID); i >= 0 && source.Position == nil {
		source.Position = &w.Sensors[i].Site.Position
	}
	if source.Position == nil {
		return source, fmt.Errorf("calibration source %q has no position: list it in the file given by --network", source.ID)
	}
	return source, w.CheckFrame(source.ID, *source.Position)
}

// setAside reports that an unverified window must be ignored. One that heard
// nothing is not, if it opens a round: that round's silence has to count.
func (l *Locator) setAside(w *obs.Window, source string) bool {
	if !slices.ContainsFunc(w.Pairs, func(p obs.Pair) bool { return p.Measured }) {
		return l.open != nil
	}
	if !l.warnedOfRest && l.opts.Warn != nil {
		l.opts.Warn(fmt.Sprintf("windows of %q that are not verified responses are ignored, since calibration is authenticated: give xcorr --responses", source))
	}
	l.warnedOfRest = true
	return true
}

func (l *Locator) closeRound() []Fix {
	fixes := l.Release()
	if len(l.past) == keptRounds {
		l.past = slices.Delete(l.past, 0, 1)
	}
	l.past, l.open, l.used = append(l.past, l.open), nil, nil
	return fixes
}

func (l *Locator) addTarget(w *obs.Window, timeBy string) (fixes []Fix) {
	if l.open != nil {
		fixes = l.closeRound()
	}
	l.waiting, l.waitingPairs = append(l.waiting, w), l.waitingPairs+len(w.Pairs)+1
	if l.moving != nil && !l.verifiedOnly {
		l.moving.hold(w, timeBy)
		return l.releaseDue(fixes)
	}
	if l.opts.Method != Correct || l.whyUncalibrated(w) != "" || !l.expected || l.concurrent.reference != "" {
		return append(fixes, l.Release()...)
	}
	for l.waitingPairs > maxWaitingPairs || l.waiting[0].At.ApartS(w.At) > l.opts.MaxAgeS {
		fixes = append(fixes, l.release(1)...)
	}
	return fixes
}

// release returns the fixes of the oldest waiting windows.
func (l *Locator) release(count int) (fixes []Fix) {
	for _, w := range l.waiting[:count] {
		fixes, l.waitingPairs = append(fixes, l.fix(w)...), l.waitingPairs-len(w.Pairs)-1
	}
	clear(l.waiting[:count])
	l.waiting = l.waiting[count:]
	return fixes
}

// fix solves a window, and returns the fixes that are ready after it.
func (l *Locator) fix(w *obs.Window) []Fix {
	var t *target
	var o outcome
	c, reason := l.calibrate(w)
	switch opts := c.options(&l.opts); {
	case reason != "":
		t, o = newTarget(w, nil, clock.Either, opts), outcome{status: StatusNoFix, reason: reason}
	case c != nil && c.clocks.Stepped():
		t, o = localizeAcrossStep(w, c, opts, &l.prior)
	default:
		t = newTarget(w, c, clock.Either, opts)
		o = localize(t, &l.prior)
	}
	if o.status == StatusOK {
		l.prior = l.prior.Learn(o.hypotheses)
	}
	fix := record(t, &o)
	if l.opts.Detail {
		fix.Setting.Measurement, l.measurements[0], l.measurements = l.measurements[0], nil, l.measurements[1:]
	}
	qualify(&fix, t.calibration, &l.opts)
	c.qualify(&fix, &l.opts)
	l.delays.watch(&fix, t, &o)
	if l.opts.Contrast && (len(l.past) > 0 || l.moving != nil) {
		if naive := localize(newTarget(w, nil, clock.Either, &l.opts), &raim.Prior{}); naive.status == StatusOK {
			fix.Setting.Naive = new(naive.region.Place.Position)
		}
	}
	return l.tracking.add(fix, t, &o, reason == "")
}

// calibrate returns the calibration of the oldest waiting window, which is nil if it needs none; or why it lacks one.
func (l *Locator) calibrate(w *obs.Window) (*calibration, string) {
	if l.moving.holding(w) {
		return l.moving.calibration()
	} else if reason := l.whyUncalibrated(w); reason != "" {
		return nil, reason
	}
	return l.calibrationFor(w), ""
}

// whyUncalibrated says why a window that needs a round has none. Jamming the
// calibration must stop the fixes, not turn the defence off.
func (l *Locator) whyUncalibrated(w *obs.Window) string {
	switch {
	case !l.expected:
		return ""
	case len(l.past) == 0 && l.verifiedOnly:
		return "no verified calibration response came before this window: give xcorr --responses, and check that the source is on the air and not jammed"
	case len(l.past) == 0:
		return "no calibration round came before this window: give the calibration first, or use --method naive to use the clocks without checking them"
	}
	if ageS := l.past[len(l.past)-1].round.End.ApartS(w.At); ageS > l.opts.MaxAgeS {
		return whyStale(ageS, l.opts.MaxAgeS)
	}
	return ""
}

// calibrationFor returns what the rounds near w say, or nil if there are none.
func (l *Locator) calibrationFor(w *obs.Window) *calibration {
	if len(l.past) == 0 {
		return nil
	}
	first := len(l.past) - 1
	for first > 0 && l.past[first-1].round.End.Comparable(w.At) && l.past[first-1].round.End.ApartS(w.At) <= l.opts.MaxAgeS {
		first--
	}
	after := l.open
	latest := l.past[len(l.past)-1]
	if after != nil && (after.round.Start.ApartS(w.At) > l.opts.MaxAgeS || after.unlike(latest)) {
		after = nil
	}
	past := slices.DeleteFunc(slices.Clone(l.past[first:]), latest.unlike)
	if l.used == nil || l.used.after != after || l.used.rounds != len(past) {
		l.used = newCalibration(past, after, l.flights, &l.opts)
	}
	return l.used
}

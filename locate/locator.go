// Package locate turns delay measurements into fixes that stay right when the
// sensors' clocks are wrong or attacked.
//
// It follows Delcourt and Le Boudec, "TDOA Source-Localization Technique Robust
// to Timing Attacks" (arXiv:1912.04630). Windows that heard a transmitter at a
// known place test the clocks (algorithm1.go), and the other windows are solved
// with the weights that result (algorithm2.go). [Correct] goes further, and
// subtracts what the clocks were found to be off by.
package locate

import (
	"fmt"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// keptRounds is how many past rounds help to fit drift.
	keptRounds = 4
	// maxWaitingPairs bounds the memory of windows that wait for a round.
	maxWaitingPairs = 1 << 15
)

// Locator turns a stream of measurements into fixes, one for each window of the
// unknown transmitter, in order. It is not safe for concurrent use.
type Locator struct {
	opts     Options
	timeline timeline
	seen     experience
	scratch  window // for calibration, which leaves only samples behind

	expected     bool // a calibration source has been shown, so fixes need a round
	verifiedOnly bool // one is authenticated, so no other calibration counts
	warnedOfRest bool

	past []*round     // the latest is last
	open *round       // the one that calibration windows are joining; or nil
	used *calibration // the last that was built, since most targets share one

	waiting      []*window // for the round that follows them
	waitingPairs int
}

// New returns a Locator that has seen no calibration yet.
func New(opts Options) (*Locator, error) {
	l := &Locator{opts: opts.withDefaults()}
	if err := l.opts.validate(); err != nil {
		return nil, err
	}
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
// [Locator.Flush]. Under the other methods it is returned at once.
func (l *Locator) Add(m tdoa.Measurement) ([]Fix, error) {
	if m.Source != nil && l.opts.Method == Naive {
		return nil, nil
	}
	w := &l.scratch
	if m.Source == nil {
		w = new(window) // it may have to wait
	}
	err := w.load(&m, &l.opts)
	if err == nil {
		err = l.timeline.place(w, &m)
	}
	var fixes []Fix
	if err == nil && m.Source != nil {
		fixes, err = l.addCalibration(w, &m)
	} else if err == nil {
		fixes = l.addTarget(w)
	}
	if err != nil {
		return fixes, fmt.Errorf("window %q: %w", m.Event, err)
	}
	return fixes, nil
}

// Waiting reports whether fixes are being held for a following round.
func (l *Locator) Waiting() bool { return len(l.waiting) > 0 }

// Flush returns the fixes that are waiting, made with the calibration seen so
// far. Call it at the end of the stream, and when a live one has waited enough.
func (l *Locator) Flush() []Fix { return l.release(len(l.waiting)) }

func (l *Locator) addCalibration(w *window, m *tdoa.Measurement) (fixes []Fix, err error) {
	source, err := l.sourceOf(w, m)
	if err != nil {
		return nil, err
	}
	l.expected, l.verifiedOnly = true, l.verifiedOnly || source.Authenticated
	response := m.Response
	if !source.Authenticated {
		response = nil
	}
	if l.verifiedOnly && !source.Authenticated && l.setAside(w, source.ID) {
		return nil, nil
	}
	// A long silence ends a round that no challenge ties together, or stale windows would vote.
	resumed := l.open != nil && response == nil && l.open.end.apartS(w.at) > l.opts.MaxAgeS
	if resumed || l.open != nil && !l.open.admits(source, response) {
		fixes = l.closeRound()
	}
	if l.open == nil {
		l.open = &round{start: w.at}
		if n := len(l.past); n > 0 && l.past[n-1].continues(source, response) {
			fixes = append(fixes, l.Flush()...)
			l.open, l.past = l.past[n-1], l.past[:n-1]
		}
	}
	l.used = nil
	return fixes, l.open.add(w, source, response, &l.opts)
}

// sourceOf returns the source that m heard, authenticated only if m is.
func (l *Locator) sourceOf(w *window, m *tdoa.Measurement) (tdoa.Source, error) {
	source := *m.Source
	if known, listed := l.opts.Network.Source(source.ID); listed {
		source.Position = known.Position
	} else if i := w.find(source.ID); i >= 0 && source.Position == nil {
		source.Position = &w.sensors[i].Position
	}
	if source.Position == nil {
		return source, fmt.Errorf("calibration source %q has no position: list it in the file given by --network", source.ID)
	}
	if len(w.sensors) == 0 {
		return source, nil
	}
	return source, w.checkFrame(source.ID, *source.Position)
}

// setAside reports that an unverified window must be ignored. One that heard
// nothing is not, if it opens a round: that round's silence has to count.
func (l *Locator) setAside(w *window, source string) bool {
	if !slices.ContainsFunc(w.pairs, func(p pair) bool { return p.measured }) {
		return l.open != nil
	}
	if !l.warnedOfRest && l.opts.Warn != nil {
		l.opts.Warn(fmt.Sprintf("windows of %q that are not verified responses are ignored, since calibration is authenticated: give xcorr --responses", source))
	}
	l.warnedOfRest = true
	return true
}

func (l *Locator) closeRound() []Fix {
	fixes := l.Flush()
	if len(l.past) == keptRounds {
		l.past = slices.Delete(l.past, 0, 1)
	}
	l.past, l.open, l.used = append(l.past, l.open), nil, nil
	return fixes
}

func (l *Locator) addTarget(w *window) (fixes []Fix) {
	if l.open != nil {
		fixes = l.closeRound()
	}
	l.waiting, l.waitingPairs = append(l.waiting, w), l.waitingPairs+len(w.pairs)+1
	if l.opts.Method != Correct || l.whyUncalibrated(w) != "" || !l.expected {
		return append(fixes, l.Flush()...)
	}
	for l.waitingPairs > maxWaitingPairs || l.waiting[0].at.apartS(w.at) > l.opts.MaxAgeS {
		fixes = append(fixes, l.release(1)...)
	}
	return fixes
}

// release returns the fixes of the oldest waiting windows.
func (l *Locator) release(count int) (fixes []Fix) {
	for _, w := range l.waiting[:count] {
		fixes, l.waitingPairs = append(fixes, l.fix(w)), l.waitingPairs-len(w.pairs)-1
	}
	clear(l.waiting[:count])
	l.waiting = l.waiting[count:]
	return fixes
}

func (l *Locator) fix(w *window) (fix Fix) {
	if reason := l.whyUncalibrated(w); reason != "" {
		fix = newTarget(w, nil, &l.opts).refuse(StatusNoFix, reason)
	} else {
		fix = newCalibratedTarget(w, l.calibrationFor(w), &l.opts).localize(&l.seen)
	}
	if l.opts.Contrast && len(l.past) > 0 {
		fix.Setting.Naive = newTarget(w, nil, &l.opts).localize(&experience{}).Position
	}
	return fix
}

// whyUncalibrated says why a window that needs a round has none. Jamming the
// calibration must stop the fixes, not turn the defence off.
func (l *Locator) whyUncalibrated(w *window) string {
	switch {
	case !l.expected:
		return ""
	case len(l.past) == 0 && l.verifiedOnly:
		return "no verified calibration response came before this window: give xcorr --responses, and check that the source is on the air and not jammed"
	case len(l.past) == 0:
		return "no calibration round came before this window: give the calibration first, or use --method naive to believe the clocks unchecked"
	}
	if ageS := l.past[len(l.past)-1].end.apartS(w.at); ageS > l.opts.MaxAgeS {
		return fmt.Sprintf("the latest calibration round is stale, %s away against a limit of %s: check that the source is on the air and not jammed, or raise --max-age",
			tdoa.FormatDuration(ageS), tdoa.FormatDuration(l.opts.MaxAgeS))
	}
	return ""
}

// calibrationFor returns what the rounds near w say, or nil if there are none.
func (l *Locator) calibrationFor(w *window) *calibration {
	if len(l.past) == 0 {
		return nil
	}
	first := len(l.past) - 1
	for first > 0 && w.at.epoch != 0 && l.past[first-1].end.epoch == w.at.epoch && l.past[first-1].end.apartS(w.at) <= l.opts.MaxAgeS {
		first--
	}
	after := l.open
	if after != nil && after.start.apartS(w.at) > l.opts.MaxAgeS {
		after = nil
	}
	if l.used == nil || l.used.after != after || l.used.rounds != len(l.past)-first {
		l.used = newCalibration(l.past[first:], after, &l.opts)
	}
	return l.used
}

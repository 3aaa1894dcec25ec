// Package beacon joins the calibration protocol to IQ, at both ends: [Issue] and
// [Emit] are the work of calsource, and [Verify] that of xcorr --responses.
package beacon

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/replica"
)

// maxRounds is how many rounds are sought at once. It is what a complete log may hold.
const maxRounds = 16

// verifier is the state of Verify.
type verifier struct {
	*responses
	rounds  []*calsource.Round         // all of the log, or under Ready the latest to be issued
	finders map[string]*replica.Finder // by source; nil for one that has no round
}

// Verify turns each stretch of calibration windows into one authenticated
// measurement for each response in it, and hands the windows between them to
// opts.Targets. No calibration passes unverified: a stretch without responses
// gives one measurement that has a source and no delays, so that a locator
// knows that calibration was due.
func Verify(ctx context.Context, src sdr.Source, opts Options) (err error) {
	r, err := newResponses(opts)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.close()) }()
	v, input := &verifier{responses: r, finders: map[string]*replica.Finder{}}, &lookahead{src: src}
	// In one pipeline with challenge, the log exists only once samples come.
	_, _ = input.peek(ctx) // the loop meets its error again
	if opts.Ready == "" {
		if v.rounds, err = readLog(ctx, opts.Log); err != nil {
			return err
		}
	}
	for calibrated := false; ; {
		first, err := input.peek(ctx)
		switch {
		case errors.Is(err, io.EOF) && calibrated:
			return nil
		case errors.Is(err, io.EOF):
			return errors.New("no window is marked as calibration, so no response was verified: name the source with --calibration, --segments or --reference")
		case err != nil:
			return err
		case first.Source == nil:
			if err = v.listening.stop(); err == nil {
				err = opts.Targets(ctx, &stretch{input, nil})
			}
		default:
			calibrated = true
			err = v.verifyStretch(ctx, &stretch{input, first.Source}, first)
		}
		if err != nil {
			return err
		}
	}
}

// verifyStretch reports what the windows held even if they end in an error,
// which the next peek then meets again.
func (v *verifier) verifyStretch(ctx context.Context, windows *stretch, first *sdr.Window) (err error) {
	source, event, latest, reported := windows.source, first.Event, "", false
	unsought := silence(first, "no round had been issued: run calsource challenge with the same --ready")
	for {
		w, err := windows.Next(ctx)
		if err != nil {
			break
		}
		// A round is in the log before its challenges leave, so no earlier window holds it.
		issued, err := v.newRounds(ctx)
		if err == nil && issued != nil {
			if finder := v.finders[source.ID]; finder != nil {
				reported, err = v.report(finder, source, "")
			}
			if err == nil && reported && latest != "" {
				err = v.done(windows, latest)
			}
			v.rounds, v.finders = issued, map[string]*replica.Finder{}
		}
		if err = errors.Join(err, v.search(ctx, w, source.ID)); err != nil && ctx.Err() == nil {
			return err
		}
		latest = w.Event
		w.Release()
	}
	if finder := v.finders[source.ID]; finder != nil {
		if reported {
			event = ""
		}
		_, err = v.report(finder, source, event)
	} else {
		for i := 0; i < len(unsought.Pairs) && v.rounds != nil; i++ {
			unsought.Pairs[i].Reason = v.misnamed(v.rounds[0], source.ID)
		}
		err = v.emit([]tdoa.Measurement{unsought}, source, event)
	}
	if err != nil || ctx.Err() != nil {
		return err
	}
	return v.done(windows, latest)
}

// done calls Done, unless a fault has cut the windows short.
func (v *verifier) done(windows *stretch, event string) error {
	if err := windows.input.err; v.Done == nil || err != nil && !errors.Is(err, io.EOF) {
		return nil //nolint:nilerr // the next peek meets it again
	}
	return v.Done(event)
}

// newRounds returns those that were issued under Ready since the last call.
func (v *verifier) newRounds(ctx context.Context) (rounds []*calsource.Round, err error) {
	for v.Ready != "" {
		round, err := v.log.next(ctx)
		if round == nil {
			return rounds, err
		}
		if v.listening.ready.follows(round.Ready(), 0) && len(rounds) < maxRounds {
			rounds = append(rounds, round)
		}
	}
	return nil, nil
}

func (v *verifier) search(ctx context.Context, w *sdr.Window, source string) (err error) {
	if err := v.listening.add(w, source); err != nil {
		return err
	}
	if v.finders[source] == nil {
		var own []replica.Round
		for _, round := range v.rounds {
			if expected, ok := v.expect(round, source); ok {
				own = append(own, expected)
			}
		}
		if own == nil {
			return nil
		}
		if len(v.finders) == maxRounds {
			return fmt.Errorf("%s: the input has over %d calibration sources: name the one that this log belongs to, with --responses ID=LOG", v.Log, maxRounds)
		}
		if v.finders[source], err = replica.NewFinder(own, v.replicaOptions()); err != nil {
			return fmt.Errorf("%s: %w", v.Log, err)
		}
	}
	return v.finders[source].Add(ctx, w)
}

// report emits what a finder has heard, and says whether that was anything. Its
// silence is emitted only if there is an event to name it by.
func (v *verifier) report(finder *replica.Finder, source *tdoa.Source, event string) (heard bool, err error) {
	found, err := finder.Flush()
	if err != nil || found[0].Response == nil && event == "" {
		return false, err
	}
	for _, line := range summarise(source.ID, found) {
		v.Note(line)
	}
	return found[0].Response != nil, v.emit(found, source, event)
}

func (v *verifier) emit(found []tdoa.Measurement, source *tdoa.Source, event string) error {
	for _, m := range found {
		m.Source = &tdoa.Source{ID: source.ID, Position: source.Position, Authenticated: m.Response != nil}
		if m.Response == nil {
			m.Event = event
		}
		if err := v.Emit(m); err != nil {
			return err
		}
	}
	return nil
}

package xcorr

import (
	"context"
	"slices"
	"sync"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/integrity"
	"github.com/hyperfix/hyperfix/xcorr/internal/separate"
)

// reports returns one for each transmitter of a window that is wanted, and at least one. Unless several
// are wanted, the window is taken apart only if its strongest transmitter is mixed up with another.
func (c correlator) reports(ctx context.Context, w *sdr.Window, f *align.Frame) (reports []*report) {
	several := c.opts.several() && w.Source == nil
	want := wanted{weightings[c.opts.Weighting], several}
	analyzed := sync.OnceValues(func() (emitter, detect.Result) { return analyze(ctx, f, want) })
	whole := func() separate.Finding { return finding(analyzed()) }
	var found []separate.Emitter
	if several || separate.Mixed(whole()) {
		found = separate.Emitters(ctx, f, c.opts.limits(), whole, func(part *align.Frame) separate.Finding { return finding(analyze(ctx, part, want)) })
	}
	switch {
	case w.Source != nil && len(found) > 1:
		// The strongest need not be the source, and another's delays would pass for the clocks' offsets.
		return []*report{{window: w, frame: f, refused: align.Failf(tdoa.PairAmbiguous,
			"%d transmitters are on the air, and any of them may be the calibration source: select it with --band, or with a shorter --window", len(found))}}
	case len(found) == 0 || w.Source != nil || len(found) == 1 && found[0].Whole:
		best, spectra := analyzed()
		reports = []*report{newReport(ctx, w, f, c.opts, best, spectra)}
	default:
		for _, e := range found[:min(len(found), c.opts.mostEmitters())] {
			reports = append(reports, newSeparateReport(w, f, c.opts, e))
		}
		reports[0].crowded = len(reports) < len(found)
	}
	for i, r := range reports {
		if several && len(r.member) > 0 {
			r.number = i + 1
		}
	}
	return reports
}

func finding(e emitter, _ detect.Result) separate.Finding {
	return separate.Finding{Evidence: e.Evidence, Verdict: e.verdict}
}

// newSeparateReport puts an emitter that was taken out of a window into the terms of one that had it alone.
func newSeparateReport(w *sdr.Window, f *align.Frame, opts Options, e separate.Emitter) *report {
	r := &report{window: w, frame: f, sigmaModel: opts.SigmaModel, member: map[int]int{}, absent: map[int]integrity.Fault{}}
	r.Hypothesis.Period, r.Hypothesis.Sweep = e.Period, e.Sweep
	r.Arrivals = gcc.Arrivals{Time: e.Time, Band: e.Band, Centre: e.Band.Centre(), Duration: e.Duration}
	for _, a := range e.Arrivals {
		if !a.Heard {
			if !a.Stepped {
				a.Failure = align.Failf(tdoa.PairNoPeak, "%s does not hear this emitter, or cannot tell it from another", a.Channel.Recording.Sensor)
			}
			r.absent[a.Channel.Index] = a.Fault
			continue
		}
		r.member[a.Channel.Index], r.Members = len(r.Members), append(r.Members, a.Aligned)
		r.Arrivals.Sensors = append(r.Arrivals.Sensors, gcc.Arrival{Heard: true, DriftVariance: a.DriftVariance, NoiseRatio: a.NoiseRatio})
		r.verdict.Sensors = append(r.verdict.Sensors, integrity.Sensor{Heard: true, Clock: a.Clock(e.Time) - e.Time, Variance: a.Variance, Early: a.Early})
	}
	r.verdict.Pairs = slices.Grow(r.verdict.Pairs, fx.PairCount(len(r.Members)))
	for b, second := range r.verdict.Sensors {
		for _, first := range r.verdict.Sensors[:b] {
			r.verdict.Pairs = append(r.verdict.Pairs, integrity.Pair{Delay: first.Clock - second.Clock})
		}
	}
	return r
}

package xcorr

import (
	"context"

	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/integrity"
	"github.com/hyperfix/hyperfix/xcorr/internal/multipath"
	"github.com/hyperfix/hyperfix/xcorr/internal/pullin"
)

// emitter is one transmitter, as measured. The zero value is none.
type emitter struct {
	integrity.Evidence
	verdict integrity.Verdict
}

// wanted is what the options ask of the stages.
type wanted struct {
	weighting gcc.Weighting
	several   bool // transmitters, which echoes must then be told from even if they fade
}

// analyze measures a frame's strongest transmitter, by the cheapest way that leaves
// no doubt. The spectra are there unless a search of a part of the window was enough.
func analyze(ctx context.Context, f *align.Frame, want wanted) (best emitter, spectra detect.Result) {
	if len(f.Channels) < 2 {
		return best, spectra
	}
	var lone detect.Detection
	glance := func(ctx context.Context, f *align.Frame) acquire.Hypothesis {
		lone = detect.Glance(f)
		return acquire.Parts(ctx, f, lone)
	}
	for _, search := range []func(context.Context, *align.Frame) acquire.Hypothesis{acquire.Short, acquire.Pulses, glance} {
		if h := search(ctx, f); h.Members != nil {
			if e := measure(ctx, f, h, want); e.Members != nil {
				return e, spectra
			}
		}
	}
	for view := range f.Views() {
		signals := detect.Signals(view)
		if view == f {
			if spectra = signals; lone.Receptions != nil && len(signals.Detections) > 0 {
				first := &signals.Detections[0]
				first.PartsTried = !first.Blind && first.Band.Holds(lone.Band.Centre())
			}
		}
		for h := range acquire.Hypotheses(ctx, view, signals.Detections, best.Hypothesis) {
			if h.Beats(best.Hypothesis) {
				if e := measure(ctx, view, h, want); e.Arrivals.Beat(best.Arrivals) || e.Members != nil && best.Hypothesis.Provisional() {
					best = e
				}
			}
			if best.Hypothesis.Enough(f) {
				break
			}
		}
		if best.Hypothesis.Clear(f) {
			break
		}
	}
	return best, spectra
}

// measure takes one hypothesis through the stages. It returns none if that
// does not stand up to all of the window.
func measure(ctx context.Context, f *align.Frame, h acquire.Hypothesis, want wanted) (e emitter) {
	settings := gcc.Settings{Weighting: want.weighting, Signal: h.Band, Neighbours: h.Neighbours, MaxDrift: f.MaxDrift, Period: h.Period, Steady: h.Short || h.Partial && len(h.Neighbours) == 0}
	csd, arrivals := pullin.Correlate(f, h, settings)
	defer csd.Release()
	if !integrity.Conclusive(h, arrivals) || h.Short && csd.Recurs() || h.Partial && csd.HasFarPath(arrivals.Lags(), acquire.FaintestFirstPath, f.EchoReach) {
		return e
	}
	e.Evidence = integrity.Evidence{Hypothesis: h, Members: csd.Members, Arrivals: arrivals}
	resumed := acquire.During(ctx, f, h, integrity.Interruption(arrivals))
	for known := 0; ; known = len(settings.Without) { // leaving one out may uncover another
		if e.Faults, settings.Without = integrity.Faults(f, e.Evidence, resumed); len(settings.Without) == known {
			break
		}
		if rest := gcc.Estimate(f.Workers, csd, settings); rest.Heard() > 0 {
			e.Arrivals = rest
		}
	}
	e.Proposal = multipath.Propose(csd, e.Arrivals, h.Period, want.several || integrity.Still(e.Arrivals))
	e.verdict = integrity.Judge(f, e.Evidence)
	return e
}

package beacon

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
	"github.com/hyperfix/hyperfix/xcorr/replica"
)

const residueReason = "only what is left of the reference was heard: no other transmitter was on the air, or it is close to the reference and weaker"

// reference is a known source that is in the same samples as the target.
type reference interface {
	// separate takes it out of a window, which then belongs to the result.
	separate(context.Context, *sdr.Window) (*separated, error)
}

// separated is a window between its two passes. The first took the reference out,
// and the second times it once the target has been measured.
type separated struct {
	rest      *sdr.Window // for the correlator, which releases it
	isResidue func(*tdoa.Measurement) bool
	time      func(*replica.Activity) ([]tdoa.Measurement, error)
	release   func()
}

// separator is the source that the correlator reads. It keeps each window's
// reference until the correlator has measured the rest.
type separator struct {
	sdr.Source
	reference reference
	source    tdoa.Source
	opts      Options

	mu      sync.Mutex
	waiting []*separated

	windows, timed int
	unfresh        bool
}

func (s *separator) Next(ctx context.Context) (*sdr.Window, error) {
	w, err := s.Source.Next(ctx)
	if err != nil {
		return nil, err
	}
	if w.Source != nil && w.Source.ID != s.source.ID {
		return nil, fmt.Errorf("window %s was tuned to the calibration source %s, but --reference needs %s in every window: give only the target's windows",
			w.Event, w.Source.ID, s.source.ID)
	}
	w.Source = nil
	parts, err := s.reference.separate(ctx, w)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.waiting = append(s.waiting, parts)
	return parts.rest, nil
}

// of returns the window of an event, and releases those before it.
func (s *separator) of(event string) *separated {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.waiting[0].rest.Event != event {
		s.waiting[0].release()
		s.waiting = slices.Delete(s.waiting, 0, 1)
	}
	return s.waiting[0]
}

// emit writes the reference as it was while a target was on the air, and then that target.
func (s *separator) emit(target tdoa.Measurement) error {
	window := s.of(target.Event)
	target.Sensors, target.Pairs = slices.Clone(target.Sensors), slices.Clone(target.Pairs) // the correlator keeps its own
	residue := window.isResidue(&target)
	if residue && target.Emitter > 1 {
		return nil
	}
	for i, p := range target.Pairs {
		// Rival delays may have held at different times, and by different clocks.
		if target.Pairs[i].CandidatesS = nil; residue {
			target.Pairs[i] = tdoa.Pair{A: p.A, B: p.B, Status: tdoa.PairNoPeak, Reason: residueReason}
		}
	}
	activity, err := replica.OnAir(window.rest, &target, s.opts.Threads)
	if err != nil {
		return err
	}
	lines, err := window.time(activity)
	if err != nil {
		return err
	}
	for i := range lines {
		m := &lines[i]
		m.Source = &tdoa.Source{ID: s.source.ID, Position: s.source.Position, Authenticated: m.Response != nil}
		if m.Response != nil {
			m.Response.Round = target.Event
		}
	}
	s.count(lines, target.Emitter)
	lines = append(lines, target)
	stepTogether(lines)
	for _, m := range lines {
		m.Event, m.Emitter, m.Reference = target.Event, target.Emitter, s.source.ID
		if err := s.opts.Emit(m); err != nil {
			return err
		}
	}
	return nil
}

// stepTogether marks lost samples on a window's first line alone, since all of its
// lines had the same clocks. A step within the window has spoiled its own pairs.
func stepTogether(lines []tdoa.Measurement) {
	for _, m := range lines[1:] {
		for i, r := range m.Sensors {
			if first := slices.IndexFunc(lines[0].Sensors, func(q tdoa.Reception) bool { return q.ID == r.ID }); first >= 0 && r.Stepped {
				lines[0].Sensors[first].Stepped, m.Sensors[i].Stepped = true, false
			}
		}
	}
}

func (s *separator) count(lines []tdoa.Measurement, emitter int) {
	if emitter > 1 {
		return
	}
	s.windows++
	if slices.ContainsFunc(lines, func(m tdoa.Measurement) bool { return slices.ContainsFunc(m.Pairs, isMeasured) }) {
		s.timed++
	}
	var unfresh []string
	for _, r := range lines[0].Sensors {
		if r.NoiseDBFS != nil && !r.Fresh.Shown() {
			unfresh = append(unfresh, r.ID)
		}
	}
	if unfresh != nil && !s.unfresh {
		s.opts.Note(unfreshNote(unfresh))
	}
	s.unfresh = s.unfresh || unfresh != nil
}

func isMeasured(p tdoa.Pair) bool { return p.Status == tdoa.PairOK }

// correlateUnder measures each window's target, and the reference in the same samples.
func correlateUnder(ctx context.Context, src sdr.Source, correlator xcorr.Options, opts Options) (err error) {
	s := &separator{Source: src, opts: opts, reference: beside{opts.ReferenceBand, correlator}}
	s.source, _ = opts.Network.Source(opts.Reference)
	s.source.ID = opts.Reference
	if opts.Log != "" {
		opts.CenterHz = (opts.ReferenceBand.LowHz + opts.ReferenceBand.HighHz) / 2
		r, failure := newResponses(opts)
		if failure != nil {
			return failure
		}
		defer func() { err = errors.Join(err, r.close()) }()
		s.reference = newUnder(ctx, r)
	}
	if opts.Done != nil {
		return s.runInTurn(ctx, correlator)
	}
	err = xcorr.Run(ctx, s, correlator, s.emit)
	if s.windows > 0 {
		opts.Note(fmt.Sprintf("timed %s in %d of %d windows", s.source.ID, s.timed, s.windows))
	}
	return err
}

// under is a beacon that may share the target's band.
type under struct {
	*responses
	canceller *replica.Canceller
}

func newUnder(ctx context.Context, r *responses) under {
	return under{r, replica.NewCanceller(func() (*replica.Round, error) {
		for {
			round, err := r.log.next(ctx)
			if round == nil {
				return nil, err
			}
			if expected, ok := r.expect(round, r.Reference); ok {
				return &expected, nil
			}
			r.noteOnce("warning: " + r.misnamed(round, r.Reference))
		}
	}, r.replicaOptions())}
}

func (u under) separate(ctx context.Context, w *sdr.Window) (*separated, error) {
	defer w.Release()
	if err := u.listening.add(w, u.Reference); err != nil {
		return nil, err
	}
	c, err := u.canceller.Cancel(ctx, w)
	if err != nil {
		return nil, err
	}
	return &separated{c.Residual, c.IsResidue, c.Responses, c.Release}, nil
}

// beside is a plain transmitter in a band of its own.
type beside struct {
	band       xcorr.Band
	correlator xcorr.Options
}

func (b beside) separate(ctx context.Context, w *sdr.Window) (*separated, error) {
	rest, held, err := replica.Notch(w, b.band.LowHz, b.band.HighHz, b.correlator.Threads)
	if err != nil {
		return nil, fmt.Errorf("window %s: %w", w.Event, err)
	}
	if !held && len(w.Recordings) > 0 {
		return nil, fmt.Errorf("window %s: the band of --reference, %s to %s, is outside the recordings: give radio frequencies, or offsets from their centre",
			w.Event, tdoa.FormatQuantity(b.band.LowHz, "Hz"), tdoa.FormatQuantity(b.band.HighHz, "Hz"))
	}
	b.correlator.Band, b.correlator.Inspect = b.band, nil
	// The window was read whole, so it is measured even if the run is then interrupted.
	measure := func(w *sdr.Window) (tdoa.Measurement, error) {
		return xcorr.Measure(context.WithoutCancel(ctx), w, b.correlator)
	}
	return &separated{
		rest: rest, release: w.Release,
		isResidue: func(m *tdoa.Measurement) bool {
			if !b.borders(m, w) {
				return false
			}
			own, err := measure(w)
			return err == nil && sameDelays(m, &own)
		},
		time: func(target *replica.Activity) ([]tdoa.Measurement, error) {
			gated := target.Gate(w)
			defer gated.Release()
			m, err := measure(gated)
			return []tdoa.Measurement{m}, err
		},
	}, nil
}

// borders reports that a measured band comes near enough to be the reference's own skirt.
func (b beside) borders(m *tdoa.Measurement, w *sdr.Window) bool {
	if m.FreqHz == 0 || len(w.Recordings) == 0 {
		return m.BandwidthHz > 0
	}
	rec, centreHz, widthHz := &w.Recordings[0], (b.band.LowHz+b.band.HighHz)/2, b.band.HighHz-b.band.LowHz
	apartHz := min(math.Abs(m.FreqHz-centreHz), math.Abs(m.FreqHz-centreHz-rec.FreqHz-rec.SignalOffsetHz))
	return apartHz < m.BandwidthHz/2+widthHz
}

// sameDelays reports that half of the pairs that m measured have the delays of the other's.
func sameDelays(m, other *tdoa.Measurement) bool {
	const sigmas, cells = 5, 0.1 // a filter's edge delays a skirt a little
	measured, same := 0, 0
	for i, p := range m.Pairs {
		if !isMeasured(p) {
			continue
		}
		measured++
		if q := other.Pairs[i]; isMeasured(q) && math.Abs(p.TDOAS-q.TDOAS) < sigmas*p.SigmaS+cells/other.BandwidthHz {
			same++
		}
	}
	return same > 0 && 2*same >= measured
}

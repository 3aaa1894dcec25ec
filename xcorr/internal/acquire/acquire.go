// Package acquire finds where each sensor holds the signal of one of them, in lag
// and carrier, well enough for the correlator to take over.
//
// The fewest samples are searched first, up to a match that holds most of the signal's power:
// a few thousand from the middle of the window, then the pulses alone if nothing lies between
// them, then the loudest part, then all. Each search begins with a GCC over all lags. If that
// fails it correlates x(t)·x*(t-τ), which cancels any carrier offset; for plain pulses τ is
// their interval. The last resort is the cross-ambiguity function, within a fixed budget.
package acquire

import (
	"context"
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// guardShare of a band is added on each side, for its skirts and for carriers that are a little off.
	guardShare = 1.0 / 8
	// mostReferences are tried in turn, in case the clearest sensor hears only its own interference.
	mostReferences = 3
	// A match gives the carrier to carrierError/√likelihood cycles over its snippet: the bound √(3/2)/π.
	carrierError = 0.39
	// Bursts that fill less than sparseDuty of the time are correlated alone.
	sparseDuty = 0.25
)

// searchWithin looks for a detection's signal during some time, with up to so many channels as the reference.
func searchWithin(ctx context.Context, f *align.Frame, d detect.Detection, when num.Interval, effort Effort, references int) (best Hypothesis) {
	var memory pool.Scratch
	defer memory.Release()
	a := acquisition{ctx: ctx, frame: f, detection: d, signals: make([]*baseband.Signal, len(d.Receptions))}
	a.limited = make([]func() *baseband.Signal, len(a.signals))
	memories := make([]pool.Scratch, len(a.signals))
	f.Workers.Each(len(a.signals), func(i int) {
		a.signals[i] = baseband.New(&memories[i], d.Receptions[i].Channel, Cut(f, d.Band, d.Receptions[i], when))
		a.limited[i] = sync.OnceValue(func() *baseband.Signal { return a.signals[i].Limited(&memories[i]) })
	})
	defer func() {
		for i := range memories {
			memories[i].Release()
		}
	}()
	for reference := range min(len(a.signals)-1, references) {
		for signal := range a.gatings(&memory, a.signals[reference]) {
			h, enough := a.against(reference, signal, effort)
			if h.Beats(best) {
				best = h
			}
			if enough || effort == brief && h.Sweep {
				break
			}
			if len(best.Members) == len(a.signals) {
				effort = min(effort, Cheap)
			}
		}
		// Another reference may match a sensor that this one does not, unless that sensor hears nothing.
		if best.Clear(f) || best.Likelihood > sureLikelihood && len(best.Members) >= a.hearing() {
			break
		}
		effort = Cheap
	}
	return best
}

// Cut returns the part of a channel that the searches see.
func Cut(f *align.Frame, band num.Interval, r detect.Reception, when num.Interval) baseband.Cut {
	samples := min(int(when.Width()), f.Longest())
	return baseband.Cut{
		When:  r.Channel.AsStamped().Coverage().Part(when.Centre(), float64(samples)),
		Size:  baseband.Size(samples),
		Band:  band.Widened(guardShare * band.Width()).Within(f.Band).Moved(r.Offset),
		Noise: r.Noise,
	}
}

type acquisition struct {
	ctx       context.Context
	frame     *align.Frame
	detection detect.Detection
	signals   []*baseband.Signal        // by reception
	limited   []func() *baseband.Signal // the same, for a reference that is not gated
}

// hearing returns the number of channels that may hold the signal.
func (a *acquisition) hearing() (count int) {
	for _, r := range a.detection.Receptions {
		if r.Share > 0 || a.detection.Receptions[0].Share == 0 {
			count++
		}
	}
	return count
}

// gatings returns the reference's bursts alone, if it has any, and all of it: first whichever
// stands for most of its signal's energy. Only a match of the bursts lets them be correlated alone.
func (a *acquisition) gatings(memory *pool.Scratch, whole *baseband.Signal) iter.Seq[*baseband.Signal] {
	if when := a.detection.When; when.Width() > 0 {
		index := func(time float64) int { return int(num.Clamp(whole.Index(time), 0, float64(len(whole.Samples)))) }
		return slices.Values([]*baseband.Signal{whole.Gated(memory, []baseband.Span{{Lo: index(when.Lo), Hi: index(when.Hi)}})})
	}
	return func(yield func(*baseband.Signal) bool) {
		switch bursts := whole.Bursts(); {
		case bursts == nil:
			yield(whole)
		case a.detection.Pulses > 0:
			yield(whole.Gated(memory, bursts))
		case whole.MostlyIn(bursts) || sparse(whole, bursts, a.detection) != nil:
			_ = yield(whole.Gated(memory, bursts)) && yield(whole)
		default:
			_ = yield(whole) && yield(whole.Gated(memory, bursts))
		}
	}
}

// against searches the other channels for the reference's signal. It also reports
// whether they all have it clearly, and it holds most of the reference's energy.
func (a *acquisition) against(reference int, signal *baseband.Signal, effort Effort) (h Hypothesis, enough bool) {
	heard, ungated := a.detection.Receptions[reference], a.signals[reference]
	others := func(i int) *baseband.Signal { return a.signals[i] }
	if signal.Gates == nil {
		others = func(i int) *baseband.Signal { return a.limited[i]() }
		signal, ungated = others(reference), others(reference)
	}
	shared := newReference(signal, ungated)
	defer shared.release()
	findings := make([]*finding, len(a.signals))
	find := func(i int) {
		other := a.detection.Receptions[i]
		if i == reference || a.ctx.Err() != nil {
			return
		}
		s := search{pair: pair{a: signal, b: others(i)}, frame: a.frame, reference: shared, first: reference == 0, offset: (other.Offset - heard.Offset) * float64(signal.Step)}
		defer s.memory.Release()
		s.few = effort == brief && a.detection.Pulses > 0
		if s.share = math.Sqrt(heard.Share * other.Share); signal.Gates == nil {
			s.promised = s.share
		}
		if s.run(effort); !s.found() {
			return
		}
		switch {
		case effort > brief:
			findings[i] = s.conclude(s.resolveCoupling())
		case i == 1 && s.maySweep(): // which is the waveform's doing, so one pair tells it
			findings[i] = &finding{member: Member{Aligned: other.Channel.AsStamped()}, sweep: true, likelihood: s.best.likelihood()}
		case s.few && s.mayEcho():
		default:
			findings[i] = s.conclude(coupling{})
		}
	}
	done := 0
	if effort == brief { // a part is of use only if every channel has it
		find(1)
		if done = 2; findings[1] == nil || findings[1].sweep {
			done = len(findings)
		}
	}
	a.frame.Workers.Each(len(findings)-done, func(i int) { find(done + i) })
	findings = slices.DeleteFunc(findings, func(f *finding) bool { return f == nil })
	if len(findings) == 0 {
		return Hypothesis{}, false
	}
	h = a.combine(heard, signal, findings)
	return h, h.Clear(a.frame) && (signal.Gates == nil || ungated.MostlyIn(signal.Gates))
}

// finding is what one search says of its channel, and of the signal.
type finding struct {
	member                       Member
	likelihood, period, coupling float64
	sweep, echoAtA               bool
}

// conclude settles which peak is meant, and turns it into a delay model.
func (s *search) conclude(coupled coupling) *finding {
	step := float64(s.a.Step)
	f := &finding{sweep: coupled.level, likelihood: s.best.likelihood()}
	peaks := s.secondaryPeaks(s.best.cells)
	if f.period = s.period(peaks) * step; f.period == 0 {
		far := s.farPaths(peaks)
		f.echoAtA, f.member.Early, f.member.Rivals, f.member.Variance = far.earlyA != 0, far.earlyB != 0, far.rivals, far.variance
	}
	m, model := s.best, s.b.Channel.Nominal
	time := s.a.Time(m.centre())
	model.Offset += float64(s.b.First) + (m.centre()+m.lag)*step - model.Position(time)
	// A carrier offset that may be noise is left to the fit, which spares the correlator a mixer.
	if cycles := (m.freq + s.offset) * float64(m.samples()); cycles*cycles*m.likelihood() > num.Square(carrierSigmas*carrierError) || coupled != (coupling{}) {
		model.Freq += (m.freq + s.offset) / step
	}
	model.Pinned = coupled.level
	f.member.Aligned, f.member.Seen = align.Aligned{Channel: s.b.Channel, Model: model}, num.Around(time, float64(m.samples())*step)
	f.member.Clear, f.member.Coherence, f.coupling = s.clear(), m.coherence, coupled.variance*step*step
	return f
}

func (a *acquisition) combine(heard detect.Reception, signal *baseband.Signal, findings []*finding) Hypothesis {
	reference := heard.Channel.AsStamped()
	h := Hypothesis{
		Members: []Member{{Aligned: reference, Seen: reference.Coverage(), Clear: true}},
		Band:    a.detection.Band.Moved(heard.Offset), Skirts: a.detection.Skirts.Moved(heard.Offset), Contrast: a.detection.Contrast, Likelihood: math.Inf(1),
	}
	for _, band := range a.detection.Neighbours {
		h.Neighbours = append(h.Neighbours, band.Moved(heard.Offset))
	}
	for _, f := range findings {
		h.Members = append(h.Members, f.member)
		h.Likelihood, h.Sweep, h.Members[0].Early = min(h.Likelihood, f.likelihood), h.Sweep || f.sweep, h.Members[0].Early || f.echoAtA
		h.Coupling = max(h.Coupling, f.coupling)
		if f.period > 0 && (h.Period == 0 || f.period < h.Period) { // another search may have seen only every second peak
			h.Period = f.period
		}
	}
	for i := 1; i < len(h.Members) && h.Period > 0; i++ { // the lag nearest zero has the most overlap
		m := &h.Members[i]
		time := m.Seen.Centre()
		m.Aligned.Model.Offset -= h.Period * math.Round((m.Aligned.Clock(time)-time)/h.Period)
		m.Rivals = nil
	}
	h.Bursts = sparse(signal, signal.Gates, a.detection)
	return h
}

// Package acquire finds where each sensor holds the signal of one of them, in lag
// and carrier, well enough for the correlator to take over.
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
	// MostSamples of each channel are searched, and briefSamples of a long one first.
	MostSamples  = 1 << 22
	briefSamples = 1 << 17 * 2 / 3
	// guardShare of a band is added on each side, for its skirts and for carriers that are a little off.
	guardShare = 1.0 / 8
	// mostReferences are tried in turn, in case the clearest sensor hears only its own interference.
	mostReferences = 3
	// Bursts that fill less than sparseDuty of the time are correlated alone.
	sparseDuty = 0.25
)

// Effort is how far down the list of searches to go.
type Effort int

// The efforts.
const (
	Cheap      Effort = iota // every lag, if the carriers agree or the signal is clear
	Thorough                 // also faint signals off tune, at the lags of good clocks
	Exhaustive               // also faint signals off both tune and time
)

// Hypotheses yields a guess for each detection that two channels share. Of a long
// window it first tries a brief part, and yields what is clear in that. The slow
// searches are left out once a guess, or one that is known already, has every channel.
func Hypotheses(ctx context.Context, f *align.Frame, detections []detect.Detection, known Hypothesis) iter.Seq[Hypothesis] {
	return func(yield func(Hypothesis) bool) {
		effort := Exhaustive
		for _, d := range detections {
			if len(known.Members) == len(f.Channels) {
				effort = Cheap
			}
			var h Hypothesis
			if brief := max(briefSamples, int(8*f.Reach)); f.Longest() > 2*brief {
				h = Search(ctx, f, d, brief, Cheap)
			}
			// There may be more bursts than the brief part holds.
			if !h.Clear(f) || h.Bursts != nil {
				h = Search(ctx, f, d, MostSamples, effort)
			}
			if effort = min(effort, Thorough); h.Beats(known) {
				known = h
			}
			if h.Members != nil && !yield(h) {
				return
			}
		}
	}
}

// During searches again for a hypothesis's signal, as its reference hears it during some time, if that is not empty.
func During(ctx context.Context, f *align.Frame, h Hypothesis, when num.Interval) Hypothesis {
	if when.Width() == 0 {
		return Hypothesis{}
	}
	d := detect.Detection{Band: h.Band, When: when}
	for _, m := range h.Members {
		d.Receptions = append(d.Receptions, detect.Reception{Channel: m.Aligned.Channel, Offset: m.Aligned.CarrierOffset(0)})
	}
	return Search(ctx, f, d, MostSamples, Cheap)
}

// Search looks for a detection's signal in so many samples from the middle of
// each channel. The result has no members if no two channels share one.
func Search(ctx context.Context, f *align.Frame, d detect.Detection, samples int, effort Effort) (best Hypothesis) {
	var memory pool.Scratch
	defer memory.Release()
	a := acquisition{ctx: ctx, frame: f, detection: d, signals: make([]*baseband.Signal, len(d.Receptions))}
	memories := make([]pool.Scratch, len(d.Receptions))
	f.Workers.Each(len(a.signals), func(i int) { a.signals[i] = Baseband(&memories[i], f, d.Band, d.Receptions[i], samples) })
	defer func() {
		for i := range memories {
			memories[i].Release()
		}
	}()
	for reference := range min(len(a.signals)-1, mostReferences) {
		for _, signal := range a.gatings(&memory, a.signals[reference]) {
			h, clear := a.against(reference, signal, effort)
			if h.Beats(best) {
				best = h
			}
			if clear {
				break
			}
			if len(best.Members) == len(a.signals) {
				effort = Cheap
			}
		}
		if 2*len(best.Members) > len(a.signals) || d.When.Width() > 0 {
			break
		}
		effort = Cheap
	}
	return best
}

// Baseband returns what the searches see of one channel.
func Baseband(memory *pool.Scratch, f *align.Frame, band num.Interval, r detect.Reception, samples int) *baseband.Signal {
	samples = min(samples, f.Longest())
	return baseband.New(memory, r.Channel, baseband.Cut{
		When:  r.Channel.AsStamped().Coverage().Part(f.Shared().Centre(), float64(samples)),
		Size:  baseband.Size(samples),
		Band:  band.Widened(guardShare * band.Width()).Within(f.Band).Moved(r.Offset),
		Noise: r.Noise,
	})
}

type acquisition struct {
	ctx       context.Context
	frame     *align.Frame
	detection detect.Detection
	signals   []*baseband.Signal // by reception
}

// gatings returns the reference's bursts alone, if it has any, and then all of it.
func (a *acquisition) gatings(memory *pool.Scratch, whole *baseband.Signal) []*baseband.Signal {
	if when := a.detection.When; when.Width() > 0 {
		index := func(time float64) int { return int(num.Clamp(whole.Index(time), 0, float64(len(whole.Samples)))) }
		return []*baseband.Signal{whole.Gated(memory, []baseband.Span{{Lo: index(when.Lo), Hi: index(when.Hi)}})}
	}
	if bursts := whole.Bursts(); bursts != nil {
		return []*baseband.Signal{whole.Gated(memory, bursts), whole}
	}
	return []*baseband.Signal{whole}
}

// products is the reference's side of the search by delay products, which all other channels share.
type products struct {
	snippets []baseband.Span
	spectra  []func() []complex64
	memories [4]pool.Scratch
}

func newProducts(s *baseband.Signal) *products {
	n := len(s.Samples)
	count, end := min(int(productCells/s.Occupancy), n), min(int(productCells/s.Occupancy), n/8)
	p := &products{snippets: []baseband.Span{s.Loudest(baseband.Span{Hi: n}, count)}}
	if s.Gates != nil && count < n { // all bursts together may be no longer than that
		p.snippets = slices.Insert(p.snippets, 0, baseband.Span{Hi: n})
	}
	if count < n {
		p.snippets = append(p.snippets, baseband.Span{Hi: end}, baseband.Span{Lo: n - end, Hi: n})
	}
	for i, snippet := range p.snippets {
		p.spectra = append(p.spectra, sync.OnceValue(func() []complex64 { return s.ProductSpectrum(&p.memories[i], snippet) }))
	}
	return p
}

func (p *products) release() {
	for i := range p.memories {
		p.memories[i].Release()
	}
}

// against searches the other channels for the reference's signal. It also reports
// whether they all have it clearly, and it holds most of the reference's energy.
func (a *acquisition) against(reference int, signal *baseband.Signal, effort Effort) (h Hypothesis, clear bool) {
	heard, ungated := a.detection.Receptions[reference], a.signals[reference]
	shared := newProducts(signal)
	defer shared.release()
	findings := make([]*finding, len(a.signals))
	a.frame.Workers.Each(len(findings), func(i int) {
		other := a.detection.Receptions[i]
		if i == reference || a.ctx.Err() != nil {
			return
		}
		s := search{pair: pair{signal, a.signals[i]}, frame: a.frame, products: shared, offset: (other.Offset - heard.Offset) * float64(signal.Step)}
		if s.share = math.Sqrt(heard.Share * other.Share); signal.Gates == nil {
			s.promised = s.share
		}
		if s.run(effort); s.found() {
			findings[i] = s.conclude(ungated)
		}
	})
	findings = slices.DeleteFunc(findings, func(f *finding) bool { return f == nil })
	if len(findings) == 0 {
		return Hypothesis{}, false
	}
	h = a.combine(heard, signal, findings)
	all := baseband.Span{Hi: len(signal.Samples)}
	return h, h.Clear(a.frame) && signal.Energy(all) > ungated.Energy(all)/2
}

// finding is what one search says of its channel, and of the signal.
type finding struct {
	member                       Member
	likelihood, period, coupling float64
	sweep, echoAtA               bool
}

// conclude settles which peak is meant, and turns it into a delay model.
func (s *search) conclude(ungated *baseband.Signal) *finding {
	coupled, step := s.resolveCoupling(), float64(s.a.Step)
	f := &finding{sweep: coupled.level, likelihood: s.best.likelihood()}
	peaks := s.secondaryPeaks()
	if f.period = s.period(peaks, ungated) * step; f.period == 0 {
		far := s.farPaths(peaks, ungated)
		f.echoAtA, f.member.Early, f.member.Rivals, f.member.Variance = far.echoAtA, far.echoAtB, far.rivals, far.variance
	}
	m, model := s.best, s.b.Channel.Nominal
	time := s.a.Time(m.centre())
	model.Offset += float64(s.b.First) + (m.centre()+m.lag)*step - model.Position(time)
	model.Freq += (m.freq + s.offset) / step
	model.Pinned = coupled.level
	f.member.Aligned, f.member.Seen = align.Aligned{Channel: s.b.Channel, Model: model}, num.Around(time, float64(m.samples())*step)
	f.member.Coherence, f.coupling = m.coherence, coupled.variance*step*step
	return f
}

func (a *acquisition) combine(heard detect.Reception, signal *baseband.Signal, findings []*finding) Hypothesis {
	reference := heard.Channel.AsStamped()
	h := Hypothesis{
		Members: []Member{{Aligned: reference, Seen: reference.Coverage(), Coherence: 1}},
		Band:    a.detection.Band.Moved(heard.Offset), Likelihood: math.Inf(1),
	}
	for _, band := range a.detection.Neighbours {
		h.Neighbours = append(h.Neighbours, band.Moved(heard.Offset))
	}
	for _, f := range findings {
		h.Members = append(h.Members, f.member)
		h.Likelihood, h.Sweep, h.Members[0].Early = min(h.Likelihood, f.likelihood), h.Sweep || f.sweep, h.Members[0].Early || f.echoAtA
		h.Coupling = max(h.Coupling, f.coupling)
		// Another search may have seen only every second or third peak.
		if f.period > 0 && (h.Period == 0 || f.period < 0.75*h.Period) {
			h.Period = f.period
		}
	}
	for i := 1; i < len(h.Members) && h.Period > 0; i++ { // the lag nearest zero has the most overlap
		m := &h.Members[i]
		time := m.Seen.Centre()
		m.Aligned.Model.Offset -= h.Period * math.Round((m.Aligned.Clock(time)-time)/h.Period)
		m.Rivals = nil
	}
	on := 0
	for _, gate := range signal.Gates {
		h.Bursts, on = append(h.Bursts, num.Interval{Lo: signal.Time(float64(gate.Lo)), Hi: signal.Time(float64(gate.Hi))}), on+gate.Hi-gate.Lo
	}
	// A hopper is in the neighbouring bands at other times.
	if float64(on) > sparseDuty*float64(len(signal.Samples)) || len(h.Neighbours) > 0 {
		h.Bursts = nil
	}
	return h
}

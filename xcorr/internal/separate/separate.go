// Package separate finds every transmitter in a window.
//
// It cuts the window at the valleys of its envelope and of its spectrum, in turn, until each
// region is level in both. A region is measured as a small frame of its own, by the stages that
// measure a whole window. Regions that share one set of delays are then joined again.
// Times are in samples of the window's frame, and frequencies in cycles per sample.
package separate

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/integrity"
)

const (
	// fixSensors are the fewest that give a fix on a plane.
	fixSensors = 3
	// A region has at least fewestCells independent values, and lies at most deepest cuts down.
	fewestCells = 96
	deepest     = 12
	// A region is measured as one if the parts of its one transmitter fill denseShare of it.
	denseShare = 1.0 / 8
	// Other rough models must explain betterShare times as much of the window.
	betterShare = 1.1
)

// Analyze measures the strongest transmitter of a frame.
type Analyze func(*align.Frame) Finding

type search struct {
	ctx     context.Context
	frame   *align.Frame
	limits  align.Limits
	analyze Analyze
	whole   Finding // nothing, as long as the bursts alone are tried

	incomplete atomic.Bool // some region's signal was not found at every sensor

	// By channel:
	rough    []align.Aligned // a delay model that suits every transmitter
	anchored []bool          // that model was measured, and is not just the timestamps
	energies []float64
}

// Emitters returns the transmitters that enough sensors hear for a fix, the strongest first. limits are
// the frame's. whole returns what analyze finds in all of it, which many short bursts make slow and needless.
func Emitters(ctx context.Context, f *align.Frame, limits align.Limits, whole func() Finding, analyze Analyze) []Emitter {
	if len(f.Channels) < 2 {
		return nil
	}
	s, bursts := &search{ctx: ctx, frame: f, limits: limits, analyze: analyze}, burstsOf(f)
	if shared := s.alignByBursts(bursts); shared > 0 {
		found, boxes := s.emitters(), 0
		for _, e := range found {
			boxes += len(e.boxes)
		}
		if len(found) > 1 && 2*boxes > shared {
			return found
		}
	}
	s.whole = whole()
	s.alignByWhole(bursts)
	found := s.emitters()
	// Two transmitters that send alike may have been matched with each other. The timestamps are then the better guess.
	if s.unlikelyClocks() && s.incomplete.Load() {
		other := &search{ctx: ctx, frame: f, limits: limits, analyze: analyze}
		other.asStamped()
		if more := other.emitters(); other.explained(more) > betterShare*s.explained(found) {
			return more
		}
	}
	return s.beyondWhole(found)
}

// beyondWhole returns the emitters, or none if they are only pieces of the whole window's
// transmitter. The stages have then seen more of it, and their verdict stands.
func (s *search) beyondWhole(found []Emitter) []Emitter {
	w := s.whole
	if w.Members == nil || slices.ContainsFunc(found, func(e Emitter) bool { return e.Whole || e.hides || e.lostSamples() }) {
		return found
	}
	within := func(e Emitter) bool { return w.Arrivals.Band.Holds(e.Band.Centre()) }
	if w.Hypothesis.Period > 0 && len(w.agreeing()) < s.fewestSensors() {
		return slices.DeleteFunc(found, within) // a piece may be too small to show that it repeats
	}
	sound := !Mixed(w) && len(w.agreeing()) >= s.fewestSensors()
	if len(found) == 1 && (sound || slices.ContainsFunc(w.Faults, func(f integrity.Fault) bool { return f.Stepped })) {
		return nil
	}
	// An echo that all sensors share cuts the same notches at each.
	onePath := !slices.ContainsFunc(w.Arrivals.Pairs, func(p gcc.Pair) bool { return p.Rippled })
	if sound && !w.Arrivals.Crowded && (onePath || w.Proposal.Explained) && sideBySide(found) && !slices.ContainsFunc(found, func(e Emitter) bool { return !within(e) }) {
		return nil
	}
	return found
}

// sideBySide reports whether some emitters are all on at once, and were not found in one region.
func sideBySide(found []Emitter) bool {
	for i, a := range found {
		if slices.ContainsFunc(found[:i], func(b Emitter) bool { return a.shares || !a.during(b.Time) }) {
			return false
		}
	}
	return true
}

// explained returns how much of the window some emitters explain, over all sensors that hear them.
func (s *search) explained(found []Emitter) (sum float64) {
	for _, e := range found {
		sum += e.energy * float64(e.heard())
	}
	return sum * fx.CommonSpan(s.rough).Width()
}

func (s *search) emitters() []Emitter {
	s.energies = nil
	found := s.withoutLosses(s.resolve(region{span: fx.CommonSpan(s.rough), band: s.frame.Band, sensors: s.rough, occupied: true}, 0))
	for i := range found {
		s.dropStrays(&found[i])
	}
	return s.withoutEchoes(slices.DeleteFunc(found, func(e Emitter) bool { return e.heard() < s.fewestSensors() }))
}

func (s *search) fewestSensors() int { return min(fixSensors, len(s.frame.Channels)) }

// channelOf returns the place in the frame of a channel, or of a view of it.
func (s *search) channelOf(c *align.Channel) int {
	return slices.IndexFunc(s.frame.Channels, func(own *align.Channel) bool { return own.Index == c.Index })
}

// byChannel gives an emitter an arrival for each channel of the frame.
func (s *search) byChannel(e Emitter) Emitter {
	arrivals := make([]Arrival, len(s.frame.Channels))
	for i, c := range s.frame.Channels {
		arrivals[i].Aligned = c.AsStamped()
	}
	for _, a := range e.Arrivals {
		arrivals[s.channelOf(a.Channel)] = a
	}
	e.Arrivals = arrivals
	return e
}

// resolve returns the transmitters of a region.
func (s *search) resolve(r region, depth int) []Emitter {
	if r.cells() < fewestCells || s.ctx.Err() != nil {
		return nil
	}
	x := cut(s.frame.Workers, r)
	if depth == 0 {
		for _, samples := range x.samples {
			s.energies = append(s.energies, real(dsp.Dot(samples, samples))*float64(x.step))
		}
	}
	v, parts, level := s.outline(x), []region(nil), true
	if depth < deepest {
		parts, level = s.split(v)
	}
	if level {
		if !x.occupied {
			x.release()
			return nil
		}
		return s.measureLevel(v, depth)
	}
	x.release()
	found := s.resolveParts(parts, depth)
	filled, runs := 0.0, 0
	for _, p := range parts {
		if p.occupied && !p.burst {
			filled, runs = filled+p.cells(), runs+1
		}
	}
	if depth == 0 && s.oneDrifting(found) {
		return s.rejoined(r, depth, nil)
	}
	if len(found) > 1 || depth > 0 && (runs < 2 || filled < denseShare*r.cells()) || depth == 0 && len(found) == 0 {
		return found
	}
	return s.rejoined(r, depth, found)
}

func (s *search) resolveParts(parts []region, depth int) []Emitter {
	found := make([][]Emitter, len(parts))
	s.frame.Workers.Each(len(parts), func(i int) {
		if p := parts[i]; p.burst {
			found[i] = s.measureBurst(p)
		} else {
			found[i] = s.resolve(p, depth+1)
		}
	})
	// Two sensors alone would agree for every transmitter on one hyperbola.
	return s.merge(slices.Concat(found...), s.fewestSensors())
}

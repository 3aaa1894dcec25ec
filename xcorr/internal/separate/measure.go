package separate

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/cochannel"
	"github.com/hyperfix/hyperfix/xcorr/internal/integrity"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// turnCells is the least that a region must hold to be cut where its delays change.
	turnCells = 256
	// Where the time of a change is not known, one of turnGuards parts is left out at the middle.
	turnGuards = 16
	// Where delays reach over resolvingCells, two transmitters are seldom that near. Clipping has a closure phase too.
	resolvingCells = 4
	// A signal is long if it lasts for longShare of the window.
	longShare = 1.0 / 16
)

// Mixed reports whether a finding shows signs of more than one transmitter.
func Mixed(f Finding) bool {
	return integrity.FindChange(f.Evidence).Sure || slices.ContainsFunc(f.Verdict.Pairs, func(p integrity.Pair) bool { return p.Failure.Failed() && f.Hypothesis.Period == 0 })
}

// measured is a region's finding, in the frame that it was found in.
type measured struct {
	Finding
	frame *align.Frame
	x     *excerpt
	whole bool // the frame is the window's own
}

// measure analyzes an excerpt, unless it is the whole window. The caller must release the result.
func (s *search) measure(x *excerpt, whole bool) measured {
	if whole {
		return measured{s.whole, s.frame, x, true}
	}
	f, err := x.frame(s.frame, s.limits)
	m := measured{frame: f, x: x}
	f.BandGiven = x.burst // its spectrum is too rough to show a band
	if err == nil && len(f.Channels) >= s.fewestSensors() {
		m.Finding = s.analyze(f)
	}
	if len(m.agreeing()) < len(s.frame.Channels) {
		s.incomplete.Store(true)
	}
	return m
}

func (m measured) release() {
	if m.x.release(); !m.whole {
		m.frame.Release()
	}
}

// place moves the emitters of a measured frame to the window's, and drops those that too few sensors hear.
func (s *search) place(m measured, emitters ...Emitter) (placed []Emitter) {
	for _, e := range emitters {
		if !m.whole {
			e = m.x.placed(e)
		}
		e = s.byChannel(e)
		e.boxes = []box{{m.x.span, e.Band}}
		// In a long signal a stray may be a sensor that lost samples, which is settled at the end.
		if e.heard()-len(s.strays(&e)) < 2 || e.Duration < longShare*s.frame.Shared().Width() {
			s.dropStrays(&e)
		}
		var shares []float64
		for i, sensor := range m.x.sensors {
			channel := s.channelOf(sensor.Channel)
			if a := e.Arrivals[channel]; a.Heard {
				energy := real(dsp.Dot(m.x.samples[i], m.x.samples[i])) * float64(m.x.step)
				shares = append(shares, energy/(1+a.NoiseRatio)/s.energies[channel])
			}
		}
		if len(shares) >= s.fewestSensors() {
			e.energy = num.Quantile(shares, 0.5)
			placed = append(placed, e)
		}
	}
	return placed
}

// strongest returns the emitter that the finding itself describes, if enough sensors hear it.
func (s *search) strongest(m measured) []Emitter {
	e := m.emitter()
	e.Whole = m.whole
	return s.place(m, e)
}

func (s *search) measureBurst(r region) []Emitter {
	m := s.measure(cut(s.frame.Workers, r), false)
	defer m.release()
	return slices.DeleteFunc(s.strongest(m), func(e Emitter) bool { return e.heard() < min(len(r.sensors)-1, checkSensors) })
}

// measureLevel returns the transmitters of an excerpt that has no valley, which it releases.
// They may still take turns without a pause, or be on the air together.
func (s *search) measureLevel(v outline, depth int) []Emitter {
	m := s.measure(v.excerpt, depth == 0)
	defer m.release()
	own := s.strongest(m)
	if m.Members == nil {
		return nil
	}
	change := integrity.FindChange(m.Evidence)
	drifts := !change.Sure && len(own) > 0 && s.driftsAlone(&own[0])
	if drifts {
		change = integrity.Change{When: num.Around(m.Arrivals.Time, m.Arrivals.Duration/turnGuards), Sure: true}
	}
	var together []Emitter
	if !change.Sure {
		found, hidden := s.together(m)
		if together = s.place(m, found...); len(together) < 2 {
			if together = own; !hidden {
				return own
			}
			for i := range own {
				s.allowForHidden(&own[i])
			}
		}
	}
	if v.cells() < turnCells || depth >= deepest {
		return together
	}
	switch found := s.resolveParts(m.turns(v, change), depth); {
	case len(found) <= len(together) && len(together) > 1 || len(found) < len(together):
		return together
	case len(found) == 1 && s.describes(own, found[0]):
		return own
	case drifts && len(found) > 2 && s.describesAll(own, found): // the drift is real
		return own
	default:
		return found
	}
}

// turns cuts an excerpt that holds several transmitters at its slightest pauses, or else where its delays change.
func (m measured) turns(v outline, change integrity.Change) []region {
	if times := v.timeRuns(sharpCells); len(times) > 1 {
		if parts := v.byTime(times); parts != nil {
			return parts
		}
	}
	if change.When.Width() == 0 {
		return nil
	}
	if !m.whole {
		change.When = v.times(change.When.Moved(-float64(v.padding())))
	}
	before, after := v.region, v.region
	before.span.Hi, after.span.Lo = change.When.Lo, change.When.Hi
	return []region{before, after}
}

// rejoined measures as one a region whose parts gave at most one transmitter. That uses all of its signal.
func (s *search) rejoined(r region, depth int, found []Emitter) []Emitter {
	m := s.measure(cut(s.frame.Workers, r), depth == 0)
	defer m.release()
	own := s.strongest(m)
	if len(found) == 0 && !Mixed(m.Finding) || len(found) == 1 && s.describes(own, found[0]) {
		return own
	}
	return found
}

// oneDrifting reports whether the whole window's drift, which no short burst could show, explains three or more emitters.
func (s *search) oneDrifting(found []Emitter) bool {
	if len(found) < 3 || s.whole.Members == nil || Mixed(s.whole) {
		return false
	}
	whole := s.byChannel(s.whole.emitter())
	return whole.driftsFrom(func(int) float64 { return 0 }) && s.describesAll([]Emitter{whole}, found)
}

func (s *search) describesAll(own, found []Emitter) bool {
	return !slices.ContainsFunc(found, func(e Emitter) bool { return !s.describes(own, e) })
}

// describes reports whether a region's own emitter, if it has one, can stand for that of its parts.
func (s *search) describes(own []Emitter, parts Emitter) bool {
	if len(own) == 0 {
		return false
	}
	return own[0].heard() >= parts.heard() && s.compare(&own[0], &parts, s.spread(&own[0], &parts)).misfit() < 1
}

// together returns the transmitters that share a measured frame's time and band, on its axes.
// It also reports whether one hides another.
func (s *search) together(m measured) (emitters []Emitter, hidden bool) {
	members := make([]align.Aligned, len(m.Members))
	for i := range members {
		members[i] = m.model(i)
	}
	if len(members) < s.fewestSensors() || m.Hypothesis.Period > 0 || m.Hypothesis.Sweep {
		return nil, false
	}
	sources, hidden := cochannel.Sources(m.frame, members)
	for _, source := range sources {
		e := Emitter{Time: source.Time, Band: source.Band, Duration: m.Arrivals.Duration, shares: true}
		for i, a := range source.Arrivals {
			heard := members[i]
			heard.Model.Offset += a.Lag
			e.Arrivals = append(e.Arrivals, Arrival{Heard: a.Heard, Aligned: heard, Variance: a.Variance, DriftVariance: math.Inf(1), NoiseRatio: a.NoiseRatio})
		}
		emitters = append(emitters, e)
	}
	return emitters, hidden
}

// allowForHidden widens the sigmas of an emitter that shares its band with another that cannot be resolved. That
// pulls each delay by its share of the power times its distance, which geometry and the resolution bound.
func (s *search) allowForHidden(e *Emitter) {
	if s.frame.Reach*e.Band.Width() > resolvingCells {
		return
	}
	var ratios []float64
	for _, a := range e.Arrivals {
		if a.Heard {
			ratios = append(ratios, a.NoiseRatio)
		}
	}
	pull := min(num.Quantile(ratios, 0.5), 1) * min(s.frame.Reach, 1/e.Band.Width()) / 2
	for i := range e.Arrivals {
		e.Arrivals[i].Variance += pull * pull
	}
	e.Whole, e.hides = false, true
}

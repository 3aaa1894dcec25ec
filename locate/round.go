package locate

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Limits of a round. Past maxRoundSamples, it forgets its older half.
const (
	maxRoundSamples  = 1 << 19
	maxRoundSeries   = 1 << 17
	maxRoundSources  = 256
	maxRoundWarnings = 16
)

// round gathers consecutive calibration windows.
type round struct {
	sources []*heardSource
	series  []*series
	index   map[seriesKey]int // into series
	turn    int               // the series added to last
	samples int

	start, end instant // of the first and the latest window

	failure  string // of a pair that was not measured
	warnings []string
	assumedS float64 // the sigma given to windows that stated none; or 0
}

// heardSource is a calibration source's part in a round.
type heardSource struct {
	tdoa.Source
	challenge string       // names the challenge-response round
	issued    int          // responses asked for; 0 where the stream does not say
	windows   int          // heard
	answered  map[int]bool // by response index

	start     instant
	majorityS float64 // how long a majority of the responses took to come
}

type seriesKey struct {
	source *heardSource
	a, b   clockID
}

// series is what one pair of clocks measured of one source in one round.
type series struct {
	seriesKey
	samples       []sample
	clockVariance float64 // s², the two clocks' honest error
	periodS       float64
	independent   bool
	assumed       bool     // the variances are a guess
	screened      *segment // nil until asked for, and after a new sample
}

// sample is one calibration window's measured delay minus the true one.
type sample struct {
	at               instant
	errorS, variance float64
	drift, carrier   reading // as in a pair
}

func (r *round) source(id string) *heardSource {
	for _, s := range r.sources {
		if s.ID == id {
			return s
		}
	}
	return nil
}

// continues reports that a response, which may be nil, answers this round's challenges.
func (r *round) continues(source tdoa.Source, response *tdoa.Response) bool {
	s := r.source(source.ID)
	return s != nil && response != nil && s.issued > 0 && s.challenge == response.Round
}

// admits reports that a window can join the round. Other challenges start a new
// one, and verified windows never mix with others.
func (r *round) admits(source tdoa.Source, response *tdoa.Response) bool {
	s := r.source(source.ID)
	return r.sources[0].Authenticated == source.Authenticated &&
		(s == nil || r.continues(source, response) || response == nil && s.issued == 0)
}

// add takes in a window that heard source.
func (r *round) add(w *window, source tdoa.Source, response *tdoa.Response, opts *Options) error {
	heard := r.source(source.ID)
	if heard == nil {
		heard = &heardSource{Source: source, start: w.at}
		heard.Position = new(*source.Position)
		r.sources = append(r.sources, heard)
	}
	if len(r.sources) > maxRoundSources || len(r.series) > maxRoundSeries {
		return fmt.Errorf("a calibration round has more than %d sources, or %d pairs over all of them: use fewer", maxRoundSources, maxRoundSeries)
	}
	if !heard.count(response) {
		return nil
	}
	if heard.timely(w.at) {
		r.end = w.at
	}
	r.failure, r.assumedS = cmp.Or(r.failure, w.failure), max(r.assumedS, w.assumedS)
	for _, text := range w.warnings {
		if len(r.warnings) < maxRoundWarnings && !slices.Contains(r.warnings, text) {
			r.warnings = append(r.warnings, text)
		}
	}
	flightsS := make([]float64, 0, 8)
	for i := range w.sensors {
		flightsS = append(flightsS, opts.Propagation.DistanceM(*source.Position, w.sensors[i].Position)/opts.SpeedMPerS)
	}
	for i := range w.pairs {
		if p := &w.pairs[i]; p.measured {
			r.addSample(heard, w, p, p.delayS-(flightsS[p.a]-flightsS[p.b]))
		}
	}
	if r.samples > maxRoundSamples {
		r.forgetOlderHalf()
	}
	return nil
}

// count notes a window, unless it repeats a response: a copy must not vote twice.
func (s *heardSource) count(response *tdoa.Response) bool {
	if response != nil {
		if s.answered == nil {
			s.answered = map[int]bool{}
		}
		if s.answered[response.Index] || len(s.answered) == maxRoundSamples {
			return false
		}
		s.answered[response.Index] = true
		s.challenge, s.issued = response.Round, max(s.issued, response.Issued)
	}
	s.windows++
	return true
}

// timely reports that the window just counted belongs to the round's own time.
// A response that was jammed, and replayed much later, must not make it fresh again.
func (s *heardSource) timely(at instant) bool {
	if s.issued == 0 || s.windows <= max(s.issued/2+1, 2) {
		s.majorityS = at.apartS(s.start)
		return true
	}
	return at.apartS(s.start) <= 3*s.majorityS
}

func (r *round) addSample(source *heardSource, w *window, p *pair, errorS float64) {
	key := seriesKey{source, w.sensors[p.a].clock(), w.sensors[p.b].clock()}
	s := r.seriesFor(key, w.unshared)
	previousS := 0.0
	if n := len(s.samples); n > 0 {
		previousS = s.samples[n-1].errorS
	}
	s.samples = append(s.samples, sample{w.at, nearestRepeat(errorS, p.periodS, previousS), p.variance, p.drift, p.carrier})
	s.clockVariance, s.periodS = max(s.clockVariance, w.clockVariance(p)), p.periodS
	s.assumed, s.screened = w.assumedS > 0, nil
	r.samples++
}

func (r *round) seriesFor(key seriesKey, independent bool) *series {
	// Windows mostly bring the same pairs in the same order.
	if r.turn++; r.turn >= len(r.series) {
		r.turn = 0
	}
	if r.turn < len(r.series) && r.series[r.turn].seriesKey == key {
		return r.series[r.turn]
	}
	turn, known := r.index[key]
	if !known {
		if turn = len(r.series); r.index == nil {
			r.index = map[seriesKey]int{}
		}
		r.index[key] = turn
		r.series = append(r.series, &series{seriesKey: key, independent: independent, samples: make([]sample, 0, 16)})
	}
	r.turn = turn
	return r.series[turn]
}

// like returns the round's series of the same source and clocks as s, or nil.
func (r *round) like(s *series) *series {
	source := r.source(s.source.ID)
	if source == s.source {
		return s
	}
	if i, known := r.index[seriesKey{source, s.a, s.b}]; known {
		return r.series[i]
	}
	return nil
}

func (r *round) forgetOlderHalf() {
	r.samples = 0
	for _, s := range r.series {
		s.samples, s.screened = slices.Clone(s.samples[len(s.samples)/2:]), nil
		r.samples += len(s.samples)
	}
	for _, s := range r.sources {
		s.windows -= s.windows / 2
	}
}

// segment returns the believable part of a series, or nil when all of it is
// too old: in a long round, only the latest MaxAgeS counts.
func (r *round) segment(s *series, opts *Options) *segment {
	recent := s.samples
	for len(recent) > 0 && recent[0].at.apartS(r.end) > opts.MaxAgeS {
		recent = recent[1:]
	}
	if len(recent) == 0 {
		return nil
	}
	if s.source.Authenticated {
		recent = s.samples // every response counts towards the majority
	}
	if s.screened == nil {
		s.screened = screen(s, recent, opts)
	}
	return s.screened
}

// authenticated reports that only verified responses were measured.
func (r *round) authenticated() bool {
	return len(r.series) > 0 && !slices.ContainsFunc(r.series, func(s *series) bool { return !s.source.Authenticated })
}

// Package vote gathers calibration windows into rounds, and reduces each round to
// what can be believed of it: without replays, wrong peaks, misplaced sources, or
// whatever came before a clock stepped.
package vote

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Limits of a round. Past maxSamples, it forgets its older half.
const (
	maxSamples  = 1 << 19
	maxSeries   = 1 << 17
	maxSources  = 256
	maxWarnings = 16
	// lateMajorities is how many times as long as its majority a round may last.
	lateMajorities = 3
)

// Round gathers consecutive calibration windows. Its zero value is empty.
type Round struct {
	Start, End obs.Instant // of the first and the latest window

	Concurrent bool   // its responses came within one window of a target
	Failure    string // of a pair that was not measured
	Warnings   []string
	AssumedS   float64 // the sigma given to windows that stated none; or 0
	MultipathS float64 // the longest echo that any window could not resolve

	sources []*source
	series  []*series
	index   map[seriesKey]int // into series
	turn    int               // the series added to last
	samples int
}

// source is a calibration source's part in a round.
type source struct {
	site      tdoa.Source
	challenge string       // names the challenge-response round
	issued    int          // responses asked for; 0 where the stream does not say
	windows   int          // heard
	measured  float64      // the share of the responses that some pair measured
	answered  map[int]bool // by response index

	start     obs.Instant
	majorityS float64 // how long a majority of the responses took to come
}

type seriesKey struct {
	source *source
	a, b   obs.ClockID
}

// series is what one pair of clocks measured of one source.
type series struct {
	key           seriesKey
	samples       []Sample
	clockVariance float64 // s², the two clocks' honest error
	periodS       float64
	independent   bool
	assumed       bool // the variances are a guess
}

// Sample is one calibration window's measured delay minus the true one.
type Sample struct {
	At               obs.Instant
	ErrorS, Variance float64
	Drift, Carrier   stats.Reading // as in an obs.Pair
	Turn             int           // the index of a response
	Weight           float64       // that of a response under a target; else 0
}

func sq(x float64) float64 { return x * x }

func (r *Round) source(id string) *source {
	for _, s := range r.sources {
		if s.site.ID == id {
			return s
		}
	}
	return nil
}

// Sources returns those that the round heard.
func (r *Round) Sources() (sources []tdoa.Source) {
	for _, s := range r.sources {
		sources = append(sources, s.site)
	}
	return sources
}

// Silent reports that no pair was measured.
func (r *Round) Silent() bool { return len(r.series) == 0 }

// Authenticated reports that only verified responses were measured.
func (r *Round) Authenticated() bool {
	return !r.Silent() && !slices.ContainsFunc(r.series, func(s *series) bool { return !s.key.source.site.Authenticated })
}

// Unheard returns the source that lacks the largest share of its responses at every pair, and that share.
func (r *Round) Unheard() (id string, share float64) {
	for _, s := range r.sources {
		if s.issued > 0 && 1-s.measured > share {
			id, share = s.site.ID, 1-s.measured
		}
	}
	return id, share
}

// Continues reports that a response, which may be nil, answers this round's challenges.
func (r *Round) Continues(from tdoa.Source, response *tdoa.Response) bool {
	s := r.source(from.ID)
	return s != nil && response != nil && s.issued > 0 && s.challenge == response.Round
}

// Admits reports that a window can join a round that has some. Other challenges
// start a new one, and verified windows never mix with others.
func (r *Round) Admits(from tdoa.Source, response *tdoa.Response) bool {
	s := r.source(from.ID)
	return r.sources[0].site.Authenticated == from.Authenticated &&
		(s == nil || r.Continues(from, response) || response == nil && s.issued == 0)
}

// Add takes in a window that heard a source, whose signal takes flightsS to each sensor.
func (r *Round) Add(w *obs.Window, from tdoa.Source, response *tdoa.Response, flightsS []float64) error {
	if r.sources == nil {
		r.Start = w.At
	}
	heard := r.source(from.ID)
	if heard == nil {
		from.Position = new(*from.Position)
		heard = &source{site: from, start: w.At}
		r.sources = append(r.sources, heard)
	}
	if len(r.sources) > maxSources || len(r.series) > maxSeries {
		return fmt.Errorf("a calibration round has more than %d sources, or %d pairs over all of them: use fewer", maxSources, maxSeries)
	}
	if !heard.count(response) {
		return nil
	}
	if heard.timely(w.At) {
		r.End = w.At
	}
	r.Failure, r.AssumedS, r.MultipathS = cmp.Or(r.Failure, w.Failure), max(r.AssumedS, w.AssumedS), max(r.MultipathS, w.MultipathS)
	for _, text := range w.Warnings {
		if len(r.Warnings) < maxWarnings && !slices.Contains(r.Warnings, text) {
			r.Warnings = append(r.Warnings, text)
		}
	}
	sample, before := Sample{At: w.At}, r.samples
	if response != nil {
		sample.Turn, sample.Weight = response.Index, min(max(response.Weight, 0), 1)
		r.Concurrent = r.Concurrent || sample.Weight > 0
	}
	for i := range w.Pairs {
		if p := &w.Pairs[i]; p.Measured {
			sample.ErrorS, sample.Variance, sample.Drift, sample.Carrier = p.DelayS-(flightsS[p.A]-flightsS[p.B]), p.Variance, p.Drift, p.Carrier
			r.addSample(heard, w, p, sample)
		}
	}
	if r.samples > before && response != nil {
		heard.measured += cmp.Or(sample.Weight, 1/float64(response.Issued))
	}
	if r.samples > maxSamples {
		r.forgetOlderHalf()
	}
	return nil
}

// count notes a window, unless it repeats a response: a copy must not vote twice.
func (s *source) count(response *tdoa.Response) bool {
	if response != nil {
		if s.answered == nil {
			s.answered = map[int]bool{}
		}
		if s.answered[response.Index] || len(s.answered) == maxSamples {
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
func (s *source) timely(at obs.Instant) bool {
	if s.issued == 0 || s.windows <= max(s.issued/2+1, 2) {
		s.majorityS = at.ApartS(s.start)
		return true
	}
	return at.ApartS(s.start) <= lateMajorities*s.majorityS
}

func (r *Round) addSample(from *source, w *obs.Window, p *obs.Pair, sample Sample) {
	s := r.seriesFor(seriesKey{from, w.Sensors[p.A].Clock(), w.Sensors[p.B].Clock()})
	previousS := 0.0
	if n := len(s.samples); n > 0 {
		previousS = s.samples[n-1].ErrorS
	}
	sample.ErrorS = stats.NearestRepeat(sample.ErrorS, p.PeriodS, previousS)
	s.samples = append(s.samples, sample)
	s.clockVariance, s.periodS = max(s.clockVariance, w.ClockVariance(p)), p.PeriodS
	s.independent, s.assumed = w.Independent, w.AssumedS > 0
	r.samples++
}

func (r *Round) seriesFor(key seriesKey) *series {
	// Windows mostly bring the same pairs in the same order.
	if r.turn++; r.turn >= len(r.series) {
		r.turn = 0
	}
	if r.turn < len(r.series) && r.series[r.turn].key == key {
		return r.series[r.turn]
	}
	turn, known := r.index[key]
	if !known {
		if turn = len(r.series); r.index == nil {
			r.index = map[seriesKey]int{}
		}
		r.index[key] = turn
		r.series = append(r.series, &series{key: key, samples: make([]Sample, 0, 16)})
	}
	r.turn = turn
	return r.series[turn]
}

func (r *Round) forgetOlderHalf() {
	r.samples = 0
	for _, s := range r.series {
		s.samples = slices.Clone(s.samples[len(s.samples)/2:])
		r.samples += len(s.samples)
	}
	for _, s := range r.sources {
		s.windows -= s.windows / 2
	}
}

package separate

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// Bursts that are no longer than the delays between the sensors come in a different order at each,
// and overlap at some. Each sensor's bursts are then templates for a matched filter at the others.

const (
	// Bursts are short if they last under shortReaches times the longest delay.
	shortReaches = 4
	// A template holds at least templateCells independent values. Single pulses all look alike.
	templateCells = 32
	// A match has leastMatch of the power at its place. Other messages in the same format have less.
	leastMatch = 0.35
	// One with aloneShare is overlapped by nothing else.
	aloneShare = 0.8
	// falseMatch is how often noise may match a template at one sensor.
	falseMatch = 1e-4
	// Two matches of one template are of different bursts if they are apartShare of its length apart.
	apartShare = 1.0 / 8
	// mostCarriers are tried on each side.
	mostCarriers = 128
	// An echo has at most echoShare of the power of what came before it.
	echoShare = 0.5
)

// template is a burst as one sensor heard it, and where it recurs.
type template struct {
	sensor  int
	span    num.Interval // in samples of the excerpt
	matches [][]match    // by sensor, in order of time
}

// match is a place where a sensor has a template.
type match struct {
	lag, carrier float64
	share        float64 // of the power there
	power        float64 // against the template's
}

// shortBursts returns the templates of an excerpt, and whether it is made of short bursts.
func (s *search) shortBursts(x *excerpt, envelopes []profile) (templates []*template, short bool) {
	cell := 1 / x.pass.Width() // a burst that is both short and narrow could not be timed
	var lengths []float64
	for sensor, envelope := range envelopes {
		for _, run := range runs(smoothCells, cell, envelope) {
			lengths = append(lengths, run.Width())
			templates = append(templates, &template{sensor: sensor, span: run})
		}
	}
	if len(lengths) < s.fewestSensors() || num.Quantile(lengths, 0.5)*float64(x.step) > shortReaches*s.frame.Reach {
		return nil, false
	}
	s.frame.Workers.Each(len(templates), func(i int) { s.findMatches(x, templates[i], cell) })
	found := len(templates)
	templates = slices.DeleteFunc(templates, func(t *template) bool { return t.matches == nil })
	// The peaks of a narrow signal's envelope pass for bursts too, but are too plain to be templates.
	return templates, 2*len(templates) > found
}

// matchedFilter looks for one template.
type matchedFilter struct {
	spectrum      []complex64 // of the filter, padded with zeros
	length, reach int
	gain          float64 // its output for the template itself
	energy        float64 // of the template
	cells         float64 // independent values in it
	noise         float64 // the mean share of a match with noise
}

func (s *search) findMatches(x *excerpt, t *template, cell float64) {
	var temp pool.Scratch
	defer temp.Release()
	first, reach := int(t.span.Lo), int(2*s.frame.Reach/float64(x.step)+smoothCells*cell)
	samples := x.samples[t.sensor][first:int(t.span.Hi)]
	if s.ctx.Err() != nil || duration(samples) < templateCells*cell || len(samples) > 4*shortReaches*reach {
		return
	}
	filter := newMatchedFilter(&temp, samples, reach)
	if filter.noise /= x.pass.Width(); filter.cells < templateCells {
		return
	}
	t.matches = make([][]match, len(x.samples))
	// The Doppler shift alone is within a step or two, but the carriers may have been taken from a false match.
	widest := min(int(2*s.frame.MaxCarrier*float64(x.step*len(samples)))+1, mostCarriers)
	for sensor, other := range x.samples {
		for _, carriers := range []int{min(2, widest), widest} {
			if t.matches[sensor] = filter.search(other, first, carriers); t.matches[sensor] != nil {
				break
			}
		}
	}
}

// duration returns the time for which a signal is on, as (Σ|x|²)²/Σ|x|⁴. That is half of it for Gaussian noise.
func duration(samples []complex64) float64 {
	var sum, squares float64
	for _, z := range samples {
		power := float64(num.Norm32(z))
		sum, squares = sum+power, squares+power*power
	}
	return sum * sum / (squares + math.SmallestNonzeroFloat64)
}

// newMatchedFilter leaves out the template's spectral lines. The carrier is half of
// the power of a pulsed signal, and matches that of any other.
func newMatchedFilter(memory *pool.Scratch, samples []complex64, reach int) matchedFilter {
	const lineRatio = 4
	f := matchedFilter{length: len(samples), reach: reach, energy: real(dsp.Dot(samples, samples))}
	f.spectrum = memory.Complexes(num.CeilPow2(max(f.length+2*reach+1, 2*f.length)))
	fft := dsp.NewFFT(len(f.spectrum))
	copy(f.spectrum, samples)
	fft.Forward(f.spectrum, f.spectrum)
	most := float32(lineRatio * f.energy)
	var sum, squares float64
	for k, z := range f.spectrum {
		f.spectrum[k] *= complex(min(1, most/num.Norm32(z))/float32(len(f.spectrum)), 0)
		power := float64(min(num.Norm32(z), most))
		sum, squares = sum+power, squares+power*power
	}
	f.cells = sum * sum / squares * float64(f.length) / float64(len(f.spectrum))
	fft.Inverse(f.spectrum, f.spectrum)
	clear(f.spectrum[f.length:])
	f.gain = num.Abs(dsp.Dot(samples, f.spectrum))
	f.noise = real(dsp.Dot(f.spectrum, f.spectrum)) * f.energy / num.Square(f.gain) / float64(f.length)
	fft.Forward(f.spectrum, f.spectrum)
	return f
}

// search returns the matches near sample first, at so many carriers on each side of 0 Hz.
func (f matchedFilter) search(samples []complex64, first, carriers int) (matches []match) {
	var temp pool.Scratch
	defer temp.Release()
	n, fft := len(f.spectrum), dsp.NewFFT(len(f.spectrum))
	from := max(first-f.reach, 0)
	samples = samples[from:min(first+f.length+f.reach, len(samples))]
	theirs, r := temp.Complexes(n), temp.Complexes(n)
	copy(theirs, samples)
	fft.Forward(theirs, theirs)
	energies := make([]float64, len(samples)+1)
	for i, z := range samples {
		energies[i+1] = energies[i] + float64(num.Norm32(z))
	}
	best, bins := make([]match, len(samples)-f.length+1), n/(2*f.length)
	for carrier := -carriers; carrier <= carriers; carrier++ {
		num.CopyCircular(r, theirs, carrier*bins)
		dsp.MultiplyConj(r, r, f.spectrum)
		fft.Inverse(r, r)
		for i := range best {
			if power := float64(num.Norm32(r[i])); power > best[i].power {
				best[i] = match{lag: float64(from + i - first), carrier: float64(carrier*bins) / float64(n), power: power}
			}
		}
	}
	scale := 1 / num.Square(f.gain*float64(n))
	least := max(leastMatch, f.noise*num.Threshold(float64(len(best)*(2*carriers+1)), falseMatch))
	for i, m := range best {
		// A peak between two samples has its power in both.
		beside := max(best[max(i-1, 0)].power, best[min(i+1, len(best)-1)].power)
		if m.power < beside {
			continue
		}
		m.power = (m.power + beside/2) * scale
		if m.share = m.power * f.energy / (energies[i+f.length] - energies[i]); m.share > least {
			matches = append(matches, m)
		}
	}
	return highest(matches, apartShare*float64(f.length))
}

// highest returns the matches that have no better one within some distance, nor one twice as good anywhere.
func highest(matches []match, apart float64) []match {
	return slices.DeleteFunc(slices.Clone(matches), func(m match) bool {
		return slices.ContainsFunc(matches, func(other match) bool {
			return other.share > m.share && math.Abs(other.lag-m.lag) < apart || other.share > 2*m.share
		})
	})
}

// association gives each burst of each sensor to one transmitter.
type association struct {
	*search
	x     *excerpt
	taken [][]num.Interval // by sensor: bursts, and their echoes
	found [][]num.Interval // by transmission and sensor: its burst, if it has one
}

// choice is a template with at most one match at each sensor.
type choice struct {
	*template
	chosen        []*match // by sensor
	found, doubts int
	score         float64
}

// associate returns a region for each transmission. The clearest template goes first,
// and what it takes may settle the doubts of the others.
func (s *search) associate(x *excerpt, templates []*template) (regions []region) {
	a := association{search: s, x: x, taken: make([][]num.Interval, len(x.samples))}
	fewest := s.fewestSensors()
	for {
		var best choice
		templates = slices.DeleteFunc(templates, func(t *template) bool {
			if a.covers(t.sensor, t.span) {
				return true
			}
			if c := a.choose(t); c.found >= fewest && !a.trails(c) && (best.template == nil || cmp.Or(cmp.Compare(best.doubts, c.doubts), cmp.Compare(c.score, best.score)) > 0) {
				best = c
			}
			return false
		})
		if best.template == nil {
			return regions
		}
		// What is left may be echoes. One more sensor lets the locator see that they fit no place.
		regions, fewest = append(regions, a.take(best)), max(fewest, min(best.found-1, fixSensors+1))
	}
}

// covers reports whether half of some time at a sensor has been taken.
func (a *association) covers(sensor int, span num.Interval) bool {
	return slices.ContainsFunc(a.taken[sensor], func(t num.Interval) bool { return 2*t.Within(span).Width() > span.Width() })
}

// trails reports whether a choice overlaps one earlier transmission at most of its sensors. It is then the tail of that one's echoes.
func (a *association) trails(c choice) bool {
	return slices.ContainsFunc(a.found, func(bursts []num.Interval) bool {
		overlaps := 0
		for sensor, m := range c.chosen {
			if m != nil && bursts[sensor].Within(c.span.Moved(m.lag)).Width() > 0 {
				overlaps++
			}
		}
		return 2*overlaps > c.found
	})
}

// free returns the matches of a template at a sensor that no other transmission has taken.
func (a *association) free(t *template, sensor int) []match {
	return slices.DeleteFunc(slices.Clone(t.matches[sensor]), func(m match) bool {
		return slices.ContainsFunc(a.taken[sensor], func(taken num.Interval) bool {
			return taken.Within(t.span.Moved(m.lag)).Width() > (1-apartShare)*min(t.span.Width(), taken.Width())
		})
	})
}

// echoes reports whether all matches but the first may be its echoes.
func echoes(matches []match) bool {
	return len(matches) > 0 && !slices.ContainsFunc(matches[1:], func(m match) bool { return m.power > echoShare*matches[0].power })
}

// choose picks a match at each sensor. Of several it takes the one that geometry and good clocks
// allow, or the first if the others are echoes. Else the sensor is left out.
func (a *association) choose(t *template) choice {
	c := choice{template: t, chosen: make([]*match, len(t.matches))}
	own := a.free(t, t.sensor)
	leads := echoes(own) && own[0].lag == 0
	twinned := slices.ContainsFunc(t.matches, func(matches []match) bool { return len(matches) > 1 && !echoes(matches) })
	for sensor := range t.matches {
		// Where two like bursts overlap, only the louder matches, and it may be the other one.
		matches := slices.DeleteFunc(a.free(t, sensor), func(m match) bool { return twinned && m.share < aloneShare })
		if sensor == t.sensor {
			matches = []match{{}}
		}
		if len(matches) > 1 && a.likely(t, sensor, 0) {
			matches = slices.DeleteFunc(matches, func(m match) bool { return !a.likely(t, sensor, m.lag) })
		}
		if len(matches) > 1 {
			c.doubts++
		}
		if len(matches) == 1 || leads && echoes(matches) {
			c.chosen[sensor], c.found, c.score = &matches[0], c.found+1, c.score+matches[0].share
		}
	}
	if !leads && echoes(own) { // it is an echo itself, so what came before it goes first
		c.doubts += len(t.matches)
	}
	return c
}

// likely reports whether good clocks allow a lag between a template's sensor and another.
func (a *association) likely(t *template, sensor int, lag float64) bool {
	ours, theirs, time := a.x.sensors[t.sensor], a.x.sensors[sensor], a.x.times(t.span).Centre()
	return math.Abs(theirs.Clock(time)+lag*float64(a.x.step)-ours.Clock(time)) < a.frame.LikelyLag(ours.Channel, theirs.Channel)
}

// take returns a choice's region, and marks its bursts and their echoes as taken.
func (a *association) take(c choice) region {
	r, step := region{span: a.x.times(c.span), band: a.x.band, burst: true}, float64(a.x.step)
	bursts := make([]num.Interval, len(c.chosen))
	a.found = append(a.found, bursts)
	for sensor, chosen := range c.chosen {
		if chosen == nil {
			continue
		}
		for _, m := range c.matches[sensor] {
			if m.lag > chosen.lag && m.power < echoShare*cmp.Or(chosen.power, 1) {
				a.taken[sensor] = append(a.taken[sensor], c.span.Moved(m.lag))
			}
		}
		bursts[sensor] = c.span.Moved(chosen.lag)
		a.taken[sensor] = append(a.taken[sensor], bursts[sensor])
		heard := a.x.sensors[sensor]
		heard.Model.Offset, heard.Model.Freq = heard.Model.Offset+chosen.lag*step, heard.Model.Freq+chosen.carrier/step
		r.sensors = append(r.sensors, heard)
	}
	return r
}

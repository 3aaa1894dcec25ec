package separate

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// Clocks and carriers are the receivers' own. So one rough delay model for each channel holds for
// every transmitter, to within twice what geometry allows, and no region needs a wide search.

const (
	// mostVoters bursts of the reference choose among the lags at which mostProposers of them meet another sensor's.
	mostVoters    = 256
	mostProposers = 4
	// Noise moves the middle of a burst by up to edgeShare of its length.
	edgeShare = 1.0 / 16
	// A lag that explains rivalShare as many as the best does so by more than chance.
	rivalShare = 0.75
	// Runs that fill more than mostDuty of the time may be a steady signal, cut where it dips by chance.
	mostDuty = 0.5
	// patternBursts are enough for their pattern alone to show the clocks.
	patternBursts = 4
	// Two transmitters' delays differ by at most twice the longest baseline's, and echoes may add as much as that baseline.
	strayReaches = 3
)

// burstsOf returns the times of each channel's bursts, by its own timestamps.
func burstsOf(f *align.Frame) [][]num.Interval {
	bursts := make([][]num.Interval, len(f.Channels))
	f.Workers.Each(len(bursts), func(i int) {
		heard := f.Channels[i].AsStamped()
		x := cut(nil, region{span: heard.Coverage(), band: f.Band, sensors: []align.Aligned{heard}})
		defer x.release()
		// The finest scale suits bursts that fill the band. It cuts a narrow signal into too many.
		envelope := envelopeOf(x.samples[0])
		found := runs(smoothCells, 1/x.pass.Width(), envelope)
		if len(found) == 0 || len(found) > mostVoters {
			found = runs(smoothCells, cellOf(x.samples[0], spectrumOf(x.samples[0], x.pass)), envelope)
		}
		on := 0.0
		for _, run := range found {
			bursts[i], on = append(bursts[i], x.times(run)), on+run.Width()
		}
		if on > mostDuty*float64(len(x.samples[0])) {
			bursts[i] = nil
		}
	})
	return bursts
}

func (s *search) asStamped() {
	s.rough, s.anchored = nil, make([]bool, len(s.frame.Channels))
	for _, c := range s.frame.Channels {
		s.rough = append(s.rough, c.AsStamped())
	}
}

// alignByBursts sets the rough models from the pattern of the bursts in time, which costs next to nothing.
// It returns the number of bursts that all channels share, or 0. The carriers are left as stamped.
func (s *search) alignByBursts(bursts [][]num.Interval) (shared int) {
	s.asStamped()
	shared = len(bursts[0])
	for i := range bursts {
		if shared = min(shared, s.vote(bursts, 0, i)); shared < patternBursts {
			return 0
		}
	}
	return shared
}

// alignByWhole sets the rough models from the whole window's transmitter. But where
// bursts are alike, that may be a match of one with another, which their pattern overrules.
func (s *search) alignByWhole(bursts [][]num.Interval) {
	s.asStamped()
	reference := 0
	for member, m := range s.whole.Members {
		i := s.channelOf(m.Channel)
		if s.rough[i].Model, s.anchored[i] = s.whole.model(member).Model, true; member == 0 {
			reference = i
		}
	}
	for i := range bursts {
		s.vote(bursts, reference, i)
	}
}

// unlikelyClocks reports whether the rough models lie further apart than geometry and good clocks allow.
func (s *search) unlikelyClocks() bool {
	middle := s.frame.Shared().Centre()
	return slices.ContainsFunc(s.rough, func(a align.Aligned) bool {
		return math.Abs(a.Clock(middle)-s.rough[0].Clock(middle)) > s.frame.LikelyLag(a.Channel, s.rough[0].Channel)
	})
}

// vote moves a channel's rough model to the lag that explains the most bursts of the reference, if that leaves far
// fewer over. It returns how many bursts that model explains, or 0 if it is not the only one to, as when they repeat.
func (s *search) vote(bursts [][]num.Interval, reference, channel int) (explained int) {
	stamped, middle := s.frame.Channels[channel].AsStamped(), s.frame.Shared().Centre()
	v := ballot{bursts[reference][:min(len(bursts[reference]), mostVoters)], bursts[channel], stamped.Coverage(), 2 * s.frame.Reach}
	known := v.count(s.rough[channel].Clock(middle) - middle)
	tallies := []tally{known}
	for i := 0; i < len(v.ours); i += len(v.ours)/mostProposers + 1 {
		for _, other := range v.theirs[:min(len(v.theirs), mostVoters)] {
			tallies = append(tallies, v.count(other.Centre()-v.ours[i].Centre()))
		}
	}
	best := slices.MaxFunc(tallies, func(a, b tally) int { return a.hits - b.hits })
	if !best.fits() || slices.ContainsFunc(tallies, func(t tally) bool {
		return t.fits() && float64(t.hits) >= rivalShare*float64(best.hits) && math.Abs(t.lag-best.lag) > 2*v.reach
	}) {
		return 0
	}
	if best.hits > known.hits && 2*best.misses < known.misses {
		s.rough[channel].Model.Offset, s.rough[channel].Model.Drift = stamped.Model.Offset+best.lag, stamped.Model.Drift
	}
	s.anchored[channel] = true
	return best.hits
}

// tally is how many of one sensor's bursts another has, and how many it lacks.
type tally struct {
	hits, misses int
	lag          float64 // the median, of those that it has
}

func (t tally) fits() bool { return t.hits > 2 && t.hits > t.misses }

// ballot is the bursts of two sensors, each by its own clock.
type ballot struct {
	ours, theirs []num.Interval
	covered      num.Interval // by their recording
	reach        float64      // how far a burst may lie from where a lag puts it
}

func (v ballot) count(lag float64) (t tally) {
	var lags []float64
	for _, burst := range v.ours {
		expected := burst.Centre() + lag
		at, _ := slices.BinarySearchFunc(v.theirs, expected, func(b num.Interval, time float64) int { return cmp.Compare(b.Centre(), time) })
		nearest := math.Inf(1)
		for _, other := range v.theirs[max(at-1, 0):min(at+1, len(v.theirs))] {
			if apart := other.Centre() - expected; math.Abs(apart) < math.Abs(nearest) {
				nearest = apart
			}
		}
		if math.Abs(nearest) < v.reach+edgeShare*burst.Width() {
			lags = append(lags, lag+nearest)
		} else if v.covered.Holds(expected) {
			t.misses++
		}
	}
	if t.hits = len(lags); t.hits > 0 {
		t.lag = num.Quantile(lags, 0.5)
	}
	return t
}

// strays returns the channels whose arrivals lie further from those of most others than any transmitter's can.
func (s *search) strays(e *Emitter) (channels []int) {
	const sigmas = 5
	var lags []float64
	lag := func(i int) float64 { return e.Arrivals[i].Clock(e.Time) - s.rough[i].Clock(e.Time) }
	for i, a := range e.Arrivals {
		if a.Heard && s.anchored[i] {
			lags = append(lags, lag(i))
		}
	}
	for i, a := range e.Arrivals {
		// The rough models may have missed a drift, or followed an echo.
		allowed := strayReaches*s.frame.Reach + s.frame.MaxDrift*s.frame.Shared().Width() + 1/e.Band.Width() + sigmas*math.Sqrt(a.Variance)
		if a.Heard && s.anchored[i] && math.Abs(e.nearest(lag(i)-num.Quantile(lags, 0.5))) > allowed {
			channels = append(channels, i)
		}
	}
	return channels
}

func (s *search) dropStrays(e *Emitter) {
	for _, i := range s.strays(e) {
		e.Arrivals[i].Heard, e.Whole = false, false
	}
}

// driftsAlone reports whether an emitter's delays drift as the clocks do not, by the rough models or by
// their carriers. Drift and carrier have then been fitted to a step from one transmitter to the next.
func (s *search) driftsAlone(e *Emitter) bool {
	return e.driftsFrom(func(i int) float64 { return s.rough[i].RateOffset() }) && e.driftsFrom(func(int) float64 { return 0 }) &&
		(s.frame.CentreHz == 0 || e.driftsFrom(s.crystal(e)))
}

// crystal returns each channel's rate offset if one crystal drives its mixer and its sampler. A fast one hears signals low.
func (s *search) crystal(e *Emitter) func(channel int) float64 {
	return func(i int) float64 { return -e.Arrivals[i].CarrierOffset(0) * s.frame.RateHz / s.frame.CentreHz }
}

package locate

import (
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/clock"
	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/traffic"
	"github.com/hyperfix/hyperfix/tdoa"
)

// maxHeldClocks bounds the states that waiting targets add to the filter.
const maxHeldClocks = 100

// movingSources calibrates the clocks in place of rounds, once a source has moved.
type movingSources struct {
	opts    *Options
	network *traffic.Network

	origin  tdoa.Time
	windows int
	latestS float64 // when a source was last heard; NaN before
	last    vouching

	holds      []heldTarget // of the Locator's last waiting windows
	heldClocks int
}

// vouching is what a fix has to pass on of the calibration windows.
type vouching struct {
	warnings []string
	assumedS float64
}

type heldTarget struct {
	*traffic.Hold
	window  *obs.Window
	atS     float64 // NaN without a time
	silentS float64 // since a source was last heard
}

func newMovingSources(opts *Options) *movingSources {
	return &movingSources{opts: opts, network: traffic.New(opts.speedSigma()), latestS: math.NaN()}
}

// arrivals returns every sensor of a window with its time. Where the input's time is one
// clock's reading, each sensor gets its own, since free clocks may be minutes apart.
func (s *movingSources) arrivals(w *obs.Window, heard []obs.Arrival, timeBy string) (all []traffic.Arrival, atS float64) {
	switch s.windows++; {
	case !w.Time.IsZero():
		if s.origin.IsZero() {
			s.origin = w.Time
		}
		atS = w.Time.Sub(s.origin)
	case w.ElapsedS != 0:
		atS = w.ElapsedS
	default:
		atS = math.NaN()
	}
	all = make([]traffic.Arrival, len(w.Sensors))
	for i := range all {
		sensor := &w.Sensors[i]
		if all[i] = (traffic.Arrival{Clock: sensor.Clock(), AtS: atS, HonestVariance: sq(sensor.Site.ClockSigmaS)}); math.IsNaN(atS) {
			all[i].AtS = float64(s.windows) // only their order is known
		}
	}
	keeper := slices.IndexFunc(heard, func(a obs.Arrival) bool { return w.Sensors[a.Sensor].Site.ID == timeBy })
	for _, a := range heard {
		if all[a.Sensor].Variance = a.Variance; keeper >= 0 && !math.IsNaN(atS) {
			all[a.Sensor].AtS, all[a.Sensor].Stamped = atS+a.TimeS-heard[keeper].TimeS, true
		}
	}
	return all, atS
}

// addSource takes in a window of a known source, whether that moves or not.
func (s *movingSources) addSource(w *obs.Window, source tdoa.Source, timeBy string) {
	heard := w.Arrivals()
	if heard == nil {
		return
	}
	all, atS := s.arrivals(w, heard, timeBy)
	space := spaceOf(w, s.opts)
	if s.opts.Propagation == Line {
		space.Model.Dim, space.Third.Variance = 3, 0 // a reported height has an error too
	}
	from, paths := geo.At(*source.Position), make([]geo.Path, len(all))
	from.LayerM = space.Centre.LayerM
	space.Trace(paths, &from)
	arrivals := make([]traffic.Arrival, len(heard))
	for k, h := range heard {
		a, path := &arrivals[k], &paths[h.Sensor]
		*a = all[h.Sensor]
		a.FlightS = path.LengthM / s.opts.SpeedMPerS
		a.ErrorS, a.Variance = h.TimeS-a.FlightS, a.Variance+space.PathVariance(paths, h.Sensor)/sq(s.opts.SpeedMPerS)
		if source.Moving {
			a.Slope = path.Gradient
		}
	}
	s.network.Add(arrivals)
	s.latestS, s.last = atS, vouching{slices.Clone(w.Warnings), w.AssumedS}
}

// hold takes in a target, for which calibration must later be called.
func (s *movingSources) hold(w *obs.Window, timeBy string) {
	all, atS := s.arrivals(w, w.Arrivals(), timeBy)
	maxAgeS := s.opts.MaxAgeS
	if math.IsNaN(atS) {
		maxAgeS = math.Inf(1)
	}
	s.holds, s.heldClocks = append(s.holds, heldTarget{s.network.Hold(all, maxAgeS), w, atS, math.Abs(atS - s.latestS)}), s.heldClocks+len(all)
}

// due reports that the oldest target has waited enough.
func (s *movingSources) due() bool {
	if len(s.holds) == 0 {
		return false
	}
	oldest := &s.holds[0]
	return s.opts.Method != Correct || s.network.Settled(oldest.Hold) || s.heldClocks > maxHeldClocks ||
		math.Abs(s.holds[len(s.holds)-1].atS-oldest.atS) > s.opts.MaxAgeS || s.latestS-oldest.atS > s.opts.MaxAgeS
}

// holding reports that w is the oldest target. s may be nil.
func (s *movingSources) holding(w *obs.Window) bool {
	return s != nil && len(s.holds) > 0 && s.holds[0].window == w
}

// calibration ends the hold of the oldest target. It returns its clocks, or why it has none.
func (s *movingSources) calibration() (c *calibration, reason string) {
	held := s.holds[0]
	w := held.window
	s.holds[0] = heldTarget{}
	s.holds, s.heldClocks = s.holds[1:], s.heldClocks-len(w.Sensors)
	estimates, standings, slowness := s.network.Release(held.Hold)
	measured := 0
	for i, standing := range standings {
		if standing == traffic.Measured && w.Hears(i) {
			measured++
		}
	}
	if held.silentS > s.opts.MaxAgeS && measured <= s.opts.Dim {
		return nil, whyStale(held.silentS, s.opts.MaxAgeS)
	}
	c = &calibration{before: &countedRound{}}
	c.before.round.Warnings, c.before.round.AssumedS = s.last.warnings, s.last.assumedS
	var known []clock.Known
	for i, standing := range standings {
		sensor := &w.Sensors[i]
		// A clock is taken on trust only where the others have fewer than two sensors to spare.
		if standing == traffic.Presumed && measured < s.opts.Dim+3 && w.Hears(i) && sensor.Timing != tdoa.TimingHost && sensor.Timing != tdoa.TimingNone {
			c.presumed = append(c.presumed, sensor.Site.ID)
		} else if standing != traffic.Measured {
			continue
		}
		// Like a round, traffic tests a clock on no more than Keep windows.
		e := estimates[i]
		if e.SteadyVariance = e.Variance; s.opts.Method == Robust {
			e.SteadyVariance = max(e.Variance, sensor.Variance/float64(s.opts.Keep))
			e.Variance = e.SteadyVariance
		}
		known = append(known, clock.Known{ID: sensor.Clock(), Estimate: e, HonestVariance: sq(sensor.Site.ClockSigmaS)})
	}
	if c.clocks = clock.Given(known); s.opts.Method == Correct {
		c.slowness = slowness
	}
	return c, ""
}

func whyStale(ageS, limitS float64) string {
	return fmt.Sprintf("the latest calibration round is stale (it is %s from this window, and the limit is %s): check that the source is on the air and not jammed, or raise --max-age",
		tdoa.FormatDuration(ageS), tdoa.FormatDuration(limitS))
}

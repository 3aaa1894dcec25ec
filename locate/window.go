package locate

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// assumedSigmaShare stands in for a sigma that nobody states, as a share of
	// the time to cross the window's sensors. So it suits radio and sound alike.
	assumedSigmaShare = 1e-3
	// minOwnShare of a pair's variance is taken as its own, so that pairs made
	// from the same arrivals still have a covariance that can be inverted.
	minOwnShare = 1e-3
)

// window is a measurement with every position and sigma filled in. Sensors are
// sorted by id and pairs by sensors, so the input's order cannot matter.
type window struct {
	event    string
	time     tdoa.Time
	elapsedS float64
	at       instant
	heightM  float64

	sensors  []sensor
	pairs    []pair
	unshared bool    // pairs share none of their noise
	assumedS float64 // the sigma given to whatever stated none; or 0

	failure  string // of the first pair that was not measured
	warnings []string
}

type sensor struct {
	tdoa.Sensor
	steps    int     // how often its clock has stepped: each time it is a new clock
	variance float64 // s², of the noise that all its pairs share
	timing   tdoa.Timing
}

func (s *sensor) clock() clockID { return clockID{s.ID, s.steps} }

// pair is a tdoa.Pair between sensors a < b of a window.
type pair struct {
	a, b    int
	slot    int  // its place in the measurement
	flipped bool // the measurement had it as (b, a)

	measured             bool
	delayS, variance     float64
	drift, driftVariance float64
	periodS              float64
	candidatesS          []float64
}

// newWindow resolves m against the network. It keeps none of m's memory.
func newWindow(m *tdoa.Measurement, opts *Options) (*window, error) {
	w := &window{event: m.Event, time: m.Time, elapsedS: m.ElapsedS, heightM: opts.AltitudeM, unshared: m.IndependentPairs}
	if m.AltM != nil {
		w.heightM = *m.AltM
	}
	w.sensors = make([]sensor, 0, max(len(m.Sensors), 4))
	for _, r := range m.Sensors {
		if err := w.addSensor(r, opts); err != nil {
			return nil, err
		}
	}
	for _, p := range m.Pairs {
		if err := cmp.Or(w.addSensor(tdoa.Reception{ID: p.A}, opts), w.addSensor(tdoa.Reception{ID: p.B}, opts)); err != nil {
			return nil, err
		}
	}
	w.pairs = make([]pair, len(m.Pairs))
	for slot := range m.Pairs {
		if err := w.setPair(slot, &m.Pairs[slot]); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(w.pairs, func(p, q pair) int { return cmp.Or(p.a-q.a, p.b-q.b) })
	w.fillSigmas(opts)
	return w, nil
}

// find returns the index that a sensor has, or would have.
func (w *window) find(id string) (index int, found bool) {
	for low, high := 0, len(w.sensors); ; {
		switch index = (low + high) / 2; {
		case low == high:
			return index, false
		case w.sensors[index].ID == id:
			return index, true
		case w.sensors[index].ID < id:
			low = index + 1
		default:
			high = index
		}
	}
}

func (w *window) addSensor(r tdoa.Reception, opts *Options) error {
	index, found := w.find(r.ID)
	if found {
		return nil
	}
	known, listed := opts.Network.Sensor(r.ID)
	switch {
	case len(w.sensors) == tdoa.MaxSensors:
		return fmt.Errorf("more than %d sensors: leave some out", tdoa.MaxSensors)
	case !listed && r.Position == nil:
		return fmt.Errorf("sensor %q has no position: list it in the file given by --network", r.ID)
	case !listed:
		known = tdoa.Sensor{ID: r.ID, Position: *r.Position}
	}
	if len(w.sensors) > 0 {
		if err := w.checkFrame(r.ID, known.Position); err != nil {
			return err
		}
	}
	known.ClockSigmaS = max(cmp.Or(known.ClockSigmaS, r.ClockSigmaS), opts.ClockSigmaS)
	w.sensors = slices.Insert(w.sensors, index, sensor{Sensor: known, variance: sq(r.SigmaS), timing: r.Timing})
	for _, text := range r.Warnings {
		w.warnings = append(w.warnings, r.ID+": "+text)
	}
	if r.Repeats > 0 {
		w.warnings = append(w.warnings, r.ID+" heard calibration responses more than once: someone replays them, or they echo")
	}
	return nil
}

func (w *window) checkFrame(id string, p tdoa.Position) error {
	if first := w.sensors[0]; first.Position.Frame != p.Frame {
		return fmt.Errorf("%q has a %v position, but %q has %v: give all of them in one form, with --network",
			id, p.Frame, first.ID, first.Position.Frame)
	}
	return nil
}

func (w *window) setPair(slot int, in *tdoa.Pair) error {
	if in.A == in.B || !(math.Abs(in.TDOAS)+math.Abs(in.SigmaS)+math.Abs(in.Drift)+math.Abs(in.DriftSigma) < 1e13) {
		return fmt.Errorf("pair %s, %s needs two different sensors, and a finite delay, drift and sigma", in.A, in.B)
	}
	a, _ := w.find(in.A)
	b, _ := w.find(in.B)
	sign := float64(cmp.Compare(b, a))
	p := &w.pairs[slot]
	*p = pair{
		a: min(a, b), b: max(a, b), slot: slot, flipped: a > b,
		measured: in.Status == tdoa.PairOK, delayS: sign * in.TDOAS, variance: sq(in.SigmaS), periodS: in.PeriodS,
	}
	if in.DriftSigma > 0 {
		p.drift, p.driftVariance = sign*in.Drift, sq(max(in.DriftSigma, 1e-18))
	}
	if in.Status == tdoa.PairAmbiguous {
		for _, candidateS := range in.CandidatesS {
			p.candidatesS = append(p.candidatesS, sign*candidateS)
		}
	}
	if !p.measured && w.failure == "" {
		w.failure = fmt.Sprintf("pair %s, %s is %s", in.A, in.B, cmp.Or(string(in.Status), "without a status"))
		if in.Reason != "" {
			w.failure += ": " + in.Reason
		}
	}
	return nil
}

// fillSigmas gives every pair a variance, and every sensor its share of them.
func (w *window) fillSigmas(opts *Options) {
	unstated := func() float64 {
		if opts.SigmaS == 0 && w.assumedS == 0 {
			w.assumedS = assumedSigmaShare * max(w.spanM(), 1e-3) / opts.SpeedMPerS
		}
		return sq(opts.SigmaS + w.assumedS)
	}
	var unsplit []edge
	for i := range w.pairs {
		p := &w.pairs[i]
		a, b := &w.sensors[p.a], &w.sensors[p.b]
		switch {
		case !p.measured && p.candidatesS == nil:
		case p.variance == 0 && w.unshared:
			p.variance = unstated()
		case p.variance == 0:
			for _, s := range [2]*sensor{a, b} {
				if s.variance == 0 {
					s.variance = unstated()
				}
				p.variance += s.variance
			}
		case !w.unshared && (a.variance == 0 || b.variance == 0):
			unsplit = append(unsplit, edge{a: p.a, b: p.b, variance: p.variance})
		}
	}
	if unsplit != nil {
		for i, share := range splitVariances(len(w.sensors), unsplit) {
			w.sensors[i].variance = cmp.Or(w.sensors[i].variance, share)
		}
	}
}

// sharedVariance is the part of sensor i's noise that is common to its pairs.
func (w *window) sharedVariance(i int) float64 {
	if w.unshared {
		return 0
	}
	return w.sensors[i].variance
}

// ownVariance is the part of a pair's noise that no other pair has.
func (w *window) ownVariance(p *pair) float64 {
	return max(p.variance-w.sharedVariance(p.a)-w.sharedVariance(p.b), minOwnShare*p.variance)
}

// clockVariance is what the honest errors of a pair's two clocks add up to.
func (w *window) clockVariance(p *pair) float64 {
	return sq(w.sensors[p.a].ClockSigmaS) + sq(w.sensors[p.b].ClockSigmaS)
}

// spanM is the distance between the two sensors that are farthest apart.
func (w *window) spanM() (spanM float64) {
	for i, a := range w.sensors {
		for _, b := range w.sensors[:i] {
			spanM = max(spanM, a.Position.DistanceM(b.Position))
		}
	}
	return spanM
}

func (w *window) pairName(p *pair) string { return w.sensors[p.a].ID + ", " + w.sensors[p.b].ID }

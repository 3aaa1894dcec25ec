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

// load resolves m against the network. It keeps none of m's memory, and reuses w's.
func (w *window) load(m *tdoa.Measurement, opts *Options) error {
	*w = window{
		event: m.Event, time: m.Time, elapsedS: m.ElapsedS, heightM: opts.AltitudeM, unshared: m.IndependentPairs,
		sensors: slices.Grow(w.sensors[:0], len(m.Sensors)), pairs: slices.Grow(w.pairs[:0], len(m.Pairs))[:len(m.Pairs)],
	}
	if m.AltM != nil {
		w.heightM = *m.AltM
	}
	for i := range m.Sensors {
		if err := w.addSensor(&m.Sensors[i], opts); err != nil {
			return err
		}
	}
	for i := range m.Pairs {
		for _, id := range [2]string{m.Pairs[i].A, m.Pairs[i].B} {
			if w.find(id) >= 0 {
				continue
			}
			if err := w.addSensor(&tdoa.Reception{ID: id}, opts); err != nil {
				return err
			}
		}
	}
	for slot := range m.Pairs {
		if err := w.setPair(slot, &m.Pairs[slot]); err != nil {
			return err
		}
	}
	if !w.pairsInOrder() {
		slices.SortFunc(w.pairs, func(p, q pair) int { return cmp.Or(p.a-q.a, p.b-q.b) })
	}
	w.fillSigmas(opts)
	return nil
}

func (w *window) pairsInOrder() bool {
	for i := 1; i < len(w.pairs); i++ {
		if p, q := &w.pairs[i-1], &w.pairs[i]; p.a > q.a || p.a == q.a && p.b > q.b {
			return false
		}
	}
	return true
}

// find returns the index of a sensor, or -1.
func (w *window) find(id string) int {
	for i := range w.sensors {
		if w.sensors[i].ID == id {
			return i
		}
	}
	return -1
}

func (w *window) addSensor(r *tdoa.Reception, opts *Options) error {
	known, listed := opts.Network.Sensor(r.ID)
	switch {
	case w.find(r.ID) >= 0:
		return fmt.Errorf("sensor %q is listed twice: remove one", r.ID)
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
	w.sensors = append(w.sensors, sensor{Sensor: known, variance: sq(r.SigmaS), timing: r.Timing})
	for i := len(w.sensors) - 1; i > 0 && w.sensors[i].ID < w.sensors[i-1].ID; i-- {
		w.sensors[i], w.sensors[i-1] = w.sensors[i-1], w.sensors[i]
	}
	for _, text := range r.Warnings {
		w.warnings = append(w.warnings, r.ID+": "+text)
	}
	if r.Repeats > 0 {
		w.warnings = append(w.warnings, r.ID+" heard calibration responses more than once: someone replays them, or they echo")
	}
	return nil
}

func (w *window) checkFrame(id string, p tdoa.Position) error {
	if first := &w.sensors[0]; first.Position.Frame != p.Frame {
		return fmt.Errorf("%q has a %v position, but %q has %v: give all of them in one form, with --network",
			id, p.Frame, first.ID, first.Position.Frame)
	}
	return nil
}

func (w *window) setPair(slot int, in *tdoa.Pair) error {
	if in.A == in.B || !(math.Abs(in.TDOAS)+math.Abs(in.SigmaS)+math.Abs(in.Drift)+math.Abs(in.DriftSigma) < 1e13) {
		return fmt.Errorf("pair %s, %s needs two different sensors, and a finite delay, drift and sigma", in.A, in.B)
	}
	a, b := w.find(in.A), w.find(in.B)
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

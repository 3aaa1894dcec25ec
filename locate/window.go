package locate

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/tdoa"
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

	contested        bool // its peaks contradict each other or those of other pairs
	measured         bool
	delayS, variance float64
	drift, carrier   reading // rates, in seconds per second and hertz per hertz
	periodS          float64
	candidatesS      []float64
}

// reading is a value that was measured only if its variance is positive.
type reading struct{ value, variance float64 }

// load resolves m against the network. It keeps none of m's memory, and reuses w's.
func (w *window) load(m *tdoa.Measurement, opts *Options) error {
	*w = window{
		event: m.Event, time: m.Time, elapsedS: m.ElapsedS, heightM: opts.AltitudeM, unshared: m.IndependentPairs,
		sensors: slices.Grow(w.sensors[:0], len(m.Sensors)), pairs: slices.Grow(w.pairs[:0], len(m.Pairs)),
	}
	if m.AltM != nil {
		w.heightM = *m.AltM
	}
	if err := w.addSensors(m, opts); err != nil {
		return err
	}
	for i := range m.Pairs {
		if err := w.addPair(&m.Pairs[i], m); err != nil {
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

// addSensors takes those listed, and any that only pairs name.
func (w *window) addSensors(m *tdoa.Measurement, opts *Options) error {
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
	return nil
}

// addSensor leaves out one without a position, as a dead site is: that is an
// error only if it measured something.
func (w *window) addSensor(r *tdoa.Reception, opts *Options) error {
	known, listed := opts.Network.Sensor(r.ID)
	switch {
	case w.find(r.ID) >= 0:
		return fmt.Errorf("sensor %q is listed twice: remove one", r.ID)
	case len(w.sensors) == tdoa.MaxSensors:
		return fmt.Errorf("more than %d sensors: leave some out", tdoa.MaxSensors)
	case !listed && r.Position == nil:
		return nil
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

func (w *window) addPair(in *tdoa.Pair, m *tdoa.Measurement) error {
	if in.A == in.B || !(math.Abs(in.TDOAS)+math.Abs(in.SigmaS)+math.Abs(in.Drift)+math.Abs(in.DriftSigma) < 1e13) {
		return fmt.Errorf("pair %s, %s needs two different sensors, and a finite delay, drift and sigma", in.A, in.B)
	}
	measured := in.Status == tdoa.PairOK
	if !measured && w.failure == "" {
		w.failure = strings.TrimSuffix(fmt.Sprintf("pair %s, %s is %s: %s", in.A, in.B, cmp.Or(in.Status, "without a status"), in.Reason), ": ")
	}
	a, b := w.find(in.A), w.find(in.B)
	switch {
	case min(a, b) < 0 && !measured && in.CandidatesS == nil:
		return nil
	case a < 0:
		return noPosition(in.A)
	case b < 0:
		return noPosition(in.B)
	}
	sign := float64(cmp.Compare(b, a))
	w.pairs = append(w.pairs, pair{
		a: min(a, b), b: max(a, b), slot: len(w.pairs), flipped: a > b,
		contested: in.Status == tdoa.PairInconsistent || in.Status == tdoa.PairAmbiguous && in.PeriodS == 0,
		measured:  measured, delayS: sign * in.TDOAS, variance: sq(in.SigmaS), periodS: in.PeriodS,
	})
	p := &w.pairs[len(w.pairs)-1]
	if in.DriftSigma > 0 {
		// A drift is per second of some sensor's clock, and their seconds differ by
		// about the drift again: 1e-9 at 30 ppm, which a wide reference resolves.
		p.drift = reading{sign * in.Drift, sq(max(in.DriftSigma, 1e-18)) + sq(sq(in.Drift))}
	}
	// A window finds frequency as well, for its length, as it finds delay for its bandwidth.
	if sigma := in.SigmaS * m.BandwidthHz / m.DurationS / m.FreqHz; sigma > 1e-30 && sigma < 1 && math.Abs(in.FDOAHz) < m.FreqHz {
		p.carrier = reading{sign * in.FDOAHz / m.FreqHz, sq(sigma)}
	}
	if in.Status == tdoa.PairAmbiguous {
		for _, candidateS := range in.CandidatesS {
			p.candidatesS = append(p.candidatesS, sign*candidateS)
		}
	}
	return nil
}

func noPosition(id string) error {
	return fmt.Errorf("sensor %q has no position: list it in the file given by --network", id)
}

func (w *window) pairName(p *pair) string { return w.sensors[p.a].ID + ", " + w.sensors[p.b].ID }

// Package obs is the locator's first stage. It resolves a measurement against
// the network, gives every delay its variance, and puts windows on one time axis.
package obs

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/tdoa"
)

// maxMagnitude keeps the squares of what a pair states finite.
const maxMagnitude = 1e13

// Defaults stand in for what a measurement leaves out.
type Defaults struct {
	Network                         *tdoa.Network // may be nil
	SpeedMPerS, SigmaS, ClockSigmaS float64
}

// Window is a measurement with every position and variance filled in, and the
// sensors' known delays taken off. Sensors are sorted by id and pairs by
// sensors, so the input's order cannot matter.
type Window struct {
	Event    string
	Emitter  int
	Time     tdoa.Time
	ElapsedS float64
	At       Instant // set by a Timeline
	HeightM  *float64

	FreqHz, BandwidthHz float64
	Synthetic           bool    // it comes from a scene, which has no faults but those it states
	MultipathS          float64 // the longest echo that the signal cannot resolve; 0 if it has none, or that is not known

	Sensors     []Sensor
	Pairs       []Pair
	Independent bool    // pairs share none of their noise
	AssumedS    float64 // the sigma given to whatever stated none; or 0

	Failure  string // of the first pair that was not measured
	Warnings []string
}

// Sensor is one receiver's part in a window.
type Sensor struct {
	Site     tdoa.Sensor
	Steps    int     // how often its clock has stepped; set by a Timeline
	Variance float64 // s², of the noise that all its pairs share
	Timing   tdoa.Timing
}

// Clock names the sensor's clock.
func (s *Sensor) Clock() ClockID { return ClockID{s.Site.ID, s.Steps} }

// Pair is a tdoa.Pair between sensors A < B of a window.
type Pair struct {
	A, B    int
	Slot    int  // its place in the measurement
	Flipped bool // the measurement had it as (B, A)

	Contested        bool // its peaks contradict each other or those of other pairs
	Measured         bool
	DelayS, Variance float64
	Drift, Carrier   stats.Reading // in seconds per second, and hertz per hertz
	PeriodS          float64
	CandidatesS      []float64
}

// Heard reports a pair that has a delay, or candidates for one.
func (p *Pair) Heard() bool { return p.Measured || p.CandidatesS != nil }

// Load resolves m into w. It keeps none of m's memory, and reuses w's.
func Load(w *Window, m *tdoa.Measurement, d Defaults) error {
	*w = Window{
		Event: m.Event, Emitter: m.Emitter, Time: m.Time, ElapsedS: m.ElapsedS, FreqHz: m.FreqHz, BandwidthHz: m.BandwidthHz, Independent: m.IndependentPairs,
		Sensors: slices.Grow(w.Sensors[:0], len(m.Sensors)), Pairs: slices.Grow(w.Pairs[:0], len(m.Pairs)),
	}
	if m.AltM != nil {
		w.HeightM = new(*m.AltM)
	}
	if err := w.addSensors(m, d); err != nil {
		return err
	}
	if err := w.reportUnplaced(m, d.Network); err != nil {
		return err
	}
	for i := range m.Pairs {
		if err := w.addPair(&m.Pairs[i], m); err != nil {
			return err
		}
	}
	if m.WithinSecond {
		unwrap(w, d.SpeedMPerS)
	}
	for i := 1; i < len(w.Pairs); i++ {
		if p, q := &w.Pairs[i-1], &w.Pairs[i]; p.A > q.A || p.A == q.A && p.B > q.B {
			slices.SortFunc(w.Pairs, func(p, q Pair) int { return cmp.Or(p.A-q.A, p.B-q.B) })
		}
	}
	if m.BandwidthHz > 0 && !w.Synthetic {
		w.MultipathS = 1 / m.BandwidthHz
	}
	fillVariances(w, d)
	addRounding(w, m.ResolutionS)
	return nil
}

// Find returns the index of a sensor, or -1.
func (w *Window) Find(id string) int {
	for i := range w.Sensors {
		if w.Sensors[i].Site.ID == id {
			return i
		}
	}
	return -1
}

// addSensors takes those listed, and any that only pairs name.
func (w *Window) addSensors(m *tdoa.Measurement, d Defaults) error {
	for i := range m.Sensors {
		if err := w.addSensor(&m.Sensors[i], d); err != nil {
			return err
		}
	}
	for i := range m.Pairs {
		for _, id := range [2]string{m.Pairs[i].A, m.Pairs[i].B} {
			if w.Find(id) >= 0 {
				continue
			}
			if err := w.addSensor(&tdoa.Reception{ID: id}, d); err != nil {
				return err
			}
		}
	}
	return nil
}

// addSensor leaves out one without a position.
func (w *Window) addSensor(r *tdoa.Reception, d Defaults) error {
	site, listed := d.Network.Sensor(r.ID)
	switch {
	case w.Find(r.ID) >= 0:
		return fmt.Errorf("sensor %q is listed twice: remove one", r.ID)
	case len(w.Sensors) == tdoa.MaxSensors:
		return fmt.Errorf("more than %d sensors: leave some out", tdoa.MaxSensors)
	case !listed && r.Position == nil:
		return nil
	case !listed:
		site = tdoa.Sensor{ID: r.ID, Position: *r.Position}
	}
	if err := w.CheckFrame(r.ID, site.Position); err != nil {
		return err
	}
	// The error of a surveyed delay stands as a clock's does, and no test can tell the two apart.
	site.ClockSigmaS = math.Hypot(max(cmp.Or(site.ClockSigmaS, r.ClockSigmaS), d.ClockSigmaS), site.DelaySigmaS)
	w.Sensors = append(w.Sensors, Sensor{Site: site, Variance: sq(r.SigmaS), Timing: r.Timing})
	for i := len(w.Sensors) - 1; i > 0 && w.Sensors[i].Site.ID < w.Sensors[i-1].Site.ID; i-- {
		w.Sensors[i], w.Sensors[i-1] = w.Sensors[i-1], w.Sensors[i]
	}
	w.Synthetic = w.Synthetic || r.Timing == tdoa.TimingSimulated
	for _, text := range r.Warnings {
		w.warn("%s: %s", r.ID, text)
	}
	if r.Repeats > 0 {
		w.warn("%s heard calibration responses more than once: they are being replayed, or there is an echo", r.ID)
	}
	return nil
}

func (w *Window) warn(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(w.Warnings, text) {
		w.Warnings = append(w.Warnings, text)
	}
}

// CheckFrame refuses a position that is not in the sensors' frame.
func (w *Window) CheckFrame(id string, p tdoa.Position) error {
	if len(w.Sensors) == 0 || w.Sensors[0].Site.Position.Frame == p.Frame {
		return nil
	}
	first := &w.Sensors[0].Site
	return fmt.Errorf("%q has a %v position, but %q has %v: give all of them in one form, with --network", id, p.Frame, first.ID, first.Position.Frame)
}

func (w *Window) addPair(in *tdoa.Pair, m *tdoa.Measurement) error {
	if in.A == in.B || !(math.Abs(in.TDOAS)+math.Abs(in.SigmaS)+math.Abs(in.Drift)+math.Abs(in.DriftSigma) < maxMagnitude) {
		return fmt.Errorf("pair %s, %s needs two different sensors, and a finite delay, drift and sigma", in.A, in.B)
	}
	measured := in.Status == tdoa.PairOK
	if !measured && w.Failure == "" {
		w.Failure = strings.TrimSuffix(fmt.Sprintf("pair %s, %s is %s: %s", in.A, in.B, cmp.Or(in.Status, "without a status"), in.Reason), ": ")
	}
	a, b := w.Find(in.A), w.Find(in.B)
	if min(a, b) < 0 {
		return nil
	}
	sign, knownS := float64(cmp.Compare(b, a)), w.Sensors[a].Site.DelayS-w.Sensors[b].Site.DelayS
	w.Pairs = append(w.Pairs, Pair{
		A: min(a, b), B: max(a, b), Slot: len(w.Pairs), Flipped: a > b,
		Contested: in.Status == tdoa.PairInconsistent || in.Status == tdoa.PairAmbiguous && in.PeriodS == 0,
		Measured:  measured, DelayS: sign * (in.TDOAS - knownS), Variance: sq(in.SigmaS), PeriodS: in.PeriodS,
	})
	p := &w.Pairs[len(w.Pairs)-1]
	p.Drift, p.Carrier = rates(in, m, sign)
	if in.Status == tdoa.PairAmbiguous {
		for _, candidateS := range in.CandidatesS {
			p.CandidatesS = append(p.CandidatesS, sign*(candidateS-knownS))
		}
	}
	return nil
}

// reportUnplaced warns of the sensors that measured something, but have no position.
// If no position is known at all, no later window can give a fix either.
func (w *Window) reportUnplaced(m *tdoa.Measurement, network *tdoa.Network) error {
	var reported []string
	for i := range m.Pairs {
		p := &m.Pairs[i]
		for _, id := range [2]string{p.A, p.B} {
			if p.Status != tdoa.PairOK && p.CandidatesS == nil || w.Find(id) >= 0 || slices.Contains(reported, id) {
				continue
			}
			if network == nil && len(w.Sensors) == 0 {
				return fmt.Errorf("sensor %q has no position: list it in the file given by --network", id)
			}
			reported = append(reported, id)
			w.warn("sensor %q has no position, and was left out: %s", id, unplacedRemedy(id, network))
		}
	}
	return nil
}

func unplacedRemedy(id string, network *tdoa.Network) string {
	for i := 0; network != nil && i < len(network.Sensors); i++ {
		// A spreadsheet drops the zeros that a number begins with.
		if listed := network.Sensors[i].ID; strings.EqualFold(strings.TrimLeft(listed, "0"), strings.TrimLeft(id, "0")) {
			return fmt.Sprintf("if it is the network file's %q, spell both alike", listed)
		}
	}
	return "list it in the file given by --network"
}

// PairName names a pair for people.
func (w *Window) PairName(p *Pair) string {
	return w.Sensors[p.A].Site.ID + ", " + w.Sensors[p.B].Site.ID
}

// OwnVariance is the part of a pair's noise that no other pair has, in s².
func (w *Window) OwnVariance(p *Pair) float64 {
	return max(p.Variance-w.Sensors[p.A].Variance-w.Sensors[p.B].Variance, minOwnShare*p.Variance)
}

// ClockVariance is what the honest errors of a pair's two clocks add up to, in s².
func (w *Window) ClockVariance(p *Pair) float64 {
	return sq(w.Sensors[p.A].Site.ClockSigmaS) + sq(w.Sensors[p.B].Site.ClockSigmaS)
}

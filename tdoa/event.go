package tdoa

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// event gathers the CSV rows of one window: either arrivals or pairs.
type event struct {
	Measurement
	source            string
	sourceHeightGiven bool
	arrivals          []arrival // parallel to Sensors
	stepsS            []float64 // of every time or delay
}

type arrival struct {
	time  Time
	heard bool
}

func newEvent(name string, r *row) *event {
	e := &event{source: r.text("source")}
	e.Event, e.IndependentPairs = name, r.holdsPair()
	if e.source != "" {
		e.Source = &Source{ID: r.id("source")}
	}
	return e
}

func (r *row) holdsPair() bool { return slices.Contains(r.header.layout, "tdoa_s") }

func (e *event) rows() int { return len(e.arrivals) + len(e.Pairs) }

// add takes in a row, or sets its err.
func (e *event) add(r *row) {
	if source := r.text("source"); source != e.source {
		r.fail("source", fmt.Errorf("%q here, but %q earlier in event %q: give each window its own event", source, e.source, e.Event))
	}
	if altM := r.number("alt_m"); altM != nil {
		if e.AltM != nil && *e.AltM != *altM {
			r.fail("alt_m", fmt.Errorf("%v here, but %v earlier in event %q: give the transmitter's height, not the sensor's", *altM, *e.AltM, e.Event))
		}
		r.fail("alt_m", XYZ(0, 0, *altM).Validate())
		e.AltM = altM
	}
	if label := r.text("transmitter"); e.Transmitter == "" && ValidateID(label) == nil {
		e.Transmitter = label
	}
	if r.header.places {
		e.addSourcePosition(r)
	}
	if t := r.time("time"); !t.IsZero() && (e.Time.IsZero() || t.Compare(e.Time) < 0) {
		e.Time = t
	}
	var sigmaS float64
	if sigma := r.number("sigma_s"); sigma != nil {
		if sigmaS = *sigma; sigmaS < minSigmaS || sigmaS > maxDelayS {
			r.fail("sigma_s", fmt.Errorf("%v cannot be an error: give positive seconds such as 250e-9, or leave it empty", sigmaS))
		}
	}
	switch {
	case r.holdsPair() != e.IndependentPairs:
		r.fail("event", fmt.Errorf("%q has both arrivals and pairs: give each window its own event", e.Event))
	case e.IndependentPairs:
		e.addPair(r, sigmaS)
	default:
		e.addArrival(r, sigmaS)
	}
	if len(e.Sensors) > MaxSensors {
		r.fail("event", errTooManySensors)
	}
}

// unnamedSource is the id of sources in a table that gives only their places.
const unnamedSource = "unnamed"

// addSourcePosition takes where a source says that it is. One row of its event is enough.
func (e *event) addSourcePosition(r *row) {
	c := r.coordinates("source_")
	if c == (Coordinates{}) {
		return
	}
	p, err := c.Position()
	switch {
	case err != nil:
		r.fail("source position", err)
	case e.source == "" && r.header.has("source"):
		r.fail("source", errors.New("it is empty, as for the unknown transmitter, but the row has a source's position: name the source, or empty its position"))
	case e.Source != nil && e.Source.Moving && *e.Source.Position != p:
		r.fail("source position", fmt.Errorf("%v here, but %v earlier in event %q: give each window its own event", p, e.Source.Position, e.Event))
	default:
		e.Source, e.sourceHeightGiven = &Source{ID: cmp.Or(e.source, unnamedSource), Position: &p, Moving: true}, c.Z != nil || c.Alt != nil
	}
}

func (e *event) hasSensor(id string) bool {
	return slices.ContainsFunc(e.Sensors, func(s Reception) bool { return s.ID == id })
}

func (e *event) addArrival(r *row, sigmaS float64) {
	id := r.id("sensor")
	if e.hasSensor(id) {
		r.fail("sensor", fmt.Errorf("%q appears twice in event %q: remove one row, or give each window its own event", id, e.Event))
	}
	var a arrival
	if text := r.decimal("toa_s"); text != "" {
		t, err := parseSeconds(text)
		r.fail("toa_s", err)
		a, e.stepsS = arrival{t, true}, append(e.stepsS, stepOf(text))
	}
	e.Sensors, e.arrivals = append(e.Sensors, Reception{ID: id, SigmaS: sigmaS}), append(e.arrivals, a)
}

func (e *event) addPair(r *row, sigmaS float64) {
	p := Pair{A: r.id("a"), B: r.id("b"), Status: PairNoData, Reason: "tdoa_s is empty"}
	if delay := r.number("tdoa_s"); delay != nil {
		p.Status, p.Reason, p.TDOAS, p.SigmaS = PairOK, "", *delay, sigmaS
		e.stepsS = append(e.stepsS, stepOf(r.decimal("tdoa_s")))
	}
	r.fail("pair", p.validate())
	if slices.ContainsFunc(e.Pairs, func(q Pair) bool { return q.key() == p.key() }) {
		r.fail("pair", errors.New(p.A+", "+p.B+" appears twice in its event: remove one row, or give each window its own event"))
	}
	for _, id := range []string{p.A, p.B} {
		if !e.hasSensor(id) {
			e.Sensors = append(e.Sensors, Reception{ID: id})
		}
	}
	e.Pairs = append(e.Pairs, p)
}

// measurement turns arrivals into all their pairs.
func (e *event) measurement() Measurement {
	m := e.Measurement
	m.ResolutionS = resolutionS(e.stepsS)
	if m.Source != nil && m.Source.Moving && !e.sourceHeightGiven && m.AltM != nil {
		m.Source.Position = new(m.Source.Position.AtHeight(*m.AltM))
	}
	if m.Time.IsZero() {
		e.timeByArrival(&m)
	}
	for i, a := range e.arrivals {
		for j := i + 1; j < len(e.arrivals); j++ {
			b, first, second := e.arrivals[j], m.Sensors[i], m.Sensors[j]
			p := Pair{A: first.ID, B: second.ID, Status: PairNoData, Reason: "toa_s is empty"}
			if a.heard && b.heard {
				p.Status, p.Reason, p.TDOAS = PairOK, "", a.time.Sub(b.time)
				if first.SigmaS > 0 && second.SigmaS > 0 {
					p.SigmaS = math.Hypot(first.SigmaS, second.SigmaS)
				}
			}
			m.Pairs = append(m.Pairs, p)
		}
	}
	return m
}

// earliestDate parts dates from seconds since some other epoch: it is in 1985.
const earliestDate = 5e8

// timeByArrival lets the first row's arrival stand in for a time, unless the
// arrivals are counted from one of themselves.
func (e *event) timeByArrival(m *Measurement) {
	first := slices.IndexFunc(e.arrivals, func(a arrival) bool { return a.heard })
	if first < 0 || slices.ContainsFunc(e.arrivals, func(a arrival) bool { return a.heard && a.time.Compare(Time{}) <= 0 }) {
		return
	}
	m.TimeBy, m.Time = m.Sensors[first].ID, e.arrivals[first].time
	if seconds := m.Time.Sub(Time{}); seconds < earliestDate {
		m.Time, m.ElapsedS = Time{}, seconds
	}
}

package tdoa

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// event gathers the CSV rows of one window: either arrivals or pairs.
type event struct {
	Measurement
	key, source       string
	sourceHeightGiven bool
	arrivals          []arrival // parallel to Sensors
	stepsS            []float64 // of every delay
	first             bool      // of its table
	header            *header   // of its first row
	stamp             string    // in its first row
}

func newEvent(name, key string, r *row) *event {
	e := &event{key: key, source: r.text("source"), header: r.header, stamp: r.text("stamp")}
	e.Event, e.IndependentPairs = name, r.holdsPair()
	if e.source != "" {
		e.Source = &Source{ID: r.id("source")}
	}
	return e
}

func (r *row) holdsPair() bool { return r.header.has("tdoa_s") }

// rows is what an event counts against maxHeldRows. One that nobody heard takes room too.
func (e *event) rows() int { return max(1, len(e.arrivals)+len(e.Pairs)) }

// add takes in a row, or sets its err.
func (e *event) add(r *row) {
	if source := r.text("source"); source != e.source {
		r.fail("source", fmt.Errorf("%q here, but %q earlier in event %q: give each window its own event", source, e.source, e.Event))
	}
	altM := r.number("alt_m")
	if r.header.placed && altM != nil && e.AltM != nil && *e.AltM != *altM && e.first {
		r.warnf("alt_m", "the column %q differs from sensor to sensor, so it is not the transmitter's height, and is not used", r.header.heading("alt_m").name)
		delete(r.header.columns, "alt_m")
		altM, e.AltM = nil, nil
	}
	if r.checkUnused(altM); altM != nil {
		if e.AltM != nil && *e.AltM != *altM {
			r.fail("alt_m", fmt.Errorf("%v here, but %v earlier in event %q: this column is the transmitter's height, so name a sensor's height sensor_alt", *altM, *e.AltM, e.Event))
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
	case r.header.sensors == nil:
		e.addArrival(r, Reception{ID: r.id("sensor"), Position: r.sensorPosition(), SigmaS: sigmaS}, r.arrival())
	default:
		for _, id := range r.header.sensors {
			if a := r.reading(sensorColumn(id)); a.heard {
				e.addArrival(r, Reception{ID: id, SigmaS: sigmaS}, a)
			}
		}
	}
	if len(e.Sensors) > MaxSensors {
		r.fail("event", errTooManySensors)
	}
	r.checkDayCount(e.arrivals)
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

// sensorPosition is nil unless the row gives a whole one. A network overrides it.
func (r *row) sensorPosition() *Position {
	if !r.header.has("sensor_lat") && !r.header.has("sensor_x") {
		return nil
	}
	trial := *r
	p, err := trial.coordinates("sensor_").Position()
	if err != nil || trial.err != nil || p.Frame == WGS84 && p.LatDeg == 0 && p.LonDeg == 0 {
		return nil
	}
	return &p
}

func (e *event) sensorIndex(id string) int {
	return slices.IndexFunc(e.Sensors, func(s Reception) bool { return s.ID == id })
}

func (e *event) addPair(r *row, sigmaS float64) {
	p := Pair{A: r.id("a"), B: r.id("b"), Status: PairNoData, Reason: "tdoa_s is empty"}
	if delay := r.number("tdoa_s"); delay != nil {
		p.Status, p.Reason, p.TDOAS, p.SigmaS = PairOK, "", *delay, sigmaS
		text, u := r.decimal("tdoa_s", r.header.columns["tdoa_s"])
		e.stepsS = append(e.stepsS, u.stepS(text))
		r.checkUnitIsNamed("tdoa_s", u)
	}
	r.fail("pair", p.validate())
	if slices.ContainsFunc(e.Pairs, func(q Pair) bool { return q.key() == p.key() }) {
		r.fail("pair", errors.New(p.A+", "+p.B+" appears twice in its event: remove one row, or give each window its own event"))
	}
	for _, id := range []string{p.A, p.B} {
		if e.sensorIndex(id) < 0 {
			e.Sensors = append(e.Sensors, Reception{ID: id})
		}
	}
	e.Pairs = append(e.Pairs, p)
}

// measurement turns arrivals into all their pairs.
func (e *event) measurement(t *table) Measurement {
	m := e.Measurement
	for _, a := range e.arrivals {
		e.stepsS = append(e.stepsS, a.stepS)
	}
	m.ResolutionS = resolutionS(e.stepsS)
	if m.Source != nil && m.Source.Moving && !e.sourceHeightGiven && m.AltM != nil {
		m.Source.Position = new(m.Source.Position.AtHeight(*m.AltM))
	}
	if m.Time.IsZero() {
		e.timeByArrival(&m)
	}
	e.timeByStamp(&m, t)
	allSame := e.header.vague && len(e.arrivals) > 2 && !slices.ContainsFunc(e.arrivals, func(a arrival) bool { return a != e.arrivals[0] })
	for i, a := range e.arrivals {
		for j := i + 1; j < len(e.arrivals); j++ {
			b, first, second := e.arrivals[j], m.Sensors[i], m.Sensors[j]
			p := Pair{A: first.ID, B: second.ID, Status: PairNoData, Reason: "toa_s is empty"}
			if allSame && a.heard {
				p.Reason = fmt.Sprintf("all sensors have the same time in the column %q: name the column of arrival times toa, with its unit", e.header.heading("toa_s").name)
			} else if a.heard && b.heard {
				p.Status, p.Reason, p.TDOAS = PairOK, "", a.time.Sub(b.time)
				if math.Abs(p.TDOAS) > 0.5 && !slices.ContainsFunc(e.arrivals, func(a arrival) bool { return a.heard && !a.withinSecond() }) {
					m.WithinSecond = true
				}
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
	if first < 0 || e.header.isFine() || slices.ContainsFunc(e.arrivals, func(a arrival) bool { return a.heard && a.time.Compare(Time{}) <= 0 }) {
		return
	}
	m.TimeBy, m.Time = m.Sensors[first].ID, e.arrivals[first].time
	if seconds := m.Time.Sub(Time{}); seconds < earliestDate {
		m.Time, m.ElapsedS = Time{}, seconds
	}
}

// timeByStamp falls back on a column such as received_at. That is seldom exact
// enough to follow a clock by, so the arrivals go first.
func (e *event) timeByStamp(m *Measurement, t *table) {
	if e.stamp == "" || !strings.Contains(e.stamp, ":") && slices.ContainsFunc(e.arrivals, func(a arrival) bool { return a.ofDay }) {
		return
	}
	if stamp, _, err := parseDate(e.stamp); err == nil && strings.Contains(e.stamp, ":") && m.Time.IsZero() && m.ElapsedS == 0 {
		m.Time = stamp
		return
	}
	t.warnf("stamp", e.header.line, "the column %q is not used: name it time if it holds each event's exact time", e.header.heading("stamp").name)
}

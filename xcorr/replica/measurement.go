package replica

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// leastSigma is what the interpolators' own error allows, in samples.
const leastSigma = 1e-4

const (
	blurredWarning = "its first arrival is blurred by its filter, or by an echo or a replay too close to resolve, " +
		"which can shift it by up to 1/bandwidth: give calsource challenge a larger --bandwidth"
	lateWarning   = "some responses came only after the rest of their round: they were jammed and replayed, or samples were lost"
	garbledReason = " heard no clear first arrival: its filter is narrower than the signal, or echoes or replays arrive too close to it"
)

// hearing is what one sensor has of one response.
type hearing struct {
	sensor *receiver
	first  *arrival        // nil if it did not hear it
	status tdoa.PairStatus // what its pairs can be at best
	reason string
}

func (h hearing) heard() bool     { return h.first != nil }
func (h hearing) time() tdoa.Time { return h.sensor.epoch.Add(h.first.centre / h.sensor.rateHz) }

// response is what all sensors have of one response.
type response struct {
	round    *Round
	index    int
	hearings []hearing
	clock    hearing // the first that heard it, which gives the time
}

// measurements returns the responses that were not reported before.
func (f *Finder) measurements() []tdoa.Measurement {
	var responses []response
	for round := range f.rounds {
		responses = append(responses, f.newResponses(round)...)
	}
	slices.SortStableFunc(responses, func(a, b response) int { return a.clock.time().Compare(b.clock.time()) })
	found := make([]tdoa.Measurement, len(responses))
	for i, r := range responses {
		found[i] = f.measurement(r)
	}
	if len(found) == 0 {
		found = append(found, f.silence())
	}
	for i, s := range f.sensors {
		for _, step := range s.steps {
			// A step after the last response is put on that, so that it is not lost.
			after := slices.IndexFunc(responses, func(r response) bool {
				return r.hearings[i].heard() && r.hearings[i].time().Compare(step) > 0
			})
			found[(after+len(found))%len(found)].Sensors[i].Stepped = true
		}
		s.steps, s.problem, s.reception.Warnings = nil, "", nil
	}
	return found
}

func (f *Finder) newResponses(round int) []response {
	r := &f.rounds[round]
	bySensor := make([][]hearing, len(f.sensors))
	for i, s := range f.sensors {
		bySensor[i] = s.hearings(round, r.Responses)
	}
	var responses []response
	for index, slot := range r.Responses {
		hearings := make([]hearing, len(f.sensors))
		for i := range hearings {
			hearings[i] = bySensor[i][index]
		}
		clock := slices.IndexFunc(hearings, hearing.heard)
		if id := (slotID{round, slot}); clock >= 0 && !f.reported[id] {
			f.reported[id] = true
			responses = append(responses, response{r, index, hearings, hearings[clock]})
		}
	}
	return responses
}

// hearings returns what the sensor has of some slots. Late arrivals are passed
// on while they are few, for the majority rule to outvote; once they could win
// that vote, they are withheld.
func (s *sensor) hearings(round int, slots []int) []hearing {
	hearings := slices.Repeat([]hearing{s.unheard("did not hear this response: it was jammed, too faint, or not recorded")}, len(slots))
	if s.tracker == nil {
		return hearings
	}
	arrivals, late := s.arrivals(round, s.reception.ClockSigmaS*s.rateHz), 0
	for _, slot := range slots {
		if a := arrivals[slot]; a != nil && a.late {
			late++
		}
	}
	for i, slot := range slots {
		switch a := arrivals[slot]; {
		case a == nil:
		case a.clarity == garbled:
			hearings[i] = hearing{&s.receiver, a, tdoa.PairAmbiguous, s.id + garbledReason}
		case a.late && 2*late >= len(slots):
			hearings[i] = hearing{&s.receiver, a, tdoa.PairInconsistent, fmt.Sprintf(
				"%s heard %d of %d responses only after the rest of their round: they were jammed and replayed, or samples were lost",
				s.id, late, len(slots))}
		default:
			hearings[i] = hearing{sensor: &s.receiver, first: a, status: tdoa.PairOK}
		}
	}
	return hearings
}

func (s *receiver) unheard(reason string) hearing {
	if s.problem != "" {
		return hearing{sensor: s, status: tdoa.PairNoData, reason: s.id + ": " + s.problem}
	}
	return hearing{sensor: s, status: tdoa.PairNoPeak, reason: s.id + " " + reason}
}

// silence describes a stretch without any response.
func (f *Finder) silence() tdoa.Measurement {
	hearings := make([]hearing, len(f.sensors))
	for i, s := range f.sensors {
		hearings[i] = s.unheard("heard no new response of this log: the signal was old, forged, jammed, too faint, or not recorded")
	}
	return compare(hearings)
}

func (f *Finder) measurement(r response) tdoa.Measurement {
	for _, h := range r.hearings {
		if h.heard() && r.round.Fresh != nil {
			h.first.fresh = r.round.Fresh(h.sensor.id, h.time())
		}
	}
	m := compare(r.hearings)
	m.Event = fmt.Sprintf("%.8s/%d", r.round.ID, r.index)
	m.Response = &tdoa.Response{Round: r.round.ID, Index: r.index, Issued: len(r.round.Responses)}
	m.DurationS, m.FreqHz, m.BandwidthHz = r.round.SlotS, f.signal.freqHz, r.round.BandwidthHz
	r.clock.sensor.stamp(&m, r.clock.time())
	return m
}

// stamp gives a measurement a time by this sensor's clock.
func (s *receiver) stamp(m *tdoa.Measurement, at tdoa.Time) {
	if m.TimeBy = s.id; s.reception.Timing == tdoa.TimingNone {
		m.ElapsedS = max(0, at.Sub(tdoa.Time{}))
	} else {
		m.Time = at
	}
}

// compare returns a measurement with its sensors and pairs.
func compare(hearings []hearing) tdoa.Measurement {
	var m tdoa.Measurement
	for i, a := range hearings {
		m.Sensors = append(m.Sensors, a.reception())
		for _, b := range hearings[i+1:] {
			m.Pairs = append(m.Pairs, pair(a, b))
		}
	}
	return m
}

func (h hearing) sigmaS() float64 {
	return math.Sqrt(h.first.centreVariance+leastSigma*leastSigma) / h.sensor.rateHz
}

func (h hearing) reception() tdoa.Reception {
	r := h.sensor.reception
	r.ID, r.Warnings = h.sensor.id, slices.Clone(r.Warnings)
	if h.heard() {
		r.SNRDB, r.NoiseDBFS, r.SigmaS, r.Repeats = decibels(h.first.snr), decibels(h.first.noise), h.sigmaS(), h.first.repeats
		if r.Fresh = h.first.fresh; h.first.clarity == blurred {
			r.Warnings = append(r.Warnings, blurredWarning)
		}
		if h.first.late {
			r.Warnings = append(r.Warnings, lateWarning)
		}
	}
	return r
}

func decibels(power float64) *float64 { return new(math.Round(100*math.Log10(power)) / 10) }

func pair(a, b hearing) tdoa.Pair {
	p := tdoa.Pair{A: a.sensor.id, B: b.sensor.id, Status: a.status, Reason: cmp.Or(a.reason, b.reason)}
	if a.status == tdoa.PairOK {
		p.Status = b.status
	}
	if p.Status == tdoa.PairOK {
		p.TDOAS, p.SigmaS = a.time().Sub(b.time()), math.Hypot(a.sigmaS(), b.sigmaS())
		p.FDOAHz = (a.first.carrier - b.first.carrier) * a.sensor.rateHz
		p.Drift, p.DriftSigma = a.first.drift-b.first.drift, math.Sqrt(a.first.driftVariance+b.first.driftVariance)
	}
	return p
}

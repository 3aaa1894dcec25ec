package synth

import (
	"strconv"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Truth is what really happened in the middle of a window. None of it is in the
// window itself.
type Truth struct {
	// Emitter is the id of the calibration source, or of the first transmitter.
	// It is empty if the scene has no transmitter.
	Emitter string
	// Position is where the emitter was when it sent what the first sensor heard then.
	Position tdoa.Position
	// FlightS is how long that wavefront took to each sensor, by sensor id.
	FlightS map[string]float64
	// ClockOffsetS is each sensor's timestamp of it minus true time, with
	// every fault and attack.
	ClockOffsetS map[string]float64
}

// TDOA returns what a perfect correlator would measure for pair (a, b).
func (t Truth) TDOA(a, b string) float64 {
	return t.FlightS[a] - t.FlightS[b] + t.ClockOffsetS[a] - t.ClockOffsetS[b]
}

// Truth returns the truth about the window with this event, whether or not it
// has been made yet. With a beacon, ask only after the last window. The result
// is false if there is no such window.
func (s *Source) Truth(event string) (Truth, bool) {
	number, err := strconv.Atoi(event)
	if err != nil || number < 1 || number > s.Windows() {
		return Truth{}, false
	}
	p, startS, endS := s.span(number - 1)
	readingS := (startS + endS) / 2
	first, _ := s.receptionAt(0, s.receivers[0].sampleAt(readingS))
	sentS := readingS - first.clockOffsetS(readingS)

	truth := Truth{FlightS: map[string]float64{}, ClockOffsetS: map[string]float64{}}
	if e := s.scene.emitterOf(p); e != nil {
		sentS -= s.scene.medium.flightS(e.track, first.Position, sentS)
		truth.Emitter, truth.Position = e.id, e.track.at(sentS)
		for _, r := range s.receivers {
			truth.FlightS[r.ID] = s.scene.medium.travelS(truth.Position, r.Position)
		}
	}
	for i, r := range s.receivers {
		now, _ := s.receptionAt(i, r.sampleAt(readingS))
		truth.ClockOffsetS[r.ID] = now.slipS + now.clock.offsetAt(sentS+truth.FlightS[r.ID])
	}
	return truth, true
}

// emitterOf returns the emitter that a step is about, if there is one.
func (s *Scene) emitterOf(p step) *emitter {
	switch {
	case p.calibration != nil:
		return &p.calibration.emitter
	case len(s.transmitters) > 0:
		return s.transmitters[0]
	}
	return nil
}

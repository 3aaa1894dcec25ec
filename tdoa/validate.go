package tdoa

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// Bounds that keep squares and inverse squares of times finite.
const (
	maxDelayS = 1e12
	minSigmaS = 1e-18
)

var errTooManySensors = fmt.Errorf("more than %d sensors in one window: leave some out, or give each window its own event", MaxSensors)

// complete validates a measurement from outside, and lists among its sensors
// any that only its pairs name.
func (m *Measurement) complete() error {
	if m.Event != "" {
		if err := ValidateID(m.Event); err != nil {
			return fmt.Errorf("event: %w", err)
		}
	}
	if m.Emitter < 0 {
		return fmt.Errorf("emitter cannot be %d: number a window's transmitters from 1, or leave it out", m.Emitter)
	}
	if err := cmp.Or(m.validateSource(), checkSigma("resolution_s", m.ResolutionS)); err != nil {
		return err
	}
	listed := make(map[string]bool, len(m.Sensors))
	for _, s := range m.Sensors {
		if err := cmp.Or(ValidateID(s.ID), checkSigma("sigma_s", s.SigmaS), checkSigma("clock_sigma_s", s.ClockSigmaS)); err != nil {
			return fmt.Errorf("sensors: %w", err)
		}
		if listed[s.ID] {
			return fmt.Errorf("sensors: %w", duplicateIDError(s.ID))
		}
		listed[s.ID] = true
	}
	paired := make(map[[2]string]bool, len(m.Pairs))
	for _, p := range m.Pairs {
		if err := p.validate(); err != nil {
			return fmt.Errorf("pairs: %w", err)
		}
		if paired[p.key()] {
			return fmt.Errorf("pairs: %s, %s appears twice: remove one", p.A, p.B)
		}
		paired[p.key()] = true
		for _, id := range p.key() {
			if !listed[id] {
				m.Sensors, listed[id] = append(m.Sensors, Reception{ID: id}), true
			}
		}
	}
	if len(m.Sensors) > MaxSensors {
		return errTooManySensors
	}
	if m.AltM != nil {
		return XYZ(0, 0, *m.AltM).Validate()
	}
	return nil
}

func (m *Measurement) validateSource() error {
	if m.Source != nil {
		if err := ValidateID(m.Source.ID); err != nil {
			return fmt.Errorf("source: %w", err)
		}
	}
	if r := m.Response; r != nil && (m.Source == nil || r.Index < 0 || r.Index >= r.Issued) {
		return errors.New("response: it needs a source, and an index from 0 to below issued: run xcorr --responses again")
	}
	return nil
}

// key is the same for (a, b) and (b, a).
func (p Pair) key() [2]string { return [2]string{min(p.A, p.B), max(p.A, p.B)} }

func (p Pair) validate() error {
	if err := cmp.Or(ValidateID(p.A), ValidateID(p.B), checkSigma("sigma_s", p.SigmaS), checkSigma("period_s", p.PeriodS)); err != nil {
		return err
	}
	if p.A == p.B {
		return fmt.Errorf("%q is paired with itself: name two different sensors", p.A)
	}
	if !(math.Abs(p.TDOAS) <= maxDelayS) {
		return fmt.Errorf("tdoa_s %v of %s, %s is no delay: give seconds", p.TDOAS, p.A, p.B)
	}
	return nil
}

// checkSigma admits zero, which stands for "not known".
func checkSigma(field string, seconds float64) error {
	if seconds != 0 && (seconds < minSigmaS || seconds > maxDelayS) {
		return fmt.Errorf("%s cannot be %v: give positive seconds, or leave it out", field, seconds)
	}
	return nil
}

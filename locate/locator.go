// Package locate turns delay measurements into fixes.
package locate

import "github.com/hyperfix/hyperfix/tdoa"

// Locator turns a stream of measurements into fixes, one for each window of the
// unknown transmitter, in order. It is not safe for concurrent use.
type Locator struct{ opts Options }

// New returns a Locator that has seen no calibration yet.
func New(opts Options) (*Locator, error) {
	opts = opts.withDefaults()
	return &Locator{opts}, opts.validate()
}

// Add takes the next measurement and returns the fixes that are now ready.
func (l *Locator) Add(tdoa.Measurement) ([]Fix, error) { return nil, nil }

// Flush returns the fixes that still wait for a following calibration round.
func (l *Locator) Flush() []Fix { return nil }

// PairWeight is Algorithm 1 for one pair of sensors in an authenticated round.
func PairWeight(_ []float64, _ float64, _ int, _ Options) float64 { return 0 }

// Verdict says in plain words where the transmitter is, how sure that is, which
// clocks are at fault and what to try: one sentence or two an element.
func (f Fix) Verdict() []string { return []string{f.Reason} }

package main

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate"
)

// What the trials must show, as shares.
const (
	leastHeld  = 0.93 // of the fixes
	mostHeld   = 0.98 // of the fixes, when there is no fault
	leastFixed = 0.95 // of the trials, unless refusing is a fair answer
)

// farOff is how many times its own error95_m a fix must miss by to count as
// confidently wrong. Gaussian errors do that fewer than once in a hundred million.
const farOff = 3

// tally sums up the trials of one fault.
type tally struct {
	trials, held    int
	errorsM, radiiM []float64 // of the fixes
	wrong, refused  []int     // trial numbers
}

// runUpTo adds trials of a fault until there are count.
func (t *tally) runUpTo(ctx context.Context, f fault, count int) error {
	for t.trials < count {
		t.trials++
		o, err := f.draft(t.trials).run(ctx)
		if err != nil {
			return fmt.Errorf("%s:%d: %w", f.name, t.trials, err)
		}
		t.add(o)
	}
	return nil
}

func (t *tally) add(o outcome) {
	if o.fix.Status != locate.StatusOK {
		t.refused = append(t.refused, t.trials)
		return
	}
	t.errorsM, t.radiiM = append(t.errorsM, o.errorM), append(t.radiiM, o.fix.Error95M)
	if o.errorM <= o.fix.Error95M {
		t.held++
	} else if o.errorM > farOff*o.fix.Error95M {
		t.wrong = append(t.wrong, t.trials)
	}
}

// shortfall says how the tally fails a demand, or nothing. Each share may miss
// by so many standard errors, which lets a few trials find gross faults.
func (t tally) shortfall(d demand, standardErrors float64) string {
	below := func(count, of int, share float64) bool {
		return float64(count) < share*float64(of)-standardErrors*math.Sqrt(share*(1-share)*float64(of))
	}
	switch fixes := len(t.errorsM); {
	case d == refusal && fixes > 0:
		return "gave a fix"
	case d == refusal || d == unknown:
		return ""
	case below(t.held, fixes, leastHeld):
		return "region too small"
	case d == tight && below(fixes-t.held, fixes, 1-mostHeld):
		return "region too large"
	case d != cautious && below(fixes, t.trials, leastFixed):
		return "too few fixes"
	}
	return ""
}

// median is NaN for no values.
func median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

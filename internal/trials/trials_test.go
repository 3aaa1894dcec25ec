package main

import (
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

// A few trials of each fault catch a fix that is far off or missing. Shares of
// 93 in 100 show only in their sum here, and for each fault in the long run.
func TestFaults(t *testing.T) {
	const trials = 2
	var all tally
	for _, f := range faults {
		t.Run(f.name, func(t *testing.T) {
			var sum tally
			if err := sum.runUpTo(t.Context(), f, trials); err != nil {
				t.Fatal(err)
			}
			if f.demand == unknown {
				return
			}
			if shortfall := sum.shortfall(f.demand, 4.5); shortfall != "" || sum.wrong != nil {
				t.Errorf("%s: %d of %d regions held the truth; far off in trials %v, no fix in %v", shortfall, sum.held, len(sum.errorsM), sum.wrong, sum.refused)
			}
			all.held, all.errorsM = all.held+sum.held, append(all.errorsM, sum.errorsM...)
		})
	}
	if shortfall := all.shortfall(cautious, 2); shortfall != "" {
		t.Errorf("%s: %d of all %d regions held the truth", shortfall, all.held, len(all.errorsM))
	}
}

func TestNoiseGivesNoDelay(t *testing.T) {
	measured, pairs, err := falsePairs(t.Context(), 4)
	if err != nil || measured > 0 || pairs != 96 {
		t.Errorf("%d of %d pairs were measured, with error %v", measured, pairs, err)
	}
}

func TestThreeDonglesFromRawFiles(t *testing.T) {
	o, _, err := runDongles(t.Context(), testkit.Root(t), t.TempDir(), 1)
	if err != nil || o.errorM > donglesWithinM || o.fix.Error95M > donglesWithinM {
		t.Errorf("the fix is %.3g m off, with error %v: %+v", o.errorM, err, o.fix)
	}
}

func TestShortfall(t *testing.T) {
	for _, test := range []struct {
		demand      demand
		held, fixes int
		want        string
	}{
		{tight, 95, 100, ""},
		{tight, 99, 100, "region too large"},
		{honest, 99, 100, ""},
		{honest, 92, 100, "region too small"},
		{honest, 90, 90, "too few fixes"},
		{cautious, 10, 10, ""},
		{cautious, 9, 10, "region too small"},
		{refusal, 1, 1, "gave a fix"},
	} {
		sum := tally{trials: 100, held: test.held, errorsM: make([]float64, test.fixes)}
		if got := sum.shortfall(test.demand, 0); got != test.want {
			t.Errorf("%+v: got %q", test, got)
		}
	}
}

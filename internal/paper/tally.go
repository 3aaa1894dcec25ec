package main

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// examplesKept is how many fixes of a tally the figures can draw.
const examplesKept = 40

// sample holds many values of one quantity.
type sample []float64

func (s sample) mean() float64 {
	sum := 0.0
	for _, v := range s {
		sum += v
	}
	return sum / float64(len(s))
}

func (s sample) rms() float64 { return s.rmsAbout(0) }

func (s sample) deviation() float64 { return s.rmsAbout(s.mean()) }

func (s sample) rmsAbout(centre float64) float64 {
	sum := 0.0
	for _, v := range s {
		sum += (v - centre) * (v - centre)
	}
	return math.Sqrt(sum / float64(len(s)))
}

// most returns the greatest value, or 0 of an empty sample.
func (s sample) most() float64 {
	if len(s) == 0 {
		return 0
	}
	return slices.Max(s)
}

func (s sample) countBelow(limit float64) (n int) {
	for _, v := range s {
		if v < limit {
			n++
		}
	}
	return n
}

// tally sums up the fixes of many trials.
type tally struct {
	runs, corrupt int
	cfd           sample

	// These are of the runs that gave a position.
	errorM       sample // horizontal
	radiusM      sample // error95_m
	heightErrorM sample // in three dimensions
	highErrorM   sample // of those with high trust
	fairErrorM   sample
	held         int // the truth lay within error95_m
	ambiguous    int // alternatives were listed
	examples     []locate.Fix
}

func (t *tally) add(fix locate.Fix, truth tdoa.Position) {
	t.runs++
	if fix.CFD != nil {
		t.cfd = append(t.cfd, *fix.CFD)
	}
	if fix.Status == locate.StatusCorrupt {
		t.corrupt++
	}
	if fix.Position == nil {
		return
	}
	errorM, _ := fix.Position.GroundPath(truth)
	t.errorM, t.radiusM = append(t.errorM, errorM), append(t.radiusM, fix.Error95M)
	if errorM <= fix.Error95M {
		t.held++
	}
	if len(fix.Alternatives) > 0 {
		t.ambiguous++
	}
	if len(fix.CovarianceM2) == 3 {
		t.heightErrorM = append(t.heightErrorM, fix.Position.Z-truth.Z)
	}
	switch fix.Trust {
	case locate.TrustHigh:
		t.highErrorM = append(t.highErrorM, errorM)
	case locate.TrustFair:
		t.fairErrorM = append(t.fairErrorM, errorM)
	}
	if len(t.examples) < examplesKept {
		t.examples = append(t.examples, fix)
	}
}

func (t *tally) located() int { return len(t.errorM) }

func (t *tally) heldShare() float64 { return float64(t.held) / float64(t.located()) }

func (t *tally) corruptShare() float64 { return float64(t.corrupt) / float64(t.runs) }

// pool joins tallies, without their examples.
func pool(tallies ...*tally) *tally {
	all := &tally{}
	for _, t := range tallies {
		all.runs += t.runs
		all.corrupt += t.corrupt
		all.held += t.held
		all.ambiguous += t.ambiguous
		all.cfd = append(all.cfd, t.cfd...)
		all.errorM = append(all.errorM, t.errorM...)
		all.radiusM = append(all.radiusM, t.radiusM...)
		all.heightErrorM = append(all.heightErrorM, t.heightErrorM...)
		all.highErrorM = append(all.highErrorM, t.highErrorM...)
		all.fairErrorM = append(all.fairErrorM, t.fairErrorM...)
	}
	return all
}

// worstMeanM is the largest mean error among tallies that have one.
func worstMeanM(tallies []*tally) (worst float64) {
	for _, t := range tallies {
		if t.located() > 0 {
			worst = max(worst, t.errorM.mean())
		}
	}
	return worst
}

package locate

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// A residual is astray when it is over astraySigmas to one side. With echoes, fittingShare of them
	// are so while a delay fits, and misfitShare once it does not.
	astraySigmas, fittingShare, misfitShare = 2.5, 0.3, 0.8
	// misfitOdds between those two raise the warning: twelve astray in a row.
	misfitOdds = 1e5
)

// delayWatch tells when the delays that a network file states stop fitting. Each sensor
// has a CUSUM test (Page, 1954) for arrivals that keep coming early, and one for late.
type delayWatch map[string]*[2]float64

func hasDelay(s tdoa.Sensor) bool { return s.DelayS != 0 || s.DelaySigmaS > 0 }

// watch takes in a fix, and adds the warning to it.
func (d *delayWatch) watch(fix *Fix, t *target, o *outcome) {
	if t.method == Correct || !slices.ContainsFunc(fix.Setting.Sensors, hasDelay) { // which measures delays afresh
		return
	}
	var ids []string
	if o.status == StatusOK {
		ids = d.astray(t, o.hypotheses)
	}
	for i, c := range fix.Clocks[:min(len(fix.Clocks), len(fix.Setting.Sensors))] {
		if hasDelay(fix.Setting.Sensors[i]) && !c.Trusted && c.Reason == "" && c.OffsetS != 0 && !slices.Contains(ids, c.ID) {
			ids = append(ids, c.ID)
		}
	}
	if ids != nil {
		fix.warnGravely("the surveyed delays no longer fit, as the arrivals at %s show. "+
			"A cable, a position or the paths have changed, or a clock is attacked: find the cause before you survey again", listed(ids))
	}
}

// astray updates the tests, and returns the sensors of a window that fail theirs.
func (d *delayWatch) astray(t *target, hypotheses []raim.Hypothesis) (ids []string) {
	best, complete := &hypotheses[0], raim.Complete(hypotheses).Problem
	residuals := solve.ResidualsAt(complete, &best.Candidates[0].Minimum.Place)
	var meanM, total float64
	for _, r := range residuals {
		if r.Group != residuals[0].Group {
			return nil
		} else if !slices.Contains(best.Excluded, r.Sensor) {
			meanM, total = meanM+r.ValueM/r.Variance, total+1/r.Variance
		}
	}
	used := len(residuals) - len(best.Excluded)
	redundancy := float64(used-1-t.opts.Dim) / float64(used)
	for _, r := range residuals {
		site := &t.window.Sensors[r.Sensor].Site
		if !hasDelay(*site) {
			continue
		} else if *d == nil {
			*d = delayWatch{}
		}
		if (*d)[site.ID] == nil {
			(*d)[site.ID] = new([2]float64)
		}
		sums, variance := (*d)[site.ID], r.Variance*redundancy
		if slices.Contains(best.Excluded, r.Sensor) {
			variance = r.Variance
		}
		for side, sign := range [2]float64{-1, 1} {
			logOdds := math.Log((1 - misfitShare) / (1 - fittingShare))
			if variance <= 0 {
				logOdds = 0
			} else if sign*(r.ValueM-meanM/total) > astraySigmas*math.Sqrt(variance) {
				logOdds = math.Log(misfitShare / fittingShare)
			}
			// The cap lets the warning end soon after its cause.
			sums[side] = min(max(sums[side]+logOdds, 0), 2*math.Log(misfitOdds))
		}
		if max(sums[0], sums[1]) > math.Log(misfitOdds) {
			ids = append(ids, site.ID)
		}
	}
	return ids
}

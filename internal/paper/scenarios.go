package main

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// scenarios are the paper's five attacks, each as a function of a delay d.
var scenarios = []struct {
	name   string
	clocks func(d float64) offsets
}{
	{"1: no attack", func(float64) offsets { return offsets{} }},
	{"2: S1", func(d float64) offsets { return offsets{d} }},
	{"3: S1 and S2 alike", func(d float64) offsets { return offsets{d, d} }},
	{"4: two pairs, each d apart", func(d float64) offsets { return offsets{500, 500 + d, 0, d} }},
	{"5: three sensors, d apart", func(d float64) offsets { return offsets{0, d, 2 * d, 500} }},
}

// delaysS are 25 from 0 to 50 s, as in the paper, which does not list its own.
// Most are where the weights fall.
var delaysS = []float64{
	0, 0.5e-9, 1e-9, 1.5e-9, 2e-9, 3e-9, 4e-9, 5e-9, 7e-9, 10e-9, 13e-9, 16e-9, 20e-9, 22e-9, 25e-9, 30e-9,
	50e-9, 100e-9, 1e-6, weakDelayS, 30e-6, 1e-3, 0.1, 1, 50,
}

func delayIndex(delayS float64) int { return slices.Index(delaysS, delayS) }

// sweep is one scenario's results at each of delaysS.
type sweep struct{ robust, correct []*tally }

// from pools the robust fixes from a delay on.
func (s sweep) from(delayS float64) *tally { return pool(s.robust[delayIndex(delayS):]...) }

// overDelays tallies a scenario, by method and then by delay.
func (l lab) overDelays(ctx context.Context, scenario, trials int, methods ...locate.Options) ([][]*tally, error) {
	byDelay, err := inParallel(ctx, delaysS, func(d float64) ([]*tally, error) {
		own := l
		own.seed = l.random(scenario, d).Uint64() // even where two cases have the same clocks
		return own.repeat(standard(scenarios[scenario].clocks(d)), trials, methods...)
	})
	byMethod := make([][]*tally, len(methods))
	for _, tallies := range byDelay {
		for i, t := range tallies {
			byMethod[i] = append(byMethod[i], t)
		}
	}
	return byMethod, err
}

// fiveScenarios is the paper's section "Performance in Attack Scenarios".
func (l lab) fiveScenarios(ctx context.Context) (figure, error) {
	l.ledger.section("Five scenarios, %d delays, %d trials (%d runs of each method)",
		len(delaysS), l.trials, len(scenarios)*len(delaysS)*l.trials)
	started := time.Now()
	var sweeps []sweep
	var allRobust, allCorrect []*tally
	rows := []string{"scenario, over all delays\t" + comparisonHeader}
	for i, scenario := range scenarios {
		t, err := l.overDelays(ctx, i, l.trials, robust, correct)
		if err != nil {
			return figure{}, err
		}
		sweeps = append(sweeps, sweep{t[0], t[1]})
		allRobust, allCorrect = append(allRobust, t[0]...), append(allCorrect, t[1]...)
		rows = append(rows, scenario.name+"\t"+comparison(pool(t[0]...), pool(t[1]...)))
	}
	fmt.Fprintf(l.ledger.out, "They took %.0f s on %d cores.\n\n", time.Since(started).Seconds(), runtime.GOMAXPROCS(0))
	l.ledger.table(rows)
	l.checkReference(sweeps)
	l.checkSurvivable(sweeps)
	l.checkCreeping(sweeps[3], sweeps[4])
	l.checkFalsePositives(pool(allRobust...))
	l.checkCorrect(allCorrect)
	l.ledger.checkRegions("robust", allRobust)
	l.ledger.checkRegions("correct", allCorrect)
	calm, calmCorrect := pool(sweeps[0].robust...), pool(sweeps[0].correct...)
	l.ledger.check(fmt.Sprintf("hyperfix: with no attack, error95_m is not inflated: it holds at most %.0f times in 100", 100*mostHeld),
		!tooMany(calm.held, calm.located(), mostHeld) && !tooMany(calmCorrect.held, calmCorrect.located(), mostHeld),
		"%s under robust, %s under correct", percent(calm.heldShare()), percent(calmCorrect.heldShare()))
	return scenariosFigure(sweeps), nil
}

// checkSurvivable judges the first three scenarios, which leave enough good pairs.
func (l lab) checkSurvivable(sweeps []sweep) {
	none, one, two := sweeps[0].from(0), sweeps[1].from(0), sweeps[2].from(0)
	l.ledger.check("paper: scenarios 1 to 3 give a fix at every delay",
		none.located()+one.located()+two.located() == 3*none.runs, "%d of %d runs did", none.located()+one.located()+two.located(), 3*none.runs)
	l.ledger.check("paper: in scenario 1 the mean error is below 0.5 m", none.errorM.mean() < 0.5, "%s", metres(none.errorM.mean()))
	l.checkFloor("paper: in scenario 1 cfd is always above 0.8", none, 0.8, 6)
	l.ledger.check("paper: in scenario 2 the error is near 0.5 m, and always below 4 m",
		meanAtMost(one.errorM, 0.5) && one.errorM.most() < 4, "%s on average, %s at most", metres(one.errorM.mean()), metres(one.errorM.most()))
	l.checkFloor("paper: in scenario 2 cfd stays above 0.7 (taken from d = 30 ns on)", sweeps[1].from(30e-9), 0.7, 3)
	l.ledger.check("paper: in scenario 3 the mean error stays well below 4 m",
		worstMeanM(sweeps[2].robust) < 4, "%s at the worst delay", metres(worstMeanM(sweeps[2].robust)))
	l.checkFloor("paper: in scenario 3 cfd stays between 0.35 and 0.7 (taken from d = 30 ns on)", sweeps[2].from(30e-9), 0.35, 2)
}

// checkFloor judges a claim that cfd never falls below a floor.
func (l lab) checkFloor(claim string, t *tally, floor float64, synchronised int) {
	below, chance := t.cfd.countBelow(floor), chanceOfCFDBelow(floor, synchronised)
	l.ledger.differs(claim, "the p-values of honest clocks are uniform, so cfd has a tail and no floor",
		countFits(below, t.runs, chance), "%.2f on average, below %g in %d of %d runs; theory expects %.1f",
		t.cfd.mean(), floor, below, t.runs, chance*float64(t.runs))
}

// checkCreeping judges the last two scenarios, in which the last good pairs drift apart.
func (l lab) checkCreeping(fourth, fifth sweep) {
	worstM := fourth.from(0).errorM.most()
	l.ledger.check("paper: in scenario 4 the error is no worse than about 50 m", worstM <= 50, "%s at most", metres(worstM))
	worstM = fifth.from(0).errorM.most()
	l.ledger.check("paper: in scenario 5 the error stays below 10 m", worstM < 10, "%s at most", metres(worstM))
	highest := max(fourth.from(5e-9).cfd.most(), fifth.from(5e-9).cfd.most())
	l.ledger.check("paper: in scenarios 4 and 5 cfd is below 0.35", highest < 0.35, "%.2f at most, from d = 5 ns on", highest)

	// In both, a fix needs two pairs that are d apart.
	follows := true
	for i, d := range delaysS {
		for _, t := range []*tally{fourth.robust[i], fifth.robust[i]} {
			follows = follows && t.corrupt+t.located() == t.runs && countFits(t.located(), t.runs, math.Pow(chanceOfWeight(d), 2))
		}
	}
	shareAt := func(d float64) string { return percent(fourth.robust[delayIndex(d)].corruptShare()) }
	l.ledger.differs("paper: they turn to corrupt_system at about d = 30 ns",
		fmt.Sprintf("a weight becomes 0 at z = %g, which is d = %s; by 30 ns the turn is complete",
			zeroWeightZ, tdoa.FormatDuration(zeroWeightZ*sigmaS/math.Sqrt(calibrationWindows))),
		follows, "%s at 20 ns, %s at 22 ns, %s at 30 ns; checked against theory at every delay", shareAt(20e-9), shareAt(22e-9), shareAt(30e-9))
}

// checkFalsePositives takes its limits from the paper, which calls errors under
// 4 m accurate, and one of 15 m still "very close to the source".
func (l lab) checkFalsePositives(all *tally) {
	highM, fairM := all.highErrorM.most(), all.fairErrorM.most()
	l.ledger.check("paper: no false positive (taken as: high trust beyond 4 m, or fair trust beyond 15 m)",
		len(all.highErrorM) > 0 && highM < 4 && fairM < 15,
		"%s at most in %d fixes of high trust, %s in %d of fair trust", metres(highM), len(all.highErrorM), metres(fairM), len(all.fairErrorM))
}

func (l lab) checkCorrect(tallies []*tally) {
	all := pool(tallies...)
	accurate := !slices.ContainsFunc(tallies, func(t *tally) bool { return !meanAtMost(t.errorM, correctMeanM) })
	l.ledger.check(fmt.Sprintf("hyperfix: correct always gives a fix, within %g m on average at every delay", correctMeanM),
		accurate && all.located() == all.runs, "%d of %d runs; %s in the worst case", all.located(), all.runs, metres(worstMeanM(tallies)))
}

package main

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// attack is what became of one setup under each method.
type attack struct {
	setup
	naive, robust, correct *tally
}

func (l lab) attack(s setup, trials int) (attack, error) {
	t, err := l.repeat(s, trials, naive, robust, correct)
	if err != nil {
		return attack{}, err
	}
	return attack{s, t[0], t[1], t[2]}, nil
}

// attacks is the paper's section "Impact of time-synchronization attacks".
func (l lab) attacks(ctx context.Context) (figure, error) {
	trials := l.share(5, 50)
	l.ledger.section("The two attacks (%d trials each)", trials)
	// The last three move the weak attack to the other sensors.
	cases := []offsets{{}, {weakDelayS}, spoofing(), {1: weakDelayS}, {2: weakDelayS}, {3: weakDelayS}}
	results, err := inParallel(ctx, cases, func(clocks offsets) (attack, error) { return l.attack(standard(clocks), trials) })
	if err != nil {
		return figure{}, err
	}
	for _, a := range results {
		if a.naive.located() == 0 {
			return figure{}, fmt.Errorf("the naive method gave no position with clock offsets %v, so there are no residuals", a.clocks)
		}
	}
	none, weak, strong := results[0], results[1], results[2]

	errorRows := []string{"attack\tnaive: error\t" + comparisonHeader}
	residualRows := []string{"naive residuals\tS1-S2\tS1-S3\tS1-S4\tS2-S3\tS2-S4\tS3-S4"}
	for i, name := range []string{"none", "weak", "strong"} {
		a := results[i]
		errorRows = append(errorRows, name+"\t"+metres(a.naive.errorM.mean())+"\t"+comparison(a.robust, a.correct))
		for _, residualS := range residuals(a.naive.examples[0]) {
			name += "\t" + tdoa.FormatDuration(residualS)
		}
		residualRows = append(residualRows, name)
	}
	l.ledger.table(errorRows)
	l.ledger.table(residualRows)

	l.checkErrors(weak, strong)
	l.checkResiduals(none, weak, strong, results[3:])
	return attacksFigure(weak, strong), nil
}

func (l lab) checkErrors(weak, strong attack) {
	l.ledger.differs("paper: delaying S1 by 2.47 µs moves the naive fix by about 1 km",
		"the distance depends on where the sensors stand, which the paper does not say",
		reference{324, 1}.fits(weak.naive.errorM), "%s; the reference has 324 m", metres(weak.naive.errorM.mean()))
	l.ledger.check("paper: the robust fix is then 40 cm off (in one trial)",
		reference{0.43, 0.01}.fits(weak.robust.errorM), "%s on average; the reference has 0.43 m", metres(weak.robust.errorM.mean()))

	var missM sample
	for _, fix := range strong.naive.examples {
		missM = append(missM, fix.Position.DistanceM(decoy))
	}
	l.ledger.check("paper: the strong attacker puts the naive fix at a chosen place, almost 9 km away",
		missM.mean() < 1, "%s away, and %s from that place", metres(strong.naive.errorM.mean()), metres(missM.mean()))
	l.ledger.check("paper: the robust method answers the strong attack with corrupt_system",
		strong.robust.corrupt == strong.robust.runs, "in %d of %d trials", strong.robust.corrupt, strong.robust.runs)
	l.ledger.check(fmt.Sprintf("hyperfix: correct stays within %g m on average under the strong attack", correctMeanM),
		strong.correct.located() == strong.correct.runs && meanAtMost(strong.correct.errorM, correctMeanM),
		"%s", metres(strong.correct.errorM.mean()))
}

func (l lab) checkResiduals(none, weak, strong attack, otherSensors []attack) {
	quietS := pooledResiduals(none).rms()
	strongRatio, weakRatio := pooledResiduals(strong).rms()/quietS, pooledResiduals(weak).rms()/quietS
	l.ledger.check("paper: the strong attack leaves residuals like those of no attack",
		strongRatio > 2.0/3 && strongRatio < 1.5, "%.2f times their rms of %s", strongRatio, tdoa.FormatDuration(quietS))
	l.ledger.check("paper: the weak attack raises residuals by three orders of magnitude",
		math.Round(math.Log10(weakRatio)) == 3, "%.0f times", weakRatio)

	// Four clocks and a plane leave one spare equation, so every fault shows
	// along the same vector of residuals.
	pattern, leastCosine := residuals(weak.naive.examples[0]), 1.0
	for _, other := range otherSensors {
		r := residuals(other.naive.examples[0])
		leastCosine = min(leastCosine, math.Abs(floats.Dot(pattern, r))/floats.Norm(pattern, 2)/floats.Norm(r, 2))
	}
	l.ledger.check("paper: residuals do not tell which sensor was attacked",
		leastCosine > 0.99, "attacking S2, S3 or S4 instead gives the same pattern (correlation %.4f or more)", leastCosine)
}

func residuals(fix locate.Fix) sample {
	values := make(sample, len(fix.Pairs))
	for i, pair := range fix.Pairs {
		if pair.ResidualS != nil {
			values[i] = *pair.ResidualS
		}
	}
	return values
}

func pooledResiduals(a attack) (all sample) {
	for _, fix := range a.naive.examples {
		all = append(all, residuals(fix)...)
	}
	return all
}

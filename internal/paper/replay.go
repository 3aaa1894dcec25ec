package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate"
)

// The parameters of the paper's appendix.
const (
	responsesIssued = 160  // its m
	defendedShare   = 0.45 // the largest q of its Claim 1
)

var (
	replaySizes  = []float64{3, 6, 15000} // its a, in sigmas
	replayShares = []float64{0, 0.1, 0.2, 0.3, 0.4, 0.45, 0.5, 0.6, 0.7, 0.8, 0.9, 1}
	selections   = []locate.Selection{locate.SelectAll, locate.SelectPeak, locate.SelectMajority}
)

const (
	// loudSpread is the scatter of a replay 20 dB above the direct signal, in sigmas.
	loudSpread = 0.1

	// The paper's bands of cfd serve to judge a single weight too.
	highWeight = 0.75
	lowWeight  = 0.3
)

// replay is one attack on the calibration of one pair.
type replay struct {
	// hiding says that the clocks are size sigmas apart and replays show them in
	// step. Otherwise they are in step and replays frame them.
	hiding bool
	loud   bool
	size   float64
	share  float64
}

// replayWeights holds the weight that each trial gave the pair.
type replayWeights map[replay]map[locate.Selection]sample

// centresS returns the mean error of direct responses and of replayed ones.
func (r replay) centresS() (direct, replayed float64) {
	if r.hiding {
		return r.size * sigmaS, 0
	}
	return 0, r.size * sigmaS
}

// rounds shows visit the errors of one round after another, the same on every call.
func (l lab) rounds(r replay, trials int, visit func(errorsS []float64)) {
	random := l.random(r)
	directS, replayedS := r.centresS()
	spreadS := sigmaS
	if r.loud {
		spreadS *= loudSpread
	}
	jammed := int(math.Round(r.share * responsesIssued))
	errorsS := make([]float64, responsesIssued)
	for range trials {
		for i, slot := range random.Perm(responsesIssued) {
			if i < jammed {
				errorsS[slot] = replayedS + spreadS*random.NormFloat64()
			} else {
				errorsS[slot] = directS + sigmaS*random.NormFloat64()
			}
		}
		visit(errorsS)
	}
}

func (l lab) weigh(r replay, trials int) map[locate.Selection]sample {
	weights := map[locate.Selection]sample{}
	l.rounds(r, trials, func(errorsS []float64) {
		for _, rule := range selections {
			weights[rule] = append(weights[rule], locate.PairWeight(errorsS, sigmaS, responsesIssued, locate.Options{Select: rule}))
		}
	})
	return weights
}

// wins counts the trials that leave an honest pair's weight low, or a faulty
// pair's not low, over all replays that match.
func (w replayWeights) wins(rule locate.Selection, match func(replay) bool) (won, trials int) {
	for r, byRule := range w {
		if weights := byRule[rule]; match(r) {
			low := weights.countBelow(lowWeight)
			if r.hiding {
				low = len(weights) - low
			}
			won, trials = won+low, trials+len(weights)
		}
	}
	return won, trials
}

// extremes returns the weights of the replays that match, and have the least
// and the greatest mean.
func (w replayWeights) extremes(rule locate.Selection, match func(replay) bool) (least, most sample) {
	var matching []sample
	for r, byRule := range w {
		if match(r) {
			matching = append(matching, byRule[rule])
		}
	}
	byMean := func(a, b sample) int { return cmp.Compare(a.mean(), b.mean()) }
	return slices.MinFunc(matching, byMean), slices.MaxFunc(matching, byMean)
}

// replays is the paper's appendix, with a louder replay added.
func (l lab) replays(ctx context.Context) (figure, error) {
	trials := l.share(10, 20)
	l.ledger.section("Jam and replay: choosing %d of %d responses (%d trials of each case)", locate.DefaultKeep, responsesIssued, trials)
	var cases []replay
	for _, kind := range []replay{{}, {loud: true}, {hiding: true}, {hiding: true, loud: true}} {
		for _, size := range replaySizes {
			for _, share := range replayShares {
				cases = append(cases, replay{kind.hiding, kind.loud, size, share})
			}
		}
	}
	results, err := inParallel(ctx, cases, func(r replay) (map[locate.Selection]sample, error) { return l.weigh(r, trials), nil })
	if err != nil {
		return figure{}, err
	}
	weights := replayWeights{}
	rows := []string{"aim\treplay\ta\tq\tall: mean weight\tpeak: mean weight\tattacker wins\tmajority: mean weight\tattacker wins"}
	for i, r := range cases {
		if weights[r] = results[i]; r.share == defendedShare {
			rows = append(rows, weights.row(r))
		}
	}
	l.ledger.table(rows)
	l.checkAppendix(weights)
	l.checkLoudReplay(weights)
	return replaysFigure(weights), nil
}

func (r replay) aim() string {
	if r.hiding {
		return "hide a fault"
	}
	return "frame a pair"
}

func (w replayWeights) row(r replay) string {
	level := "equal"
	if r.loud {
		level = "loud"
	}
	row := fmt.Sprintf("%s\t%s\t%g\t%g\t%.2f", r.aim(), level, r.size, r.share, w[r][locate.SelectAll].mean())
	for _, rule := range selections[1:] {
		won, trials := w.wins(rule, func(other replay) bool { return other == r })
		row += fmt.Sprintf("\t%.2f\t%s", w[r][rule].mean(), percent(float64(won)/float64(trials)))
	}
	return row
}

// checkAppendix judges the paper's own experiments, whose replays are no louder.
func (l lab) checkAppendix(w replayWeights) {
	_, most := w.extremes(locate.SelectAll, func(r replay) bool { return !r.hiding && !r.loud && r.share >= 0.2 })
	l.ledger.check("paper: with no selection, replays take an honest pair's weight away",
		meanAtMost(most, lowWeight), "mean weight %.2f at most, from q = 0.2 on", most.mean())
	l.checkRule(w, locate.SelectPeak, 0.4)
	l.checkRule(w, locate.SelectMajority, defendedShare)

	merged := w[replay{size: 3, share: defendedShare}][locate.SelectPeak]
	l.ledger.check("paper: under peak, at a = 3 and q = 0.45 an honest pair's weight is sometimes low, but never 0",
		slices.Min(merged) > 0, "%.2f on average, %.1g at least", merged.mean(), slices.Min(merged))

	apart := func(r replay) bool { return !r.loud && r.size == 6 && r.share == defendedShare }
	won, trials := w.wins(locate.SelectPeak, apart)
	var misled sample
	for _, hiding := range []bool{false, true} {
		r := replay{hiding: hiding, size: 6, share: defendedShare}
		right, wrong := r.centresS()
		l.rounds(r, trials/2, func(errorsS []float64) { misled = append(misled, tallestBinMisleads(errorsS, right, wrong)) })
	}
	l.ledger.differs("paper: under peak, at a = 6 the weights are always right up to q = 0.45",
		"88 direct responses against 72 replays: by chance alone, the tallest bin is often the attacker's",
		countFits(won, trials, misled.mean()), "the attacker wins %s at q = 0.45; the tallest bin is a replay in %s",
		percent(float64(won)/float64(trials)), percent(misled.mean()))
}

func (l lab) checkRule(w replayWeights, rule locate.Selection, upToShare float64) {
	least, _ := w.extremes(rule, func(r replay) bool { return !r.hiding && !r.loud && r.share <= upToShare })
	_, most := w.extremes(rule, func(r replay) bool { return r.hiding && !r.loud && r.share <= upToShare })
	l.ledger.check(fmt.Sprintf("paper: under %s, up to q = %g, an honest pair's mean weight stays high and a faulty pair's low", rule, upToShare),
		meanAtLeast(least, highWeight) && meanAtMost(most, lowWeight), "%.2f at least, and %.2f at most", least.mean(), most.mean())
}

func (l lab) checkLoudReplay(w replayWeights) {
	won, trials := w.wins(locate.SelectPeak, func(r replay) bool { return r.loud && r.size == 6 && r.share == 0.3 })
	l.ledger.differs("paper: Claim 1, the tallest peak is secure up to q = 0.45",
		"a louder replay scatters less, so a minority makes the tallest peak",
		!tooFew(won, trials, 0.99), "a loud replay beats it in %d of %d trials at a = 6, q = 0.3; the reference has 400 of 400", won, trials)

	won, trials = w.wins(locate.SelectMajority, func(r replay) bool { return r.size >= 6 && r.share > 0 && r.share <= defendedShare })
	l.ledger.check("hyperfix: no replay, loud or not, beats the majority rule from a = 6 on, up to q = 0.45",
		won == 0, "the attacker won %d of %d trials", won, trials)

	won, trials = w.wins(locate.SelectMajority, func(r replay) bool { return r.loud && r.size == 3 && r.share == defendedShare })
	l.ledger.check("hyperfix: at a = 3 and q = 0.45, a loud replay wins less than the 2 in 3 that it wins against the shortest majority",
		tooFew(won, trials, 2.0/3), "the attacker won %d of %d trials", won, trials)
}

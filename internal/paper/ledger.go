package main

import (
	"fmt"
	"io"
	"math"
	"strings"
	"text/tabwriter"
)

// What hyperfix promises, beyond the paper.
const (
	leastHeld    = 0.93 // of fixes within error95_m, under any attack
	mostHeld     = 0.98 // and at most, with no attack
	correctMeanM = 0.35 // mean error of correct, at the paper's transmitter
)

// ledger prints claims beside our figures, and counts them.
type ledger struct {
	out                io.Writer
	met, differ, unmet int
}

func (l *ledger) section(title string, args ...any) {
	title = fmt.Sprintf(title, args...)
	fmt.Fprintf(l.out, "\n%s\n%s\n", title, strings.Repeat("=", len([]rune(title))))
}

// table prints rows whose cells are separated by tabs.
func (l *ledger) table(rows []string) {
	columns := tabwriter.NewWriter(l.out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(columns, "%s\n\n", strings.Join(rows, "\n"))
	_ = columns.Flush() // like the Fprintf around it
}

// check records a claim that must hold as it stands.
func (l *ledger) check(claim string, holds bool, ours string, args ...any) {
	l.record(&l.met, "met", claim, holds, fmt.Sprintf(ours, args...))
}

// differs records a claim of the paper that cannot hold, and why. What must
// hold in its place is the expected value, which ours names.
func (l *ledger) differs(claim, why string, holds bool, ours string, args ...any) {
	l.record(&l.differ, "differs", claim, holds, fmt.Sprintf(ours, args...))
	fmt.Fprintf(l.out, "%9s why:  %s\n", "", why)
}

func (l *ledger) record(count *int, verdict, claim string, holds bool, ours string) {
	if !holds {
		count, verdict = &l.unmet, "NOT MET"
	}
	*count++
	fmt.Fprintf(l.out, "%-7s %s\n%9s ours: %s\n", verdict, claim, "", ours)
}

// checkRegions holds error95_m to its promise in every one of tallies.
func (l *ledger) checkRegions(method string, tallies []*tally) {
	all := pool(tallies...)
	honest, worst := all.located() > 0, all
	for _, t := range tallies {
		if t.located() > 0 {
			honest = honest && !tooFew(t.held, t.located(), leastHeld)
			if t.heldShare() < worst.heldShare() {
				worst = t
			}
		}
	}
	l.check(fmt.Sprintf("hyperfix: under %s, error95_m holds the truth %.0f times in 100 in every case, up to chance", method, 100*leastHeld),
		honest, "%s of %d fixes; %d of %d in the worst of %d cases", percent(all.heldShare()), all.located(), worst.held, worst.located(), len(tallies))
}

// comparisonHeader heads the rows of comparison.
const comparisonHeader = "robust: error\tcfd\tcorrupt\theld\tcorrect: error\theld"

// comparison gives the mean errors of two methods, and how often error95_m held.
func comparison(robust, correct *tally) string {
	return fmt.Sprintf("%s\t%.2g\t%s\t%s\t%s\t%s", metres(robust.errorM.mean()), robust.cfd.mean(),
		percent(robust.corruptShare()), percent(robust.heldShare()), metres(correct.errorM.mean()), percent(correct.heldShare()))
}

func metres(m float64) string {
	switch {
	case math.IsNaN(m): // the mean of nothing
		return "-"
	case m >= 1000:
		return fmt.Sprintf("%.1f km", m/1000)
	case m >= 100:
		return fmt.Sprintf("%.0f m", m)
	case m >= 10:
		return fmt.Sprintf("%.1f m", m)
	}
	return fmt.Sprintf("%.2f m", m)
}

func percent(share float64) string {
	if math.IsNaN(share) {
		return "-"
	}
	return fmt.Sprintf("%.1f%%", 100*share)
}

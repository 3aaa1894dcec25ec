package main

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate"
)

var exponents = []float64{10, locate.DefaultExponent, 20, 25, 30}

// exponent repeats the five scenarios for each v of weight = p^(1/v).
func (l lab) exponent(ctx context.Context) (figure, error) {
	trials := l.share(50, 4)
	l.ledger.section("The choice of v (%d trials of each scenario and delay, the same for every v)", trials)
	rows := []string{"mean error"}
	var methods []locate.Options
	for _, v := range exponents {
		methods = append(methods, locate.Options{Exponent: v})
		rows[0] += fmt.Sprintf("\tv = %g", v)
	}
	var meansM []sample // by scenario, then by v
	var all []*tally
	widest := 0.0
	for i, scenario := range scenarios {
		byMethod, err := l.overDelays(ctx, i, trials, methods...)
		if err != nil {
			return figure{}, err
		}
		row, means := scenario.name, sample{}
		for _, tallies := range byMethod {
			t := pool(tallies...)
			row, means, all = row+"\t"+metres(t.errorM.mean()), append(means, t.errorM.mean()), append(all, t)
		}
		usualM := means[slices.Index(exponents, locate.DefaultExponent)]
		for _, meanM := range means {
			widest = max(widest, math.Abs(meanM/usualM-1))
		}
		rows, meansM = append(rows, row), append(meansM, means)
	}
	l.ledger.table(rows)
	l.ledger.check("paper: every v from 10 to 30 gives much the same error (taken as: within 10%)",
		widest < 0.1, "within %s of that at v = %g, in each scenario", percent(widest), locate.DefaultExponent)
	l.ledger.checkRegions("robust with any v", all)
	return exponentFigure(meansM), nil
}

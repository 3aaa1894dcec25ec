package main

import (
	"fmt"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/hyperfix/hyperfix/internal/plots"
	"github.com/hyperfix/hyperfix/tdoa"
)

// byDelay plots one figure of each scenario against the delay, under robust and,
// if asked, dashed under correct. The delays are evenly spaced by their rank,
// since they span eleven decades and matter within two.
func byDelay(title, yLabel string, sweeps []sweep, withCorrect bool, value func(*tally) float64) *plot.Plot {
	p := plots.New(title, "delay d (not to scale)", yLabel)
	var ranks []float64
	var ticks plot.ConstantTicks
	for i, d := range delaysS {
		ranks = append(ranks, float64(i))
		if i%3 == 0 {
			ticks = append(ticks, plot.Tick{Value: float64(i), Label: tdoa.FormatDuration(d)})
		}
	}
	p.X.Tick.Marker = ticks
	for n, s := range sweeps {
		p.Add(plots.Line(finite(ranks, func(i int) float64 { return value(s.robust[i]) }), plots.Series(n), 1.5))
		if withCorrect {
			p.Add(plots.Dashed(finite(ranks, func(i int) float64 { return value(s.correct[i]) }), plots.Series(n), 0.7))
		}
	}
	return p
}

func scenariosFigure(sweeps []sweep) figure {
	scatter := plots.New("cfd against the error of single runs", "error (m)", "cfd")
	for n, s := range sweeps {
		var points plotter.XYs
		for _, t := range s.robust {
			for _, fix := range t.examples {
				points = append(points, plotter.XY{X: math.Log10(max(fix.Position.DistanceM(transmitter), 0.01)), Y: *fix.CFD})
			}
		}
		scatter.Add(dots(points, plots.Faded(plots.Series(n), 0.4), 1.2))
		scatter.Legend.Add(scenarios[n].name, dots(nil, plots.Series(n), 3))
	}
	metresOnLogScale(&scatter.X, -2, 3)

	errors := byDelay("Mean error (dashed: correct)", "m", sweeps, true, func(t *tally) float64 { return math.Log10(t.errorM.mean()) })
	metresOnLogScale(&errors.Y, -1, 2)
	spread := byDelay("Largest error", "m", sweeps, false, func(t *tally) float64 { return math.Log10(t.errorM.most()) })
	metresOnLogScale(&spread.Y, -1, 2)
	held := byDelay("Truth within error95_m (dashed: correct)", "%", sweeps, true, func(t *tally) float64 { return 100 * t.heldShare() })
	held.Y.Min, held.Y.Max = min(held.Y.Min, 90), 100
	return figure{"scenarios", 400, 290, [][]*plot.Plot{
		{scatter, errors, spread},
		{
			byDelay("Mean cfd", "cfd", sweeps, false, func(t *tally) float64 { return t.cfd.mean() }),
			byDelay("Runs that end in corrupt_system", "%", sweeps, false, func(t *tally) float64 { return 100 * t.corruptShare() }),
			held,
		},
	}}
}

func exponentFigure(meansM []sample) figure {
	p := plots.New("Mean error over all delays", "exponent v", "m")
	for n, means := range meansM {
		addNamed(p, scenarios[n].name, plots.Line(finite(exponents, func(i int) float64 { return math.Log10(means[i]) }), plots.Series(n), 1.5))
	}
	metresOnLogScale(&p.Y, -1, 2)
	return figure{"exponent", 480, 360, [][]*plot.Plot{{p}}}
}

func replaysFigure(weights replayWeights) figure {
	f := figure{name: "replays", width: 380, height: 280}
	for _, hiding := range []bool{false, true} {
		var row []*plot.Plot
		for _, size := range replaySizes {
			row = append(row, replayPanel(weights, replay{hiding: hiding, size: size}))
		}
		f.panels = append(f.panels, row)
	}
	return f
}

func replayPanel(weights replayWeights, r replay) *plot.Plot {
	p := plots.New(fmt.Sprintf("To %s, a = %g (dashed: loud replay)", r.aim(), r.size), "share q of responses replayed", "mean weight")
	p.Add(plots.Line(plotter.XYs{{X: defendedShare}, {X: defendedShare, Y: 1}}, plots.Muted, 0.5))
	for n, rule := range selections {
		curve := func(loud bool) plotter.XYs {
			return finite(replayShares, func(i int) float64 { return weights[replay{r.hiding, loud, r.size, replayShares[i]}][rule].mean() })
		}
		addNamed(p, string(rule), plots.Line(curve(false), plots.Series(n), 1.5))
		p.Add(plots.Dashed(curve(true), plots.Series(n), 1.2))
	}
	p.Legend.Left = r.hiding
	return p
}

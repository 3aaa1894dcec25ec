package main

import (
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/hyperfix/hyperfix/internal/plots"
	"github.com/hyperfix/hyperfix/tdoa"
)

func onMap(places ...tdoa.Position) (points plotter.XYs) {
	for _, p := range places {
		points = append(points, plotter.XY{X: p.X / 1000, Y: p.Y / 1000})
	}
	return points
}

// firstFixes returns the position of each tally's first fix.
func firstFixes(tallies ...*tally) (places []tdoa.Position) {
	for _, t := range tallies {
		if len(t.examples) > 0 {
			places = append(places, *t.examples[0].Position)
		}
	}
	return places
}

// finishMap adds the sensors, the true places and one trial's fixes to a map.
func finishMap(p *plot.Plot, t track) *plot.Plot {
	s := t.instants[0].setup
	for _, sensor := range s.network.Sensors {
		at := onMap(sensor.Position)
		p.Add(plots.Marks(at, draw.PyramidGlyph{}, plots.Ink, 5), plots.Label(at[0], sensor.ID, plots.Ink))
	}
	var truth []tdoa.Position
	for _, a := range t.instants {
		truth = append(truth, a.truth)
	}
	p.Add(plots.Marks(onMap(truth...), draw.RingGlyph{}, plots.Ink, 5),
		dots(onMap(firstFixes(t.robust()...)...), plots.Good, 2.5),
		plots.Marks(onMap(firstFixes(t.naive()...)...), draw.CrossGlyph{}, plots.Bad, 5))
	const edgeKm = gridSideM / 2000
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = -edgeKm, edgeKm, -edgeKm, edgeKm
	return p
}

// newMap puts the key under the map, where it cannot be taken for a place.
func newMap(title string) *plot.Plot {
	return plots.New(title, "x (km)\n○ truth    ● robust    × naive", "y (km)")
}

// hyperbola returns the places from which sensors a and b would report delayS.
func hyperbola(a, b tdoa.Position, delayS float64) (places []tdoa.Position) {
	baselineM := a.DistanceM(b)
	vertexM := delayS * tdoa.SpeedOfLight / 2
	widthM := math.Sqrt(baselineM*baselineM/4 - vertexM*vertexM)
	east, north := (b.X-a.X)/baselineM, (b.Y-a.Y)/baselineM
	for t := -3.0; t <= 3; t += 0.02 {
		along, across := baselineM/2+vertexM*math.Cosh(t), widthM*math.Sinh(t)
		places = append(places, a.Moved(along*east-across*north, along*north+across*east))
	}
	return places
}

func attacksFigure(weak, strong attack) figure {
	panel := func(title string, result attack) *plot.Plot {
		p, sensors := newMap(title), result.network.Sensors
		result.eachPair(func(a, b int) {
			curve := onMap(hyperbola(sensors[a].Position, sensors[b].Position, result.delayS(a, b, result.truth))...)
			if result.clocks[a] == result.clocks[b] {
				p.Add(plots.Line(curve, plots.Curve, 1))
			} else {
				p.Add(plots.Dashed(curve, plots.Faded(plots.Bad, 0.6), 0.8))
			}
		})
		return finishMap(p, track{instants: []attack{result}})
	}
	return figure{"attacks", 420, 450, [][]*plot.Plot{{
		panel("Weak attack on S1: its hyperbolae (dashed) move", weak),
		panel("Strong attack: all six meet at a decoy", strong),
	}}}
}

func tracksFigure(tracks []track) figure {
	var maps, curves []*plot.Plot
	for _, t := range tracks {
		maps = append(maps, finishMap(newMap(t.name), t))
		curves = append(curves, trackErrors(t))
	}
	return figure{"trajectories", 330, 355, [][]*plot.Plot{maps, curves}}
}

func trackErrors(t track) *plot.Plot {
	p := plots.New("", "instant", "rms error (m)")
	var instants []float64
	for i := range t.instants {
		instants = append(instants, float64(i+1))
	}
	curve := func(tallies []*tally, errorsM func(*tally) sample) plotter.XYs {
		return finite(instants, func(i int) float64 { return math.Log10(errorsM(tallies[i]).rms()) })
	}
	for _, method := range []struct {
		name    string
		tallies []*tally
		colour  color.Color
	}{
		{"naive", t.naive(), plots.Bad},
		{"robust", t.robust(), plots.Good},
		{"correct", t.correct(), plots.Curve},
	} {
		if points := curve(method.tallies, func(t *tally) sample { return t.errorM }); len(points) > 0 {
			addNamed(p, method.name, plots.Line(points, method.colour, 1.5))
		}
		if points := curve(method.tallies, func(t *tally) sample { return t.heightErrorM }); len(points) > 0 {
			addNamed(p, method.name+", height", plots.Dashed(points, method.colour, 1))
		}
	}
	metresOnLogScale(&p.Y, -1, 6)
	return p
}

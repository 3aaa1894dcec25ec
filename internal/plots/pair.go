package plots

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

const correlationPoints = 600

// pair is what was measured between two sensors, with the curves behind it.
type pair struct {
	tdoa.Pair
	xcorr.Correlation
	threshold float64
}

func pairsOf(m tdoa.Measurement, d *xcorr.Diagnostics) []pair {
	pairs := make([]pair, len(m.Pairs))
	for i, measured := range m.Pairs {
		pairs[i] = pair{Pair: measured, threshold: d.Threshold}
		if i < len(d.Correlations) {
			pairs[i].Correlation = d.Correlations[i]
		}
	}
	return pairs
}

// mostTelling picks the pairs for a closer look: failed ones, the kinds of
// failure taking turns, and then the least precise of the measured ones.
func mostTelling(pairs []pair) []pair {
	const rows = 4
	pairs = slices.Clone(pairs)
	slices.SortStableFunc(pairs, func(a, b pair) int { return cmp.Compare(b.SigmaS, a.SigmaS) })
	turns := make([][]pair, len(pairs)+1)
	taken := map[tdoa.PairStatus]int{}
	for _, p := range pairs {
		turn := taken[p.Status]
		if p.Status == tdoa.PairOK && turn > 0 { // one comes early, to compare with
			turn = len(pairs)
		}
		turns[turn] = append(turns[turn], p)
		taken[p.Status]++
	}
	return slices.Concat(turns...)[:min(rows, len(pairs))]
}

func (p pair) colour() color.NRGBA {
	if p.Status == tdoa.PairOK {
		return Good
	}
	return Bad
}

func (p pair) caption() string {
	if p.Status != tdoa.PairOK {
		return fmt.Sprintf("%s – %s: %s", p.A, p.B, p.Status)
	}
	text := fmt.Sprintf("%s – %s: %s ± %s, carriers %.1f Hz apart",
		p.A, p.B, p.delay(), tdoa.FormatDuration(p.SigmaS), math.Abs(p.FDOAHz))
	if p.PeriodS > 0 {
		text += ", repeats every " + tdoa.FormatDuration(p.PeriodS)
	}
	return text
}

// delay writes the TDOA with the digits that its sigma supports.
func (p pair) delay() string {
	u := unitFor(p.TDOAS, p.SigmaS, timeUnits)
	decimals := min(max(math.Ceil(-math.Log10(p.SigmaS/u.size)), 0), 9)
	return fmt.Sprintf("%.*f %s", int(decimals), p.TDOAS/u.size, u.name)
}

// addRow draws every delay that was searched, and beside it the peak.
func (p pair) addRow(s *sheet) {
	s.gap()
	s.text(p.caption(), 12, p.colour())
	s.text(p.Reason, 10, Ink)
	if !drawable(p.Wide) && !drawable(p.Near) {
		return
	}
	s.add(115, func(c draw.Canvas) {
		if drawable(p.Wide) {
			p.plot(p.Wide, "all delays searched").Draw(draw.Crop(c, 0, -0.41*s.width, 0, 0))
		}
		if drawable(p.Near) {
			p.plot(p.Near, "delays near the peak").Draw(draw.Crop(c, 0.61*s.width, 0, 0, 0))
		}
	})
}

func (p pair) plot(t xcorr.Trace, name string) *plot.Plot {
	u := unitFor(t.Start, traceEnd(t), timeUnits)
	left, right := t.Start/u.size, traceEnd(t)/u.size
	picture := New("", fmt.Sprintf("%s (%s)", name, u.name), "× noise rms")
	picture.X.Tick.Marker, picture.Y.Tick.Marker = roundTicks(7), roundTicks(4)
	picture.Add(Dashed(plotter.XYs{{X: left, Y: p.threshold}, {X: right, Y: p.threshold}}, Warn, 0.8))
	if curve := peaksOf(t, correlationPoints, u); len(curve) > 0 {
		picture.Add(Line(curve, Curve, 0.8))
	}
	if marks := p.marks(t, u); len(marks) > 0 {
		picture.Add(Marks(marks, draw.RingGlyph{}, p.colour(), 4))
	}
	picture.X.Min, picture.X.Max, picture.Y.Min, picture.Y.Max = left, right, 0, 1.15*picture.Y.Max
	return picture
}

// marks are the points of t at the delay that was reported, or at those that
// could not be told apart, or else at the tallest peak, which was refused.
func (p pair) marks(t xcorr.Trace, u unit) (points plotter.XYs) {
	delaysS := p.CandidatesS
	if p.Status == tdoa.PairOK {
		delaysS = []float64{p.TDOAS}
	}
	if len(delaysS) == 0 {
		return peaksOf(t, 1, u)
	}
	for _, delayS := range delaysS {
		if height, within := heightAt(t, delayS); within {
			points = append(points, plotter.XY{X: delayS / u.size, Y: height})
		}
	}
	return points
}

package plots

import (
	"math"

	"gonum.org/v1/plot/plotter"

	"github.com/hyperfix/hyperfix/xcorr"
)

// unit is a multiple of seconds or hertz for an axis.
type unit struct {
	size float64
	name string
}

var (
	timeUnits      = []unit{{1, "s"}, {1e-3, "ms"}, {1e-6, "µs"}, {1e-9, "ns"}}
	frequencyUnits = []unit{{1e6, "MHz"}, {1e3, "kHz"}, {1, "Hz"}}
)

// unitFor returns the largest of units that an axis from low to high reaches.
func unitFor(low, high float64, units []unit) unit {
	for _, u := range units {
		if max(math.Abs(low), math.Abs(high)) >= u.size {
			return u
		}
	}
	return units[len(units)-1]
}

func traceEnd(t xcorr.Trace) float64 { return t.Start + float64(len(t.Values)-1)*t.Step }

// drawable reports whether a trace makes a line.
func drawable(t xcorr.Trace) bool { return len(t.Values) > 1 && t.Step > 0 }

// peaksOf reduces a trace to at most n points in unit u, each the highest of its
// stretch, so that no peak or spur is lost. It leaves out what is not finite.
func peaksOf(t xcorr.Trace, n int, u unit) (points plotter.XYs) {
	stretch := (len(t.Values) + n - 1) / n
	for from := 0; from < len(t.Values); from += stretch {
		best := plotter.XY{Y: math.Inf(-1)}
		for i, v := range t.Values[from:min(from+stretch, len(t.Values))] {
			if v := float64(v); v > best.Y && !math.IsInf(v, 0) {
				best = plotter.XY{X: (t.Start + float64(from+i)*t.Step) / u.size, Y: v}
			}
		}
		if !math.IsInf(best.Y, 0) {
			points = append(points, best)
		}
	}
	return points
}

// heightAt returns the highest value within one step of x, and whether the
// trace reaches x at all.
func heightAt(t xcorr.Trace, x float64) (height float64, within bool) {
	for i, v := range t.Values {
		if v := float64(v); math.Abs(t.Start+float64(i)*t.Step-x) <= t.Step && v >= height && !math.IsInf(v, 0) {
			height, within = v, true
		}
	}
	return height, within
}

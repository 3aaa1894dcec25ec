package obs

import (
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/graph"
)

// Arrival is when a sensor heard a window, from an origin that all of its arrivals share.
type Arrival struct {
	Sensor          int
	TimeS, Variance float64
}

// Arrivals returns those of the largest group of sensors that measured pairs link.
// A delay that is known only up to whole periods links none.
func (w *Window) Arrivals() []Arrival {
	edges := make([]graph.Edge, 0, len(w.Pairs))
	for i := range w.Pairs {
		if p := &w.Pairs[i]; p.Measured && p.PeriodS == 0 {
			edges = append(edges, graph.Edge{A: p.A, B: p.B, Value: p.DelayS, Variance: w.OwnVariance(p)})
		}
	}
	if len(edges) == 0 {
		return nil
	}
	adjusted, sizes := graph.Adjust(len(w.Sensors), edges), make([]int, len(w.Sensors))
	for _, group := range adjusted.Groups {
		sizes[group]++
	}
	largest, factor := slices.Index(sizes, slices.Max(sizes)), adjusted.Closure.VarianceFactor()
	arrivals := make([]Arrival, 0, sizes[largest])
	for i, own := range adjusted.Variances() {
		if adjusted.Groups[i] == largest {
			arrivals = append(arrivals, Arrival{i, adjusted.Values[i], w.Sensors[i].Variance + factor*own})
		}
	}
	return arrivals
}

// Hears reports that some pair of a sensor has a delay, or candidates for one.
func (w *Window) Hears(sensor int) bool {
	return slices.ContainsFunc(w.Pairs, func(p Pair) bool { return (p.A == sensor || p.B == sensor) && p.Heard() })
}

// Package cochannel separates transmitters that share a band and a time.
//
// Independent sources add their cross-spectra: C_ab(f) = Σ p(f)·g_a·conj(g_b)·exp(-2πi·f·(τ_a-τ_b)),
// with a spectrum p for each source, and a gain g and a delay τ for each source and sensor. The
// sources are added one by one, and all are fitted again by SAGE (Fessler and Hero, 1994).
// A set of echoes fits that model too. But it leaves the rank of the covariance as it was, which the closure phase shows.
package cochannel

import (
	"slices"

	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	// fewestCells of signal show two sources of equal power at a false-alarm probability of num.FalseAlarm.
	fewestCells = 256
	// The search ends at mostSources, or after mostFailures.
	mostSources  = 6
	mostFailures = 3
	// Two peaks are resolved from resolvedCells apart.
	resolvedCells = 1.5
	// fewestSensors give a triangle, whose closure says which peaks belong together.
	fewestSensors = 3
)

// Source is one transmitter. Times are in samples, and frequencies in cycles per sample.
type Source struct {
	Time     float64 // at which the lags hold
	Band     num.Interval
	Arrivals []Arrival // by member
}

// Arrival is how a source differs from a member's delay model.
type Arrival struct {
	Heard         bool
	Lag, Variance float64
	NoiseRatio    float64 // all else over this source, within its band
}

// Sources returns the transmitters that the members hear within twice the frame's reach of their
// delay models, and at those models' carriers. It also reports whether one hides another: the
// band holds several, but is too narrow to resolve their delays.
func Sources(f *align.Frame, members []align.Aligned) (sources []Source, hidden bool) {
	if len(members) < fewestSensors {
		return nil, false
	}
	c := newCovariance(f, members)
	hidden = !c.closes()
	if c.looks*float64(c.grid.Size)/c.cell < fewestCells || !(resolvedCells*c.cell < c.reach) {
		return nil, hidden
	}
	var components, failed []*component
	for len(components) < mostSources && len(failed) < mostFailures {
		next := c.strongest(components, failed)
		if next == nil {
			break
		}
		// A trial that fails must leave the others as they were.
		trial, fitted := c.clone(), []*component{}
		for _, k := range append(slices.Clip(components), next) {
			fitted = append(fitted, k.clone())
		}
		added := fitted[len(components)]
		trial.start(added)
		if trial.fit(fitted); trial.stands(added, fitted[:len(components)]) {
			c, components = trial, fitted
		} else {
			failed = append(failed, next)
		}
	}
	for i, k := range components {
		if c.stands(k, components[:i]) && c.confirm(k) {
			sources = append(sources, c.describe(k))
		}
	}
	return sources, hidden && len(sources) < 2
}

// stands reports whether a component is a transmitter of its own, beside those that were found before it.
func (c *covariance) stands(k *component, before []*component) bool {
	k = k.clone()
	return c.confirm(k) && !slices.ContainsFunc(before, func(other *component) bool { return k.faint(other) || !c.independent(k, other) })
}

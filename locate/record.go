package locate

import (
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// refuse returns a fix without a position.
func (t *target) refuse(status Status, reason string) Fix {
	weights := make([]float64, len(t.delays))
	for i, d := range t.delays {
		weights[i] = d.trust
	}
	fix := t.record(weights, nil)
	fix.Status, fix.Reason, fix.Warnings = status, reason, t.inputWarnings()
	if fix.Trust != TrustUnverified && t.method == Correct {
		fix.Trust = TrustLow // nothing was corrected
	}
	return fix
}

// accept returns the fix that a solution gives.
func (t *target) accept(s *solution) Fix {
	weights := make([]float64, len(t.delays))
	for _, e := range s.equations {
		weights[e.pair] = e.trust
	}
	s.trace(&s.place, s.paths)
	fix := t.record(weights, s.paths)
	position := s.position
	fix.Status, fix.Position, fix.Error95M = StatusOK, &position, s.radiusM
	for i := range t.opts.Dim {
		row := make([]float64, t.opts.Dim)
		for j := range row {
			row[j] = s.covariance[max(i, j)][min(i, j)]
		}
		fix.CovarianceM2 = append(fix.CovarianceM2, row)
	}
	for _, other := range s.alternatives {
		fix.Alternatives = append(fix.Alternatives, other.position)
	}
	fix.Warnings = slices.Concat(t.inputWarnings(), t.solutionWarnings(s, fix.Pairs))
	return fix
}

// record fills in what every fix has. paths lead from the position, if there is one.
func (t *target) record(weights []float64, paths []path) Fix {
	fix := Fix{
		Event: t.event, Time: t.time, ElapsedS: t.elapsedS, Method: t.opts.Method, Trust: TrustUnverified,
		Pairs: make([]Pair, len(t.pairs)),
		Setting: Setting{
			Sensors:     make([]tdoa.Sensor, len(t.sensors)),
			Propagation: t.opts.Propagation, SpeedMPerS: t.opts.SpeedMPerS, HeightM: t.heightM,
		},
	}
	for i := range t.sensors {
		fix.Setting.Sensors[i] = t.sensors[i].Sensor
	}
	normalize(weights)
	for i := range t.pairs {
		fix.Pairs[t.pairs[i].slot] = t.recordPair(i, weights[i], paths)
	}
	if t.clocks == nil {
		return fix
	}
	cfd := t.cfd
	fix.CFD, fix.Trust, fix.Clocks = &cfd, trustBand(cfd), t.clocks.report(t.window)
	if t.method == Correct {
		fix.Trust = TrustCorrected
	}
	fix.Authenticated = t.clocks.before.authenticated() && (t.clocks.after == nil || len(t.clocks.after.series) == 0 || t.clocks.after.authenticated())
	for _, source := range t.clocks.before.sources {
		fix.Setting.Sources = append(fix.Setting.Sources, source.Source)
	}
	return fix
}

// recordPair describes a pair the way round that its measurement had it.
func (t *target) recordPair(i int, weight float64, paths []path) Pair {
	p, d := &t.pairs[i], &t.delays[i]
	a, b, seconds := p.a, p.b, d.seconds
	if p.flipped {
		a, b, seconds = b, a, -seconds
	}
	out := Pair{A: t.sensors[a].ID, B: t.sensors[b].ID, Weight: weight}
	values := &[3]float64{d.pValue, seconds}
	if d.tested {
		out.PValue = &values[0]
	}
	if d.measured && !d.ambiguous {
		out.TDOAS = &values[1]
		if paths != nil {
			values[2] = seconds - (paths[a].lengthM-paths[b].lengthM)/t.opts.SpeedMPerS
			out.ResidualS = &values[2]
		}
	}
	return out
}

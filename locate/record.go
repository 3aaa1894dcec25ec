package locate

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/clock"
	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/region"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/tdoa"
)

// record returns the fix that tells of an outcome.
func record(t *target, o *outcome) Fix {
	w := t.window
	fix := Fix{
		Event: w.Event, Time: w.Time, ElapsedS: w.ElapsedS, Status: o.status, Reason: o.reason, Method: t.opts.Method, Trust: TrustUnverified,
		Warnings: inputWarnings(t),
		Setting:  Setting{Track: t.opts.Track, Propagation: t.opts.Propagation, SpeedMPerS: t.opts.SpeedMPerS, HeightM: t.opts.AltitudeM},
	}
	if t.opts.Detail {
		fix.Setting.Severities, fix.Setting.Likelihood = t.severities, likelihoodOf(t, o)
	}
	if w.Emitter > 0 {
		fix.Emitter, fix.FreqHz, fix.BandwidthHz = w.Emitter, w.FreqHz, w.BandwidthHz
	}
	fix.Setting.Sensors = slices.Grow(fix.Setting.Sensors, len(w.Sensors))
	for i := range w.Sensors {
		fix.Setting.Sensors = append(fix.Setting.Sensors, w.Sensors[i].Site)
		fix.Setting.HeightM, fix.Setting.LayerHeightM = t.space.Centre.Position.HeightM(), t.space.Centre.LayerM
	}
	recordBearing(&fix, o.region.Bearing)
	fix.Pairs = recordPairs(t, o)
	if o.status == StatusOK {
		recordRegion(&fix, &o.region, t.opts.Dim)
		t.solutionWarnings = solutionWarnings(t, o, fix.Pairs)
		fix.Warnings = append(fix.Warnings, t.solutionWarnings...)
	}
	if t.calibration != nil {
		fix.CFD, fix.Trust, fix.Clocks = new(t.cfd), trustBand(t.cfd), recordClocks(t)
		fix.Authenticated, fix.Setting.Sources = t.calibration.authenticated(), t.calibration.before.round.Sources()
		if t.method == Correct {
			if fix.Trust = TrustCorrected; o.status != StatusOK {
				fix.Trust = TrustLow // nothing was corrected
			}
		}
	}
	return fix
}

func compassDeg(bearingRad float64) float64 { return math.Mod(bearingRad*180/math.Pi+360, 360) }

func recordBearing(fix *Fix, b *region.Bearing) {
	if fix.BearingDeg, fix.BearingError95Deg = nil, 0; b != nil {
		fix.BearingDeg, fix.BearingError95Deg = new(compassDeg(b.Rad)), b.Error95Rad*180/math.Pi
	}
}

func recordRegion(fix *Fix, r *region.Region, dim int) {
	fix.Position, fix.Error95M, fix.CovarianceM2, fix.Alternatives = new(r.Place.Position), r.RadiusM, nil, nil
	fix.LayerHeightM, fix.Setting.LayerHeightM = r.Place.LayerM, r.Place.LayerM
	for i := range dim {
		row := make([]float64, dim)
		for j := range row {
			row[j] = r.Covariance[max(i, j)][min(i, j)]
		}
		fix.CovarianceM2 = append(fix.CovarianceM2, row)
	}
	for _, other := range r.Alternatives {
		fix.Alternatives = append(fix.Alternatives, other.Position)
	}
}

func recordPairs(t *target, o *outcome) []Pair {
	w := t.window
	weights := make([]float64, len(t.delays))
	var paths []geo.Path
	if o.status == StatusOK {
		for _, e := range o.hypotheses[0].Candidates[0].Problem.Equations {
			weights[e.Pair] = e.Trust
		}
		paths = make([]geo.Path, len(w.Sensors))
		t.space.Trace(paths, &o.region.Place)
	} else {
		for i, d := range t.delays {
			weights[i] = d.trust
		}
	}
	return pairsOf(t, weights, paths)
}

// pairsOf describes each pair the way round, and in the order, that its measurement had it.
// It normalises the weights. Without paths there are no residuals.
func pairsOf(t *target, weights []float64, paths []geo.Path) []Pair {
	w := t.window
	normalize(weights)
	pairs, values := make([]Pair, len(t.delays)), make([][3]float64, len(t.delays))
	for i, d := range t.delays {
		p, v := &w.Pairs[i], &values[i]
		a, b, seconds := p.A, p.B, d.seconds
		if p.Flipped {
			a, b, seconds = b, a, -seconds
		}
		out := &pairs[p.Slot]
		*out, *v = Pair{A: w.Sensors[a].Site.ID, B: w.Sensors[b].Site.ID, Weight: weights[i]}, [3]float64{d.pValue, seconds}
		if d.tested {
			out.PValue = &v[0]
		}
		if d.measured && !d.ambiguous {
			if out.TDOAS = &v[1]; paths != nil {
				v[2], out.ResidualS = seconds-(paths[a].LengthM-paths[b].LengthM)/t.opts.SpeedMPerS, &v[2]
			}
		}
	}
	return pairs
}

// recordClocks describes the clocks of a window, and then any other that calibration heard.
func recordClocks(t *target) []Clock {
	w, ensemble := t.window, t.calibration.clocks
	clocks, indices := make([]Clock, len(w.Sensors)), slices.Clone(t.clockOf)
	for i := range w.Sensors {
		clocks[i].ID = w.Sensors[i].Site.ID
	}
	for i, id := range ensemble.IDs {
		superseded := i+1 < len(ensemble.IDs) && ensemble.IDs[i+1].Sensor == id.Sensor
		if w.Find(id.Sensor) < 0 && !superseded {
			clocks, indices = append(clocks, Clock{ID: id.Sensor}), append(indices, i)
		}
	}
	known := slices.DeleteFunc(slices.Clone(indices), func(i int) bool { return !ensemble.Linked(i, i) })
	inStep := clock.InStep(ensemble, t.clocks, known)
	failed := failedClocks(t, inStep)
	inStep = slices.DeleteFunc(inStep, func(index int) bool { return failed[index].Variance > 0 })
	for i, index := range indices {
		c := &clocks[i]
		if inStep == nil || !ensemble.Linked(index, inStep[0]) {
			c.Reason = whyUnknown(ensemble, c.ID, index)
			continue
		}
		e := clock.Against(t.clocks, index, inStep)
		c.OffsetS, c.SigmaS, c.Drift, c.Trusted = e.OffsetS, math.Sqrt(e.Variance), e.Drift, len(inStep) > 1 && slices.Contains(inStep, index)
		if measured := failed[index]; measured.Variance > 0 {
			c.OffsetS, c.SigmaS = measured.Value, math.Sqrt(measured.Variance)
		}
	}
	return clocks
}

// failedClocks returns those of a set that the latest round's z-test parted from all the
// others, with the offset that it measured. A clock that has just been moved can
// seem merely noisy over several rounds, and so in step, though the fix leaves it out.
func failedClocks(t *target, set []int) map[int]stats.Reading {
	if t.method != Robust {
		return nil
	}
	var passed []int
	for i, p := range t.window.Pairs {
		if a, b := t.clockOf[p.A], t.clockOf[p.B]; t.delays[i].tested && t.delays[i].trust > 0 && slices.Contains(set, a) && slices.Contains(set, b) {
			passed = append(passed, a, b)
		}
	}
	failed := map[int]stats.Reading{}
	for i, p := range t.window.Pairs {
		a, b, sign := t.clockOf[p.A], t.clockOf[p.B], 1.0
		if d := &t.delays[i]; !d.tested || d.trust > 0 {
			continue
		} else if slices.Contains(passed, a) {
			a, b, sign = b, a, -1
		}
		if slices.Contains(set, a) && !slices.Contains(passed, a) && slices.Contains(passed, b) {
			f, _ := t.finding(&t.window.Pairs[i])
			failed[a] = stats.Reading{Value: sign * f.errorS, Variance: f.variance}
		}
	}
	return failed
}

func whyUnknown(ensemble *clock.Ensemble, sensor string, index int) string {
	switch {
	case index < 0 && slices.ContainsFunc(ensemble.IDs, func(id obs.ClockID) bool { return id.Sensor == sensor }):
		return "its clock has stepped since the calibration, as happens when samples are lost"
	case index < 0:
		return "it did not hear the calibration source"
	case ensemble.Groups[index] < 0:
		return "no majority of the calibration responses agree at this sensor"
	}
	return "it heard no calibration source that the other sensors also heard"
}

// signalOf copies what a measurement says of the signal, and shares no memory with it.
func signalOf(m *tdoa.Measurement) *tdoa.Measurement {
	signal := &tdoa.Measurement{Event: m.Event, DurationS: m.DurationS, FreqHz: m.FreqHz, BandwidthHz: m.BandwidthHz, Pairs: slices.Clone(m.Pairs)}
	for i := range signal.Pairs {
		signal.Pairs[i].CandidatesS = slices.Clone(m.Pairs[i].CandidatesS)
	}
	for _, r := range m.Sensors {
		own := tdoa.Reception{ID: r.ID, Timing: r.Timing, Stepped: r.Stepped, Warnings: slices.Clone(r.Warnings)}
		if r.SNRDB != nil {
			own.SNRDB = new(*r.SNRDB)
		}
		signal.Sensors = append(signal.Sensors, own)
	}
	return signal
}

package locate

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/clock"
	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/graph"
	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// hostErrorS is the least that a computer's clock may be off by.
	hostErrorS = 1e-3
	// Signals between these speeds, in m/s, are sound in water or rock.
	minSubmergedSpeed, maxSubmergedSpeed = 1e3, 1e5
	// nearLimitZ is how close to maxZ an offset is likely to have been measured too small.
	nearLimitZ = 2
)

// target is a window of the unknown transmitter, with calibration applied.
type target struct {
	window *obs.Window
	opts   *Options
	space  *geo.Space
	delays []delay // by pair
	notes  []string
	// solutionWarnings concern the window's own fix, so a track replaces them.
	solutionWarnings []string
	severities       map[string]Severity // nil without Options.Detail

	method      Method           // Naive when there is no calibration to apply
	calibration *calibration     // nil then
	clocks      []clock.Estimate // by clock of the calibration
	clockOf     []int            // by sensor: its index in clocks, or -1
	cfd         float64
}

// delay is what becomes of one pair.
type delay struct {
	measured  bool // it has a delay, or candidates for one
	ambiguous bool // but geometry has not chosen among them
	seconds   float64

	tested        bool
	pValue, trust float64
	offsetS       float64 // the clocks' difference, as calibration measured it
	periodS       float64 // of the calibration signal; or 0
}

func measured(d *delay) bool { return d.measured }
func trusted(d *delay) bool  { return d.trust > 0 }
func usable(d *delay) bool   { return d.measured && !d.ambiguous && d.trust > 0 }

// newTarget applies calibration, which may be nil, to a window.
func newTarget(w *obs.Window, c *calibration, side clock.Side, opts *Options) *target {
	t := &target{window: w, opts: opts, method: Naive, delays: make([]delay, len(w.Pairs))}
	if opts.Detail {
		t.severities = map[string]Severity{}
	}
	if len(w.Sensors) == 0 {
		return t
	}
	t.space = spaceOf(w, opts)
	for i := range w.Pairs {
		if p := &w.Pairs[i]; p.Heard() {
			t.delays[i] = delay{measured: true, ambiguous: !p.Measured, seconds: p.DelayS, trust: 1}
		}
	}
	if c != nil {
		t.method, t.calibration, t.clocks = opts.Method, c, c.clocks.At(w.At, side)
		t.applyClocks()
	} else {
		t.dropUntimed()
	}
	t.resolveRepeats()
	return t
}

func spaceOf(w *obs.Window, opts *Options) *geo.Space {
	positions := make([]tdoa.Position, len(w.Sensors))
	for i := range positions {
		positions[i] = w.Sensors[i].Site.Position
	}
	return geo.NewSpace(positions, geo.Model{
		Propagation: opts.Propagation.path(), Dim: opts.Dim, Exact: w.Synthetic,
		HeightM: *cmp.Or(w.HeightM, &opts.AltitudeM), HeightKnown: w.HeightM != nil || opts.AltitudeKnown,
		Submerged: opts.SpeedMPerS > minSubmergedSpeed && opts.SpeedMPerS < maxSubmergedSpeed,
	})
}

// dropUntimed leaves out sensors with a computer's time, or none, from among those
// with GNSS or a trigger, if such an error is large beside the network.
func (t *target) dropUntimed() {
	w := t.window
	untimed := func(s obs.Sensor) bool { return s.Timing == tdoa.TimingHost || s.Timing == tdoa.TimingNone }
	timed := func(s obs.Sensor) bool { return s.Timing == tdoa.TimingGNSS || s.Timing == tdoa.TimingTrigger }
	if !slices.ContainsFunc(w.Sensors, timed) || hostErrorS*t.opts.SpeedMPerS < t.space.SizeM/100 {
		return
	}
	for i, p := range w.Pairs {
		for _, s := range [2]obs.Sensor{w.Sensors[p.A], w.Sensors[p.B]} {
			if untimed(s) {
				t.delays[i] = delay{}
				t.note(fmt.Sprintf("%s has no GNSS time, unlike other sensors, and was left out: check its antenna, or calibrate its clock", s.Site.ID))
			}
		}
	}
}

// applyClocks weighs the pairs by Algorithm 1, or corrects them.
func (t *target) applyClocks() {
	w, ensemble := t.window, t.calibration.clocks
	t.clockOf = make([]int, len(w.Sensors))
	for i := range w.Sensors {
		t.clockOf[i] = ensemble.Index(w.Sensors[i].Clock())
	}
	findings := make([]finding, len(w.Pairs))
	for i := range w.Pairs {
		if t.delays[i].measured { // a pair with no part in the fix must not raise its cfd
			findings[i], t.delays[i].tested = t.finding(&w.Pairs[i])
		}
	}
	pValues, weights, cfd := defineWeights(findings, t.opts.Exponent, t.opts.Dim)
	t.cfd = cfd
	for i, p := range w.Pairs {
		d, a, b := &t.delays[i], t.clockOf[p.A], t.clockOf[p.B]
		d.pValue, d.trust = pValues[i], weights[i]
		if !d.measured || !ensemble.Linked(a, b) {
			continue
		}
		d.offsetS, d.periodS = t.clocks[a].OffsetS-t.clocks[b].OffsetS, ensemble.PeriodS
		if t.method == Correct {
			d.seconds, d.trust = d.seconds-d.offsetS, 1
		} else if nearness := findings[i].z() - (maxZ - nearLimitZ); nearness > 0 && d.trust > 0 {
			// Of offsets near the limit, those measured too small are the ones that pass.
			d.offsetS += math.Copysign(nearness*math.Sqrt(findings[i].variance), d.offsetS)
		}
	}
}

// finding returns the z-test's input for a pair, and whether it was tested. A pair
// that calibration did not measure is judged through the others.
func (t *target) finding(p *obs.Pair) (finding, bool) {
	a, b := t.clockOf[p.A], t.clockOf[p.B]
	if link := t.calibration.clocks.Tested(a, b); link != nil {
		mean := link.Mean()
		return finding{mean.Value, mean.Variance, link.ClockVariance}, true
	}
	if !t.calibration.clocks.Linked(a, b) {
		return finding{}, false
	}
	return finding{t.clocks[a].OffsetS - t.clocks[b].OffsetS, t.clocks[a].SteadyVariance + t.clocks[b].SteadyVariance, t.window.ClockVariance(p)}, true
}

// resolveRepeats chooses, where a waveform repeats or has several peaks, the one
// delay that the distance between the sensors allows. It chooses none of several.
func (t *target) resolveRepeats() {
	for i := range t.delays {
		p, d := &t.window.Pairs[i], &t.delays[i]
		if d.trust == 0 || p.PeriodS == 0 && p.CandidatesS == nil && d.periodS == 0 {
			continue
		}
		limitS, periodS, offsetS := t.limitS(p), p.PeriodS, 0.0
		if t.method == Correct {
			offsetS = d.offsetS
		}
		if d.periodS > 0 && d.periodS <= 2*limitS {
			t.note("the calibration signal repeats too quickly: a clock that is wrong by a whole number of its periods would go unnoticed")
		} else if t.method == Correct && periodS == 0 {
			periodS = d.periodS
		}
		allowedS := obs.AllowedDelays(p, offsetS, periodS, limitS)
		if len(allowedS) == 1 {
			d.seconds = allowedS[0]
		}
		d.ambiguous = len(allowedS) > 1 || len(allowedS) == 0 && !p.Measured
	}
}

// limitS is the largest delay that a pair's baseline and its errors allow.
func (t *target) limitS(p *obs.Pair) float64 {
	a, _ := t.clockErrors(p.A)
	b, _ := t.clockErrors(p.B)
	return t.space.BaselineM(p.A, p.B)/t.opts.SpeedMPerS + stats.OutlierSigmas*math.Sqrt(p.Variance+a+b)
}

// clockErrors returns the variance that a sensor's clock adds to its arrival, and
// that of the offset which Robust measures and leaves in, in s².
func (t *target) clockErrors(sensor int) (variance, biasVariance float64) {
	variance = sq(t.window.Sensors[sensor].Site.ClockSigmaS)
	if t.calibration == nil || t.clockOf[sensor] < 0 {
		return variance, 0
	}
	c := &t.clocks[t.clockOf[sensor]]
	if t.method == Robust {
		biasVariance = c.SteadyVariance
	}
	// A clock that runs fast also stretches the delays that it measures.
	return variance + c.Variance - biasVariance + sq(c.Drift*t.space.SizeM/t.opts.SpeedMPerS)/2, biasVariance
}

// problem turns the usable delays into equations.
func (t *target) problem() *solve.Problem {
	w, speed := t.window, t.opts.SpeedMPerS
	equations, errors := make([]solve.Equation, 0, len(w.Pairs)), make([]solve.SensorError, len(w.Sensors))
	for i := range errors {
		variance, biasVariance := t.clockErrors(i)
		errors[i] = solve.SensorError{Variance: sq(speed) * (w.Sensors[i].Variance + variance), BiasVariance: sq(speed) * biasVariance}
	}
	for i := range w.Pairs {
		if p, d := &w.Pairs[i], &t.delays[i]; usable(d) {
			e := solve.Equation{A: p.A, B: p.B, Pair: i, DifferenceM: speed * d.seconds, Trust: d.trust, OwnVariance: sq(speed) * w.OwnVariance(p)}
			if t.method == Robust {
				e.BiasM = speed * stats.NearestRepeat(d.offsetS, d.periodS, 0)
			}
			equations = append(equations, e)
		}
	}
	return solve.New(t.space, equations, errors)
}

// echoes are those that the signal cannot resolve, up to the network's size.
func (t *target) echoes() raim.Echoes {
	longestS, channels := t.window.MultipathS, 1
	if t.method == Correct {
		longestS, channels = max(longestS, t.calibration.before.round.MultipathS), 2
	}
	return raim.Echoes{LongestM: min(longestS*t.opts.SpeedMPerS, t.space.SizeM), Channels: channels}
}

// enough reports that the delays that pass hold as many independent ones as
// there are dimensions. Counting them will not do: three pairs among three
// sensors are two equations.
func (t *target) enough(passes func(*delay) bool) bool { return t.independent(passes) >= t.opts.Dim }

func (t *target) independent(passes func(*delay) bool) (count int) {
	linked := graph.NewGroups(len(t.window.Sensors))
	for i := range t.delays {
		if p := &t.window.Pairs[i]; passes(&t.delays[i]) && linked.Link(p.A, p.B) {
			count++
		}
	}
	return count
}

// contested reports pairs with rival peaks that no one sensor is to blame for.
// The other pairs may then each have heard a different transmitter or echo.
func (t *target) contested() bool {
	blame, count := make([]int, len(t.window.Sensors)), 0
	for i, p := range t.window.Pairs {
		if d := &t.delays[i]; p.Contested && (!d.measured || d.ambiguous && d.trust > 0) {
			blame[p.A]++
			blame[p.B]++
			count++
		}
	}
	for i, p := range t.window.Pairs {
		if usable(&t.delays[i]) {
			blame[p.A], blame[p.B] = 0, 0 // a sensor in the fix cannot take the blame away
		}
	}
	return count > 0 && !slices.Contains(blame, count)
}

func (t *target) note(text string) {
	if !slices.Contains(t.notes, text) {
		t.notes = append(t.notes, text)
	}
}

func sq(x float64) float64 { return x * x }

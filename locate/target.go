package locate

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// groundPathShare is allowed for the unknown speed of a real ground wave, which
// poor soil slows by a few parts in a thousand.
const groundPathShare = 3e-3

// target is a window of the unknown transmitter on its way to a fix.
type target struct {
	*window
	opts   *Options
	method Method      // Naive when there is no calibration to apply
	clocks *clockState // nil then
	space  *space

	delays   []delay // by pair
	clockOf  []int   // by sensor: its index in clocks, or -1
	cfd      float64
	unclosed []equation
	notes    []string // warnings that arose on the way
}

// delay is what becomes of one pair.
type delay struct {
	measured  bool // it has a delay, or candidates for one
	ambiguous bool // but geometry has not chosen among them
	seconds   float64

	tested        bool
	pValue, trust float64
	offsetS       float64 // the clocks' difference, as calibration measured it
}

func (d *delay) usable() bool { return d.measured && !d.ambiguous && d.trust > 0 }

// newTarget applies calibration, which may be nil, to a window.
func newTarget(w *window, c *calibration, opts *Options) *target {
	t := &target{window: w, opts: opts, method: Naive, delays: make([]delay, len(w.pairs))}
	if len(w.sensors) > 0 {
		t.space = newSpace(w, opts)
	}
	for i, p := range w.pairs {
		if p.measured || p.candidatesS != nil {
			t.delays[i] = delay{measured: true, ambiguous: !p.measured, seconds: p.delayS, trust: 1}
		}
	}
	if c != nil {
		t.method, t.clocks = opts.Method, c.at(w.at)
		t.applyClocks()
	}
	return t
}

func (t *target) applyClocks() {
	t.clockOf = make([]int, len(t.sensors))
	for i := range t.sensors {
		t.clockOf[i] = t.clocks.index(t.sensors[i].clock())
	}
	findings := make([]finding, len(t.pairs))
	for i, p := range t.pairs {
		if t.delays[i].measured { // a pair with no part in the fix must not raise its cfd
			findings[i], t.delays[i].tested = t.clocks.finding(t.clockOf[p.a], t.clockOf[p.b])
		}
	}
	pValues, weights, cfd := defineWeights(findings, t.opts.Exponent, t.opts.Dim)
	t.cfd = cfd
	for i, p := range t.pairs {
		d, a, b := &t.delays[i], t.clockOf[p.a], t.clockOf[p.b]
		d.pValue, d.trust = pValues[i], weights[i]
		if !d.measured || !t.clocks.linked(a, b) {
			continue
		}
		d.offsetS = t.clocks.differenceS(a, b)
		if t.method == Correct {
			d.seconds, d.trust = d.seconds-d.offsetS, 1
		} else if nearness := findings[i].z() - (maxZ - 2); nearness > 0 && d.trust > 0 {
			// Of offsets near the limit, those measured too small are the ones that pass.
			d.offsetS += math.Copysign(nearness*math.Sqrt(findings[i].variance), d.offsetS)
		}
	}
}

// sigmaS is the whole error of a pair's delay.
func (t *target) sigmaS(p *pair) float64 {
	return math.Sqrt(p.variance + t.clockVariance(p) + t.calibrationVariance(p.a) + t.calibrationVariance(p.b))
}

// calibrationVariance is what calibration adds to a sensor's error, in s².
func (t *target) calibrationVariance(sensor int) float64 {
	if t.clocks == nil || t.clockOf[sensor] < 0 {
		return 0
	}
	clock := t.clockOf[sensor]
	// A clock that runs fast also stretches the delays that it measures.
	variance := sq(t.clocks.drifts[clock]*t.space.sizeM/t.opts.SpeedMPerS) / 2
	if t.method == Correct {
		return variance + t.clocks.variance(clock)
	}
	// Robust takes clocks to be disciplined until calibration shows otherwise.
	return variance + t.clocks.extra[clock]
}

// problem turns the usable delays into equations.
func (t *target) problem() *problem {
	speed := t.opts.SpeedMPerS
	p := &problem{
		space: t.space, equations: make([]equation, 0, len(t.pairs)),
		errors: make([]sensorError, len(t.sensors)), paths: make([]path, len(t.sensors)),
	}
	for i, s := range t.sensors {
		p.errors[i].variance = sq(speed) * (t.sharedVariance(i) + sq(s.ClockSigmaS) + t.calibrationVariance(i))
		if t.method == Robust && t.clockOf[i] >= 0 {
			p.errors[i].biasVariance = sq(speed) * (t.clocks.noise[t.clockOf[i]] + t.clocks.slow[t.clockOf[i]])
		}
		if t.space.roundsTheEarth() && s.timing != "" && s.timing != tdoa.TimingSimulated {
			p.errors[i].pathShare = groundPathShare
		}
	}
	for i := range t.pairs {
		if pair, d := &t.pairs[i], &t.delays[i]; d.usable() {
			e := equation{a: pair.a, b: pair.b, pair: i, differenceM: speed * d.seconds, trust: d.trust, ownVariance: sq(speed) * t.ownVariance(pair)}
			if t.method == Robust {
				e.biasM = speed * nearestRepeat(d.offsetS, t.calibrationPeriodS(pair), 0)
			}
			p.equations = append(p.equations, e)
		}
	}
	return p
}

func (t *target) note(text string) {
	if !slices.Contains(t.notes, text) {
		t.notes = append(t.notes, text)
	}
}

package traffic

import "math"

// Variances are learnt by stochastic approximation on their logarithms, which crosses decades
// in a few steps and is hardly moved by outliers.
const (
	// meanLogChi2 is that of a squared normal error.
	meanLogChi2 = -1.27
	// One error counts as no less than leastSigmas, and no more than mostSigmas.
	leastSigmas, mostSigmas = 0.01, 3

	// The gains: of what the whole network shares, of a sensor's noise, and of its clock's walk.
	networkGain, noiseGain, walkGain = 0.02, 0.05, 0.3
	// trendMemory is how much of a clock's trend is left at its next arrival.
	trendMemory = 0.7
	// These make a CUSUM test for a drift, which chance passes once in a million arrivals.
	cusumSlack, cusumLimit = 0.5, 12
	// persistenceGain is that of the share of innovations which keep their sign.
	persistenceGain = 0.05
	// noiseRange bounds the logarithm of a factor on a stated variance, either way.
	noiseRange = 9
)

// excess is the logarithm of the factor that a normalised error shows a variance to be too small by.
func excess(z float64) float64 {
	return 2*math.Log(min(max(math.Abs(z), leastSigmas), mostSigmas)) - meanLogChi2
}

func within(value, limit float64) float64 { return min(max(value, -limit), limit) }

// learnClock takes in an arrival's normalised innovation. Each variance moves by its share in that.
// Innovations that keep their sign show that a clock moves more than the filter lets it.
// An isolated outlier does not.
func (n *ensemble) learnClock(p *prediction, z, information float64, isolated bool) {
	c, bounded := p.clock, within(z, mostSigmas)
	if math.IsNaN(z*information) || c.heardTurn == 0 {
		return
	}
	turned := z*c.lastZ < 0
	if c.lastZ != 0 {
		n.persistence -= persistenceGain * n.persistence
		if !turned {
			n.persistence += persistenceGain
		}
	}
	if c.lastZ = z; turned { // noise is as large either way, and a drift never turns
		noise := p.noise * information * excess(z)
		n.logNoise = within(n.logNoise+2*n.gain()*noise, noiseRange)
		c.logNoise = within(c.logNoise+noiseGain*(noise-c.logNoise/noiseRange), noiseRange)
	}
	if isolated { // an echo says nothing of the clock
		return
	}
	c.ahead, c.behind = max(c.ahead+bounded-cusumSlack, 0), max(c.behind-bounded-cusumSlack, 0)
	walk := min(2*p.walk*information, 1)*excess(z) + within(bounded*c.trend/2, 2)
	if c.logWalk = within(c.logWalk+walkGain*walk, walkRange); c.drift != nil {
		n.logWalk = within(n.logWalk+n.gain()*walk, walkRange)
	}
	c.trend = trendMemory*c.trend + math.Sqrt(1-sq(trendMemory))*bounded
}

// drifts reports a clock that was taken to be disciplined, but keeps running ahead or behind.
func (c *model) drifts() bool { return c.drift == nil && max(c.ahead, c.behind) > cusumLimit }

// learnShared takes in what a window shows of the errors of its source's place and of its time.
func (n *ensemble) learnShared(t *test) {
	for cause := range shared {
		z, share := t.along(func(p *prediction) float64 { return t.slopeS(p, cause) })
		switch {
		case math.IsNaN(z * share):
		case cause == shared-1:
			n.logTime = within(n.logTime+walkGain*share*excess(z), 2*walkRange)
		default:
			n.logSource = within(n.logSource+n.gain()*share*excess(z*t.widening), walkRange)
		}
	}
}

// gain is high for the first windows.
func (n *ensemble) gain() float64 { return max(networkGain, 1/(5+float64(n.turn)/2)) }

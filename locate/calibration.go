package locate

import (
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/clock"
	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/locate/internal/vote"
	"github.com/hyperfix/hyperfix/tdoa"
)

// steadyDrift is what Correct allows a clock that shows no drift. Robust takes
// clocks to be disciplined until calibration shows otherwise.
const steadyDrift = 1e-10

const (
	// Air slows a radio wave by up to 300 ppm. Warmth and salt change the speed of sound by some per cent.
	radioSpeedSigma, soundSpeedSigma = 3e-4, 0.02
	// notableSlowness is a change of the speed that is worth a warning.
	notableSlowness = 0.003
	// maxFlights bounds the memory that ever new sources can take.
	maxFlights = 1 << 16
)

// countedRound is a round, and its tally once that is needed.
type countedRound struct {
	round vote.Round
	tally *vote.Tally // nil again after each new window
	// unfresh says that some sensor cannot show that it listened from before the challenges.
	unfresh bool
}

func (r *countedRound) count(opts *Options) *vote.Tally {
	if r.tally == nil {
		r.tally = new(vote.Count(&r.round, opts.rules()))
	}
	return r.tally
}

// calibration is what some rounds say about the clocks, ready for any target
// between the round before and the one after.
type calibration struct {
	before, after *countedRound // after may be nil
	rounds        int           // up to and including before
	clocks        *clock.Ensemble

	slowness float64  // the share by which the sources show flights to take longer than is nominal
	presumed []string // sensors that no source has reached lately, and that are taken to be in step
}

// newCalibration takes rounds in order of time; the last is the one before.
func newCalibration(past []*countedRound, after *countedRound, flights clock.Flights, opts *Options) *calibration {
	tallies := make([]*vote.Tally, len(past))
	for i, r := range past {
		tallies[i] = r.count(opts)
	}
	var next *vote.Tally
	if after != nil {
		next = after.count(opts)
	}
	drift := 0.0
	if opts.Method == Correct {
		drift = steadyDrift
	}
	c := &calibration{before: past[len(past)-1], after: after, rounds: len(past)}
	if c.slowness = slownessOf(tallies, next, flights, opts); c.slowness != 0 {
		for i := range tallies {
			tallies[i] = clock.Slowed(tallies[i], flights, c.slowness)
		}
		next = clock.Slowed(next, flights, c.slowness)
	}
	c.clocks = clock.Fit(tallies, next, drift)
	return c
}

// speedSigma is the relative error of the speed that was given.
func (o *Options) speedSigma() float64 {
	if o.radio() {
		return radioSpeedSigma
	}
	return soundSpeedSigma
}

func (o *Options) radio() bool { return o.SpeedMPerS > tdoa.SpeedOfLight/2 }

// slownessOf returns as much as several sources clearly show of a wrong speed of sound. next may be nil.
func slownessOf(tallies []*vote.Tally, next *vote.Tally, flights clock.Flights, opts *Options) float64 {
	if len(flights) == 0 {
		return 0
	} else if next != nil {
		tallies = append(slices.Clip(tallies), next)
	}
	found := clock.Slowness(tallies, flights)
	// Nothing within two sigmas of zero counts, nor what no weather could cause.
	if found.Variance == 0 || sq(found.Value) < sq(stats.Z95)*found.Variance || math.Abs(found.Value) > stats.OutlierSigmas*opts.speedSigma() {
		return 0
	}
	return found.Value * sq(opts.speedSigma()) / (sq(opts.speedSigma()) + found.Variance)
}

// noteFlights keeps those of sound under Correct, for slownessOf.
func noteFlights(all clock.Flights, w *obs.Window, source string, flightsS []float64, opts *Options) {
	for i := 0; i < len(flightsS) && len(all) < maxFlights && opts.Method == Correct && !opts.radio(); i++ {
		all[[2]string{source, w.Sensors[i].Site.ID}] = flightsS[i]
	}
}

// options returns those for a target under c, which may be nil.
func (c *calibration) options(opts *Options) *Options {
	if c == nil || c.slowness == 0 {
		return opts
	}
	slowed := *opts
	slowed.SpeedMPerS /= 1 + c.slowness
	return &slowed
}

// qualify tells a fix what c, which may be nil, has changed or taken on trust.
func (c *calibration) qualify(fix *Fix, opts *Options) {
	if c == nil || fix.Status != StatusOK {
		return
	}
	if math.Abs(c.slowness) > notableSlowness {
		fix.Warnings = append(fix.Warnings, fmt.Sprintf("the calibration sources show a speed of %.4g m/s, which was used in place of %.4g m/s: check --speed and the positions",
			c.options(opts).SpeedMPerS, opts.SpeedMPerS))
	}
	if c.presumed != nil {
		fix.Trust = TrustUnverified
		fix.Warnings = append(fix.Warnings, fmt.Sprintf("no known source has reached %s within --max-age, so the fix assumes that the clocks there still agree with the others", listed(c.presumed)))
		for i := range fix.Clocks {
			if clock := &fix.Clocks[i]; slices.Contains(c.presumed, clock.ID) {
				*clock = Clock{ID: clock.ID, Reason: "no known source has reached it lately"}
			}
		}
	}
}

// authenticated reports that all of it came from fresh, verified responses.
func (c *calibration) authenticated() bool { return c.before.assurance() == fresh }

// PairWeight returns Algorithm 1's weight p^(1/v), before normalising, of one
// pair in an authenticated round. errorsS are the measured minus the true delays
// of the responses that were heard, out of issued; each has an honest error of
// sigmaS. Of the options, it uses Select, Keep and Exponent.
func PairWeight(errorsS []float64, sigmaS float64, issued int, opts Options) float64 {
	opts = opts.withDefaults()
	samples := make([]vote.Sample, len(errorsS))
	for i, errorS := range errorsS {
		samples[i] = vote.Sample{ErrorS: errorS, Variance: sq(sigmaS)}
	}
	_, tested := vote.Select(samples, 0, max(issued, len(samples)), opts.rules())
	if tested == nil {
		return 0
	}
	mean := vote.Mean(tested)
	return weight(finding{errorS: mean.Value, variance: mean.Variance}.logP(), opts.Exponent)
}

package track

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

// A window comes from a known transmitter with odds that are its track's activity,
// or from a new one with odds that are the recent births: a Chinese restaurant process.
const (
	// activityMemory is how many windows of each track are remembered.
	activityMemory = 20
	// priorBirths is the odds of a new transmitter where there has been none.
	priorBirths = 0.1
	// nearbyDensity is the share of new transmitters in each factor e of distance from a
	// known one. The others are anywhere in or around the network.
	nearbyDensity = 0.01
	// maxTrials is how many of the nearest tracks are tried in full.
	maxTrials = 4
	// provenWindows are the fewest with which a track has predicted one from a velocity.
	provenWindows = 3
	maxTracks     = 512
	// sureLog is the log-odds of a window's track against a new one, from which on the choice is final.
	sureLog = 9
	// A stated height may change by climbShare of the top speed, and is rounded to heightStepM.
	climbShare, heightStepM = 0.05, 30
	// priorHops is the odds of a change of band by a transmitter that has made none.
	priorHops = 0.1
	// splitChance is that of a correlator taking one transmitter for two.
	splitChance = 1e-3
)

// trial is a window tried on one track.
type trial struct {
	track     *track
	predicted *belief
	posterior posterior
	logPrior  float64 // of the track, before the arrivals are seen
	rank      float64 // a cheap guess at logPosterior
}

func (c *trial) logPosterior() float64 { return c.logPrior + c.posterior.logEvidence }

// lost reports a track that is unsure of its place by much of the network's size, and
// would yet leave out arrivals to overrule a far sharper fix.
func (c *trial) lost(w *window) bool {
	if w.Region == nil || c.posterior.best.delays(w) >= w.space.Model.Dim {
		return false
	}
	spread := c.posterior.centre().xx
	return math.Sqrt(spread[0][0]+spread[1][1]) > max(straightShare*c.track.sizeM, nearRadii*w.Region.RadiusM)
}

// assign gives a window to its likeliest track, or to a new one.
func (t *Tracker) assign(e *entry) {
	w := e.window
	t.fade(w.Label)
	trials := t.shortlist(w)
	own, logBirth := t.birth(w, trials)
	if k := t.mirrored(w, own); k != nil {
		t.cross(e, k, own)
		return
	}
	trials = t.try(w, trials, logBirth)
	if len(trials) == 0 || logBirth > trials[0].logPosterior() {
		// A birth that only earlier births made likely is no sign of more, or they would breed.
		if own != nil && own.delays(w) > own.dim && len(trials) > 0 && w.Label == "" {
			t.births += 1 / (1 + math.Exp(trials[0].logPosterior()-logBirth)*(priorBirths+t.births)/priorBirths)
		}
		t.start(e, own)
		return
	}
	c, others := &trials[0], rivalOf(w, trials, logBirth)
	// A window without a fix fits too many places to confirm a track that has rivals.
	contested := slices.ContainsFunc(trials[1:], func(other trial) bool { return other.track.doubt == nil })
	if w.Region == nil && (others.logWeight > c.logPosterior() || contested && c.track.belief.windows < provenWindows) {
		return
	}
	if own != nil && own.delays(w) > own.dim && w.Label == "" {
		t.births += 1 / (1 + math.Exp(c.logPosterior()-logBirth))
	}
	k := t.settle(c.track)
	if logOdds := c.logPosterior() - logBirth; logOdds < sureLog && own != nil {
		t.reserve(k, e, own, logOdds)
	}
	k.activity++
	t.join(e, k, c, own, &others)
}

// try runs the trials, and returns them with the likeliest first. Once one has beaten
// a new transmitter, it drops those whose predictions are much farther off.
func (t *Tracker) try(w *window, trials []trial, logBirth float64) (done []trial) {
	leastRank := math.Inf(-1)
	for _, c := range trials {
		if c.rank < leastRank {
			break
		}
		c.predicted = new(c.track.belief)
		c.predicted.predict(t.motion, c.track.timeOf(w), &c.track.habits)
		f := c.predicted.forecast(t.motion.dim)
		if c.posterior = f.update(w.explain(&f, &t.errors, c.track.echoes, c.track.pool)); c.posterior.best == nil || c.lost(w) {
			continue
		}
		if done = append(done, c); c.logPosterior() > logBirth {
			leastRank = max(leastRank, c.rank+math.Log(faintWeight))
		}
	}
	slices.SortStableFunc(done, func(a, b trial) int { return cmp.Compare(b.logPosterior(), a.logPosterior()) })
	return done
}

// fade lets the tracks that could have had a window grow less active.
func (t *Tracker) fade(label string) {
	rivals := 0
	for _, k := range t.tracks {
		if k.label == label && k.doubt == nil && k.belief.windows > 1 {
			rivals++
		}
	}
	kept := 1 - 1/float64(activityMemory*max(rivals, 1))
	t.births = kept*t.births + 1e-30 // subnormal numbers are slow
	least := math.Inf(1)
	for _, k := range t.tracks {
		if k.label == label {
			k.activity = kept*k.activity + 1e-30
		}
		least = min(least, k.activity)
	}
	surplus := len(t.tracks) - maxTracks
	t.end(func(k *track) bool {
		if surplus > 0 && k.activity == least {
			surplus--
			return true
		}
		return k.doubt != nil && k.doubt.alone.activity < 1/math.E
	})
}

// shortlist returns the tracks whose predictions are nearest to a window's arrivals.
func (t *Tracker) shortlist(w *window) (trials []trial) {
	trials = make([]trial, 0, maxTrials+1)
	residualsM := make([]float64, 0, len(w.arrivals))
	for _, k := range t.tracks {
		if k.label != w.Label || !k.placed() || k.belief.origin.Position.Frame != w.space.Centre.Position.Frame {
			continue
		}
		dt, likeliest := k.timeOf(w)-k.belief.seconds, k.belief.likeliest()
		origin := w.space.Adopt(&k.belief.origin)
		predicted := w.space.Moved(&origin, likeliest.x.Add(likeliest.v.Scale(dt)))
		w.space.Trace(w.paths, &predicted)
		residualsM = residualsM[:0]
		for start, end := range w.groups {
			for i := start; i < end; i++ {
				residualsM = append(residualsM, w.residualM(i))
			}
			middleM := stats.Median(residualsM[start:])
			for i := start; i < end; i++ {
				residualsM[i] = math.Abs(residualsM[i] - middleM)
			}
		}
		c, missM := trial{track: k, logPrior: t.logPrior(k, w, dt)}, 0.0
		if slices.Sort(residualsM); w.rank > 0 {
			missM = residualsM[2*len(residualsM)/3]
		}
		c.rank = c.logPrior - float64(min(w.rank, t.motion.dim))/2*math.Log(sq(missM)+likeliest.xx.Trace()+w.meanVariance())
		at, _ := slices.BinarySearchFunc(trials, c.rank, func(other trial, rank float64) int { return cmp.Or(cmp.Compare(rank, other.rank), -1) })
		if trials = slices.Insert(trials, at, c); len(trials) > maxTrials {
			trials = trials[:maxTrials]
		}
	}
	return trials
}

// logPrior is the log-odds of a track for a window, from all but its arrivals.
func (t *Tracker) logPrior(k *track, w *window, dt float64) float64 {
	odds := k.activity
	if model := &w.space.Model; model.HeightKnown && model.Dim == 2 {
		odds /= sq(1 + sq((model.HeightM-k.heightM)/(heightStepM+climbShare*t.motion.topSpeed*math.Abs(dt))))
	}
	if k.bandwidthHz > 0 && w.BandwidthHz > 0 && k.hopped(w) {
		odds *= (float64(k.hops) + priorHops) / float64(k.belief.windows)
	}
	if w.Event != "" && w.Event == k.event {
		odds *= splitChance
	}
	if k.doubt != nil {
		return math.Log(odds) - k.doubt.logOdds
	}
	return math.Log(odds)
}

// birth returns the hypothesis of a window's own fix, or nil, and the log-odds of a new transmitter.
func (t *Tracker) birth(w *window, trials []trial) (own *hypothesis, logOdds float64) {
	logOdds = math.Log(priorBirths + t.births)
	if w.Label != "" {
		logOdds = math.Log(priorBirths)
	}
	if w.Region == nil { // each difference is anywhere within its baseline
		return nil, logOdds - float64(w.rank)*math.Log(2*w.space.SizeM+1e-100)
	}
	dim, place := t.motion.dim, w.Region.Place
	own = &hypothesis{outliers: w.setOf(w.Hypotheses[0].Excluded), excess: t.errors.excessOf(w, &w.Hypotheses[0].Candidates[0]), place: place}
	own.noisy = own.excess > t.errors.excess()
	if !w.anchored(&own.outliers) {
		own.outliers = set{}
	}
	w.linearize(own, &place, &linalg.Mat{}, &t.errors)
	evidence := func(variance float64) (position, float64) {
		covariance := linalg.Identity(dim, variance)
		p := priorOf(dim, linalg.Vec{}, &covariance)
		return p.times(dim, &own.quadratic)
	}
	now, logEvidence := evidence(sq(w.space.SizeM) + sq(w.space.Centre.DistanceM(&place)))
	if len(trials) > 0 {
		known := &trials[0].track.belief
		_, logNearby := evidence(sq(known.origin.DistanceM(&place)) + sq(stats.OutlierSigmas)*(now.xx.Trace()+known.likeliest().xx.Trace()))
		logEvidence = logSum(logEvidence, logNearby+math.Log(nearbyDensity))
	}
	return own, logOdds + logEvidence + w.space.LogDepthPrior(&place) + t.errors.logPrior(w, own, now.x, nil)
}

// start begins a track with a window, if that has a fix.
func (t *Tracker) start(e *entry, own *hypothesis) {
	if own == nil {
		if t.mode == Still {
			t.gather(e)
		}
		return
	}
	k := t.found(e.window, own)
	t.enter(k)
	t.tracks = append(t.tracks, k)
	t.open(e, k)
}

package track

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// A track ends after gapSteps of its usual intervals, but no sooner than shortestGapS.
	gapSteps, shortestGapS = 20, 60
	// habitMemory is how many windows the habits remember, and priorHabits how many the stream's are worth to a new track.
	habitMemory, priorHabits = 200, 2
	// speedOdds is the share of transmitters that are in the top decade of the squared speed, and of the rest in each next one.
	speedOdds = 0.2
	// maxRemembered is how many sensors a track keeps residuals of.
	maxRemembered = tdoa.MaxSensors
)

// track is one transmitter.
type track struct {
	number int
	label  string
	belief belief
	habits shares
	pool   *pool // under Still
	echoes []echo
	means  []meanResidual

	activity  float64 // recent windows, counted with a fading memory
	intervalS float64 // between them, usually
	sizeM     float64 // of the largest network that heard it
	ended     bool

	stampS              float64 // the time that its last window stated
	event               string
	heightM             float64 // as the last window stated it
	freqHz, bandwidthHz float64
	hops                int // windows in another band than the one before

	mirrors mirrors

	pending    []*entry // under Smooth
	steadiness steadiness
	doubt      *doubt // set if it is only held in reserve
}

// found returns a new track that is at a window's own fix.
func (t *Tracker) found(w *window, own *hypothesis) *track {
	k := &track{label: w.Label, habits: t.habits, activity: 1}
	k.note(w)
	if t.mode == Still {
		k.pool = &pool{}
	}
	if own == nil {
		return k
	}
	covariance, _ := own.normal.Inverse(own.dim)
	stated, gain := w.level(w.Region), covariance
	if limit := stated.Trace(); covariance.Trace() > limit {
		gain = linalg.Mat{} // the straight model says less than the profile likelihood did
		gain.AddScaled(limit/covariance.Trace(), &covariance)
	}
	k.belief, k.mirrors = newborn(t.motion, w.Region.Place, w.seconds, &stated, &t.speeds), mirrors{!w.decisive(own), w.twofold(own), w.Region.Alternatives}
	root := own.standing.Sqrt(own.dim)
	k.belief.standing.x = gain.Mul(&root)
	if k.pool != nil {
		k.pool.add(w, own.outliers, 1)
	}
	return k
}

// placed reports that the track has a position. Only under Still may it have none.
func (k *track) placed() bool { return k.belief.windows > 0 }

// note keeps what tells this transmitter's windows from those of others.
func (k *track) note(w *window) {
	if k.bandwidthHz > 0 && k.hopped(w) {
		k.hops++
	}
	k.stampS, k.event = w.seconds, w.Event
	k.heightM, k.freqHz, k.bandwidthHz, k.sizeM = w.space.Model.HeightM, w.FreqHz, w.BandwidthHz, max(k.sizeM, w.space.SizeM)
}

func (k *track) hopped(w *window) bool {
	return math.Abs(w.FreqHz-k.freqHz) > (w.BandwidthHz+k.bandwidthHz)/2
}

// timeOf returns a window's time, were it this track's. Times may be rounded so coarsely
// that several of its windows share one. Those are then taken to be a usual step apart.
func (k *track) timeOf(w *window) float64 {
	if w.seconds == k.stampS {
		return k.belief.seconds + w.tieS
	}
	return w.seconds
}

// silent reports a gap that ends the track. usualS is the interval that the stream suggests.
func (k *track) silent(seconds, usualS float64) bool {
	if k.intervalS > 0 {
		usualS = k.intervalS
	}
	return usualS > 0 && math.Abs(seconds-k.belief.seconds) > max(gapSteps*usualS, shortestGapS)
}

// feed moves a track on by the window that a trial tried on it.
func (t *Tracker) feed(k *track, c *trial, w *window) {
	best := c.posterior.best
	if best.delays(w) == 0 {
		return
	}
	intervalS := math.Abs(c.predicted.seconds - k.belief.seconds)
	k.intervalS += (intervalS - k.intervalS) / float64(min(k.belief.windows, stepMemory))
	k.note(w)
	k.belief = *c.predicted
	k.belief.absorb(&c.posterior)
	if k.belief.windows > 2 && t.mode != Still {
		k.habits.follow(&k.belief, 1/float64(min(k.belief.windows-2+priorHabits, habitMemory)))
		t.learnt++
		share := 1 / float64(min(t.learnt+priorHabits, habitMemory))
		t.habits.follow(&k.belief, share)
		t.speeds.followSpeed(t.motion, k.belief.likeliest(), share)
	}
}

// delays counts the independent ones that a hypothesis uses.
func (h *hypothesis) delays(w *window) int {
	count := w.rank
	for i := range w.arrivals {
		if h.outliers.has(i) {
			count--
		}
	}
	return count
}

// confirmed counts the tracks that have more than one window.
func (t *Tracker) confirmed() (count int) {
	for _, k := range t.tracks {
		if k.doubt == nil && k.belief.windows > 1 {
			count++
		}
	}
	return count
}

func (t *Tracker) end(over func(*track) bool) {
	t.tracks = slices.DeleteFunc(t.tracks, func(k *track) bool {
		k.ended = over(k)
		return k.ended
	})
}

// enter gives a track its number, which is that of any other with its label.
func (t *Tracker) enter(k *track) {
	for _, other := range t.tracks {
		if k.label != "" && other.label == k.label && other.number != 0 {
			k.number = other.number
			return
		}
	}
	t.numbers++
	k.number = t.numbers
}

package track

import (
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
)

const (
	// airlinerSpeed is the sigma, in m/s, of the fastest velocity that is expected.
	airlinerSpeed = 300
	// machLimit is that sigma as a share of the signal's speed, which bounds it for sound.
	machLimit = 0.1
	// strideShare of the network's size stands in for it, for each window, where there is no time.
	strideShare = 0.25
	// backwardShare of the steps go back in arrivals that are counted from a new epoch each time.
	backwardShare = 0.25
	// unknownTieS is taken for the step between windows while all have stated one time.
	unknownTieS = 0.1
	// stepMemory is how many steps between windows are remembered.
	stepMemory = 20
)

// timebase puts windows on one axis: in seconds, or one unit apart if they have no
// time. A table without a time column lends its arrivals as times, and those may
// be counted from each emission. They are believed only if they run forward, and
// for longer than a signal takes to cross the network.
type timebase struct {
	signalSpeed float64
	kind        timeKind
	sizeM       float64 // of the largest network so far
	windows     int
	untimed     int // the latest windows without a time, among others that had one

	lastS, stepS float64 // on the axis; and the usual step
	ties         int     // further windows that stated lastS

	// Of the times that are in doubt:
	doubted                    int
	latestS, lowestS, highestS float64
	backward                   float64 // the share of recent steps that did not go forward
}

type timeKind int

const (
	counted timeKind = iota
	elapsed
	dated
)

// place returns a window's time, and whether the axis has begun anew.
func (t *timebase) place(o *Observation) (seconds float64, restarted bool) {
	t.windows, t.sizeM = t.windows+1, max(t.sizeM, o.Problem.Space.SizeM)
	kind := counted
	switch {
	case o.At.Epoch == obs.Timestamped:
		kind = dated
	case o.At.Epoch != 0 && (o.BandwidthHz > 0 || t.believes(o.At.Seconds)):
		kind = elapsed
	case o.At.Epoch == 0 && t.kind != counted && t.untimed < stepMemory/4:
		t.untimed++ // a few windows without a time must not end the tracks
		return t.lastS + t.stepS, false
	}
	restarted, t.kind, t.untimed = kind != t.kind || t.windows == 1, kind, 0
	if kind == counted {
		return float64(t.windows), restarted
	}
	return o.At.Seconds, restarted || t.lastS-o.At.Seconds > shortestGapS
}

func (t *timebase) believes(seconds float64) bool {
	if t.doubted++; t.doubted == 1 {
		t.latestS, t.lowestS, t.highestS = math.Inf(-1), seconds, seconds
	}
	back := 0.0
	if seconds < t.latestS {
		back = 1
	}
	t.backward += (back - t.backward) / float64(min(t.doubted, 5*stepMemory))
	t.latestS, t.lowestS, t.highestS = seconds, min(t.lowestS, seconds), max(t.highestS, seconds)
	crossingS := 2 * t.sizeM / t.signalSpeed
	return t.doubted == 1 || t.backward < backwardShare && t.highestS-t.lowestS > crossingS
}

// step notes the time that place gave. One long pause does not become the usual step.
func (t *timebase) step(seconds float64, restarted bool) {
	t.ties++
	switch stepS := math.Abs(seconds-t.lastS) / float64(t.ties); {
	case restarted:
		t.stepS = 0
	case stepS == 0:
		return
	case t.stepS == 0:
		t.stepS = stepS
	default:
		t.stepS += (min(stepS, gapSteps*t.stepS) - t.stepS) / stepMemory
	}
	t.lastS, t.ties = seconds, 0
}

func (t *timebase) topSpeed() float64 {
	if t.kind == counted {
		return strideShare * max(t.sizeM, 1e-3)
	}
	return min(airlinerSpeed, machLimit*t.signalSpeed)
}

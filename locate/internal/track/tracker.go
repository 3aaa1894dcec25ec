// Package track follows transmitters from window to window. It filters the arrivals
// and not the single fixes, so a window with two sensors still counts, and the
// prediction tells mirror solutions and echoes from the truth.
//
// Each window goes to its likeliest track (associate.go), where an interacting multiple
// model filter (imm.go) weighs the ways to explain it (hypothesis.go). Smooth adds a
// backward filter (smooth.go), and Still solves the mean of all arrivals (still.go).
package track

import (
	"cmp"
	"math"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/region"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
)

// Mode says which windows an estimate may use.
type Mode int

// The modes.
const (
	Live   Mode = iota // those up to its own
	Smooth             // and some that follow
	Still              // all so far, of a transmitter that does not move
)

// Observation is one window of an unknown transmitter.
type Observation struct {
	// Problem has the equations that can be trusted, however few. It is nil for a
	// window that must neither feed a track nor get a position from one.
	Problem        *solve.Problem
	Sensors        []string  // the ids of its sensors
	ClockVariances []float64 // m², by sensor: the part of its error that is its clock's
	Echoes         raim.Echoes

	// Hypotheses and Region are the window's own fix, or nil.
	Hypotheses []raim.Hypothesis
	Region     *region.Region

	At obs.Instant
	// Event is set where one window gave several observations, each of another transmitter.
	Event               string
	Label               string // names the transmitter; or is empty
	FreqHz, BandwidthHz float64
}

// Estimate is what the tracks say of one window.
type Estimate struct {
	Track int // from 1; 0 for a window that belongs to none
	// Region is nil where the track adds nothing to the window's own fix.
	Region   *region.Region
	Outliers []int // sensors of the window that the track left out
	Delays   int   // independent ones that it used

	Velocity        *linalg.Vec // m/s; nil until it is known
	VelocityError95 float64     // m/s, horizontal

	// StandingM is the sigma of the standing error that residuals have shown on each
	// arrival, if that exceeds the stated one. Unchecked says that no spare sensor could have shown one.
	StandingM float64
	Unchecked bool
	Faulty    []string // under Still, sensors whose mean arrival is an outlier
}

// Tracker turns observations into estimates, one for each and in order.
type Tracker struct {
	mode   Mode
	motion motion
	clock  timebase
	errors errorModel
	habits shares // of all tracks, which a new one starts from
	speeds shares // and their speeds, by the decades of a newborn belief
	learnt int    // windows that have shaped them

	tracks  []*track
	births  float64 // recent ones, counted as a track's activity is
	numbers int

	queue     []*entry // whose estimates are not yet given out
	equations int      // in the queue
}

// New returns a Tracker for signals of a speed, in m/s.
func New(mode Mode, dim int, signalSpeed float64) *Tracker {
	t := &Tracker{mode: mode, motion: motion{dim: dim}, clock: timebase{signalSpeed: signalSpeed}}
	for i := range t.habits {
		t.habits[i], t.speeds[i] = 1.0/models, speedOdds*math.Pow(1-speedOdds, float64(i))
	}
	return t
}

// entry is a window on its way through the tracker.
type entry struct {
	*window          // nil if there is nothing to track
	track     *track // or nil
	estimate  Estimate
	done      bool
	hindsight *hindsight // under Smooth, until it is done
}

// Add takes the next window, and returns the estimates that are now ready. It keeps
// o until then. Only Smooth holds any back.
func (t *Tracker) Add(o *Observation) []Estimate {
	e := &entry{done: true}
	if o.Problem != nil {
		e.window = newWindow(o)
		t.place(e.window)
		t.equations += len(o.Problem.Equations)
		if t.errors.learnFromFix(e.window); t.mode != Still {
			t.errors.sharpen(e.window)
		}
		t.assign(e)
	}
	t.queue = append(t.queue, e)
	return t.release(false)
}

// Flush returns the estimates that are held back, made with the windows so far.
// The tracks go on.
func (t *Tracker) Flush() []Estimate { return t.release(true) }

// place sets a window's time, and ends the tracks that it leaves too far behind.
func (t *Tracker) place(w *window) {
	if t.mode == Still {
		return
	}
	seconds, restarted := t.clock.place(w.Observation)
	t.motion.topSpeed = t.clock.topSpeed()
	usualS := t.clock.stepS * float64(t.confirmed()+1)
	t.end(func(k *track) bool { return restarted || k.silent(seconds, usualS) })
	t.clock.step(seconds, restarted)
	w.seconds, w.timed, w.topSpeed = seconds, t.clock.kind != counted && (t.clock.stepS > 0 || t.clock.ties == 0), t.motion.topSpeed
	w.tieS = cmp.Or(t.clock.stepS*float64(max(t.confirmed(), 1)), unknownTieS)
}

func (t *Tracker) release(all bool) (ready []Estimate) {
	for len(t.queue) > 0 {
		e := t.queue[0]
		if !e.done {
			t.smooth(e.track, all, len(t.queue) > maxQueued || t.equations > maxQueuedEquations)
		}
		if !e.done {
			break
		}
		if e.window != nil {
			t.equations -= len(e.Problem.Equations)
		}
		ready, t.queue[0], t.queue = append(ready, e.estimate), nil, t.queue[1:]
	}
	return ready
}

package locate

import (
	"math"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

// route says where a transmitter is at a time.
type route func(seconds float64) tdoa.Position

// paperRoute is the path of the paper's trajectories, with a minute between its instants.
func paperRoute(stepM, heightM float64) route {
	return func(seconds float64) tdoa.Position {
		k := seconds/60 - 5
		return paperTarget.Moved(stepM*k, 3000*math.Sin(0.6*k)).AtHeight(heightM)
	}
}

func straight(from tdoa.Position, eastMPerS, northMPerS float64) route {
	return func(seconds float64) tdoa.Position { return from.Moved(eastMPerS*seconds, northMPerS*seconds) }
}

func circling(centre tdoa.Position, radiusM, speedMPerS float64) route {
	return func(seconds float64) tdoa.Position {
		sin, cos := math.Sincos(seconds * speedMPerS / radiusM)
		return centre.Moved(radiusM*sin, radiusM*cos)
	}
}

// zigzag goes east, and turns by a right angle after each leg.
func zigzag(from tdoa.Position, legS, speedMPerS float64) route {
	return func(seconds float64) tdoa.Position {
		return from.Moved(speedMPerS*seconds/math.Sqrt2, speedMPerS*math.Abs(math.Remainder(seconds, 2*legS))/math.Sqrt2)
	}
}

// journey is a stream, with the truth about each of its targets.
type journey struct {
	stream  []tdoa.Measurement
	truths  []tdoa.Position
	senders []int
}

// hear adds the world's next window, of one transmitter. lateS delays the first arrivals.
func (j *journey) hear(w *world, sender int, r route, lateS ...float64) *tdoa.Measurement {
	truth := r(w.nowS + w.stepS)
	j.stream, j.truths, j.senders = append(j.stream, w.target(truth, lateS...)), append(j.truths, truth), append(j.senders, sender)
	return &j.stream[len(j.stream)-1]
}

// journeyOf has transmitters that take turns.
func journeyOf(w *world, windows int, routes ...route) *journey {
	j := &journey{}
	for i := range windows {
		j.hear(w, i%len(routes), routes[i%len(routes)])
	}
	return j
}

// calibrate adds a round that takes no time to speak of.
func (j *journey) calibrate(w *world) {
	stepS := w.stepS
	w.stepS = 0.01
	j.stream, w.stepS = append(j.stream, w.round(15)...), stepS
}

// keepSensors cuts a window down to those that heard it.
func keepSensors(m *tdoa.Measurement, ids ...string) {
	m.Sensors = slices.DeleteFunc(m.Sensors, func(r tdoa.Reception) bool { return !slices.Contains(ids, r.ID) })
	m.Pairs = slices.DeleteFunc(m.Pairs, func(p tdoa.Pair) bool { return !slices.Contains(ids, p.A) || !slices.Contains(ids, p.B) })
}

// result scores the fixes of a journey.
type result struct {
	tally
	fixes []Fix
	// tracks counts the numbers given, and loyal is the share of the windows that have their transmitter's usual one, and no other's.
	tracks int
	loyal  float64
}

func (j *journey) locate(t testing.TB, opts Options, mode Tracking) *result {
	t.Helper()
	opts.Track = mode
	r := &result{fixes: locateAll(t, opts, j.stream...)}
	if len(r.fixes) != len(j.truths) {
		t.Fatalf("%d fixes of %d windows", len(r.fixes), len(j.truths))
	}
	counts, owners := map[[2]int]int{}, map[int]int{}
	for i, fix := range r.fixes {
		r.add(fix, j.truths[i])
		if key := [2]int{fix.Track, j.senders[i]}; fix.Track != 0 {
			counts[key]++
			if owner, known := owners[fix.Track]; !known || counts[key] > counts[[2]int{fix.Track, owner}] {
				owners[fix.Track] = j.senders[i]
			}
		}
	}
	longest := map[int]int{}
	for number, owner := range owners {
		longest[owner] = max(longest[owner], counts[[2]int{number, owner}])
	}
	for _, count := range longest {
		r.loyal += float64(count) / float64(len(r.fixes))
	}
	r.tracks = len(owners)
	t.Logf("%-6s %v, %d tracks, %.1f%% loyal", mode, &r.tally, r.tracks, 100*r.loyal)
	return r
}

func (r *result) last() Fix { return r.fixes[len(r.fixes)-1] }

// want checks that every window has a position, on the right track, with a mean error of at
// most a share of another's, and that the regions hold it neither too seldom nor by their size.
func (r *result) want(t *testing.T, share float64, of *result, leastHeld float64) {
	t.Helper()
	if len(r.missesM) < r.trials || r.loyal < 0.97 {
		t.Errorf("want every window located, and 97%% on their own track")
	}
	if r.meanMissM() > share*of.meanMissM() {
		t.Errorf("want at most %g of a mean miss of %.3g m", share, of.meanMissM())
	}
	if r.coverage() < leastHeld || median(slices.Clone(r.radiiM)) > 6*r.meanMissM() {
		t.Errorf("want %g%% held, by a radius of at most 6 mean misses", 100*leastHeld)
	}
}

// asTable takes away what only a correlator knows.
func (j *journey) asTable() *journey {
	for i := range j.stream {
		j.stream[i].BandwidthHz, j.stream[i].DurationS = 0, 0
	}
	return j
}

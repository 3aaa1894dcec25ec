package synth

import (
	"math"
	"sort"

	"github.com/hyperfix/hyperfix/tdoa"
)

// maxMach keeps a transmitter well below the speed of its own waves.
const maxMach = 0.5

// track is where an emitter is at each time: from its one waypoint at a steady
// velocity, or straight from each waypoint to the next, resting at both ends.
type track struct {
	waypoints []waypoint
}

type waypoint struct {
	atS      float64
	position tdoa.Position
	velocity [3]float64 // from here on: east, north and up, in metres per second
}

type motionTable struct {
	tdoa.Coordinates
	Velocity  []float64       `toml:"velocity"`
	Waypoints []waypointTable `toml:"waypoint"`
}

type waypointTable struct {
	tdoa.Coordinates
	At *tdoa.Duration `toml:"at"`
}

func (s *Scene) readTrack(c *checker, t motionTable) track {
	points := []waypoint{{position: c.position(s.network, t.Coordinates)}}
	if n := copy(points[0].velocity[:], t.Velocity); t.Velocity != nil && (n < 2 || len(t.Velocity) > 3) {
		c.failf("velocity must be [east, north] or [east, north, up], in metres per second")
	}
	if t.Velocity != nil && t.Waypoints != nil {
		c.failf("give either velocity or waypoints")
	}
	for _, w := range t.Waypoints {
		last := &points[len(points)-1]
		next := waypoint{atS: required(c, "a waypoint's time (at)", w.At, 0, maxSceneS), position: c.position(s.network, w.Coordinates)}
		if next.atS <= last.atS {
			c.failf("the waypoint at %g s is out of order: each must be later than the last, and the transmitter's own position is at 0 s", next.atS)
		}
		last.headFor(next)
		points = append(points, next)
	}
	for _, w := range points {
		v := w.velocity
		if speed := math.Hypot(math.Hypot(v[0], v[1]), v[2]); !(speed <= maxMach*s.medium.speedMPerS) {
			c.failf("the transmitter moves at %g m/s: keep it under half the speed of its signal", speed)
		}
	}
	return track{points}
}

func (w *waypoint) headFor(next waypoint) {
	distanceM, bearingRad := w.position.GroundPath(next.position)
	east, north := math.Sincos(bearingRad)
	legS := next.atS - w.atS
	w.velocity = [3]float64{east * distanceM / legS, north * distanceM / legS, (next.position.HeightM() - w.position.HeightM()) / legS}
}

// at returns the position at a true time. The first leg reaches back before the
// scene starts, since what is heard at the start was sent earlier.
func (t track) at(trueS float64) tdoa.Position {
	leg := sort.Search(len(t.waypoints)-1, func(i int) bool { return t.waypoints[i+1].atS > trueS })
	w := t.waypoints[leg]
	if w.velocity == [3]float64{} {
		return w.position
	}
	dt := trueS - w.atS
	return w.position.Moved(w.velocity[0]*dt, w.velocity[1]*dt).AtHeight(w.position.HeightM() + w.velocity[2]*dt)
}

// medium is how waves travel.
type medium struct {
	speedMPerS float64
	ground     bool
}

// travelS returns the time that a wave takes between two places.
func (m medium) travelS(from, to tdoa.Position) float64 {
	if m.ground {
		distanceM, _ := from.GroundPath(to)
		return distanceM / m.speedMPerS
	}
	return from.DistanceM(to) / m.speedMPerS
}

// flightS returns how long the wave that reaches a place at trueS was under
// way. A moving emitter sent it from where it was then, which gives Doppler.
func (m medium) flightS(from track, to tdoa.Position, trueS float64) (flightS float64) {
	if len(from.waypoints) == 1 && from.waypoints[0].velocity == [3]float64{} {
		return m.travelS(from.waypoints[0].position, to)
	}
	for range 60 { // each round shrinks the error by maxMach or better
		last := flightS
		if flightS = m.travelS(from.at(trueS-flightS), to); math.Abs(flightS-last) <= 1e-13*flightS {
			break
		}
	}
	return flightS
}

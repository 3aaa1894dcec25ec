package survey

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// maxArrivals bounds memory and time. More would add little, since errors that
	// belong to a place or an hour do not average away.
	maxArrivals = 1 << 16
	// maxSensors bounds the normal equations.
	maxSensors = 512
)

// Arrival is one sensor's part in a window.
type Arrival struct {
	ID       string
	Position tdoa.Position
	TimeS    float64 // from any origin that the window's arrivals share, less the delay known so far
	Variance float64 // s², as stated or assumed
	// SigmaS is what the sensor's sigma_s would be, were that variance right.
	SigmaS float64
}

// Sample is a random sample of a stream's windows, of bounded size. It favours
// those of sensors that are seldom heard. Its zero value is empty.
type Sample struct {
	windows  []window // in the order of the stream
	arrivals int
	sensors  []sensor
	index    map[string]int // into sensors

	offered, known int     // windows, and those of known sources
	threshold      float64 // of rank, once the sample has been thinned
	random         rand.PCG
}

type sensor struct {
	id    string
	place geo.Place
	heard int
}

// window is what one transmission tells.
type window struct {
	space    *geo.Space // its sensors are in the order of arrivals
	source   *geo.Place // where it is said to come from; nil for a target
	arrivals []arrival
	draw     float64 // uniform on 0 to 1
}

type arrival struct {
	sensor                  int
	timeS, variance, sigmaS float64
}

// spare is how many arrivals are left once the time, and a target's place, are known.
func (w *window) spare() int {
	if w.source != nil {
		return len(w.arrivals) - 1
	}
	return len(w.arrivals) - 1 - w.space.Model.Dim
}

// Add offers a window, whose source is nil for a target. One without an arrival to
// spare tells nothing, and is passed over.
func (s *Sample) Add(arrivals []Arrival, source *tdoa.Position, model geo.Model) error {
	if len(arrivals) < 2 || source == nil && len(arrivals) < model.Dim+2 {
		return nil
	}
	w := window{arrivals: make([]arrival, len(arrivals)), draw: rand.New(&s.random).Float64()}
	positions := make([]tdoa.Position, len(arrivals))
	for i, a := range arrivals {
		index, err := s.sensorOf(&a)
		if err != nil {
			return err
		}
		w.arrivals[i], positions[i] = arrival{index, a.TimeS, a.Variance, a.SigmaS}, a.Position
	}
	if source != nil {
		model.HeightM, model.HeightKnown = source.HeightM(), true
	}
	if w.space = geo.NewSpace(positions, model); w.space.SizeM == 0 && source == nil {
		return nil
	}
	if s.offered++; source != nil {
		w.source = new(geo.At(*source))
		w.source.LayerM = w.space.Centre.LayerM
		s.known++
	}
	for _, a := range w.arrivals {
		s.sensors[a.sensor].heard++
	}
	if s.threshold == 0 || s.rank(&w) < s.threshold {
		s.windows, s.arrivals = append(s.windows, w), s.arrivals+len(w.arrivals)
	}
	if s.arrivals > maxArrivals {
		s.thin()
	}
	return nil
}

func (s *Sample) sensorOf(a *Arrival) (int, error) {
	switch index, listed := s.index[a.ID]; {
	case listed:
		return index, nil
	case len(s.sensors) == maxSensors:
		return 0, fmt.Errorf("a survey takes at most %d sensors: survey the network in parts", maxSensors)
	case s.index == nil:
		s.index = map[string]int{}
	}
	s.index[a.ID], s.sensors = len(s.sensors), append(s.sensors, sensor{id: a.ID, place: geo.At(a.Position)})
	return len(s.sensors) - 1, nil
}

// rank is low for a window that is to be kept: its draw, times the count of the
// rarest thing that it has, which is a sensor or its being a source or a target.
func (s *Sample) rank(w *window) float64 {
	rarest := s.offered - s.known
	if w.source != nil {
		rarest = s.known
	}
	for _, a := range w.arrivals {
		rarest = min(rarest, s.sensors[a.sensor].heard)
	}
	return w.draw * float64(rarest)
}

// thin drops the quarter of the windows that rank highest.
func (s *Sample) thin() {
	ranks := make([]float64, len(s.windows))
	for i := range ranks {
		ranks[i] = s.rank(&s.windows[i])
	}
	slices.Sort(ranks)
	s.threshold = ranks[len(ranks)*3/4]
	s.windows = slices.DeleteFunc(s.windows, func(w window) bool { return s.rank(&w) >= s.threshold })
	s.arrivals = 0
	for i := range s.windows {
		s.arrivals += len(s.windows[i].arrivals)
	}
}

// fewest returns the windows that rank lowest, with at most so many arrivals.
func (s *Sample) fewest(arrivals int) []window {
	ranked := slices.Clone(s.windows)
	slices.SortFunc(ranked, func(a, b window) int { return cmp.Compare(s.rank(&a), s.rank(&b)) })
	for i := range ranked {
		if arrivals -= len(ranked[i].arrivals); arrivals < 0 {
			return ranked[:i]
		}
	}
	return ranked
}

// sizeM is the mean size of the part of the network that hears one window.
func (s *Sample) sizeM() (mean float64) {
	for i := range s.windows {
		mean += s.windows[i].space.SizeM / float64(len(s.windows))
	}
	return math.Max(mean, 1e-3)
}

package report

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// scene makes measurements from geometry and seeded noise, and has a real locator solve them.
type scene struct {
	testing.TB
	locator *locate.Locator
	path    locate.Propagation
	random  *rand.Rand

	ids              []string
	sensors          []tdoa.Position
	sigmasM, clocksM []float64 // as stated; and how far each clock is ahead
	noise            float64   // as a share of the sigmas
	dead             string    // a sensor without data
	windows          int
}

// newScene has a sensor at each of ways, in units of spanM east and north of centre.
func newScene(t testing.TB, opts locate.Options, centre tdoa.Position, spanM, sigmaM float64, ways ...[3]float64) *scene {
	t.Helper()
	opts.Detail, opts.Contrast = true, true
	locator, err := locate.New(opts)
	if err != nil {
		t.Fatal(err)
	}
	s := &scene{TB: t, locator: locator, path: opts.Propagation, random: rand.New(rand.NewPCG(1, 2)), clocksM: make([]float64, len(ways))}
	for i, way := range ways {
		s.ids, s.sigmasM = append(s.ids, fmt.Sprint("S", i+1)), append(s.sigmasM, sigmaM)
		s.sensors = append(s.sensors, centre.Moved(way[0]*spanM, way[1]*spanM).AtHeight(way[2]))
	}
	return s
}

var (
	fourSensors = [][3]float64{{-0.8, 0.7}, {0.85, 0.8}, {0.9, -0.75}, {-0.7, -0.85}}
	sixSensors  = append([][3]float64{{0.1, 1.2}, {-1.3, 0}}, fourSensors...)
)

func (s *scene) measure(from tdoa.Position) tdoa.Measurement {
	s.windows++
	m := tdoa.Measurement{Event: fmt.Sprint(s.windows), Time: tdoa.Unix(1772366400+int64(s.windows), 0), FreqHz: 433.92e6, BandwidthHz: 1.2e6, DurationS: 0.06}
	arrivalsM := make([]float64, len(s.sensors))
	for a := range s.sensors {
		arrivalsM[a] = s.path.DistanceM(from, s.sensors[a]) + s.clocksM[a] + s.noise*s.sigmasM[a]*s.random.NormFloat64()
		m.Sensors = append(m.Sensors, tdoa.Reception{
			ID: s.ids[a], Position: &s.sensors[a], SigmaS: s.sigmasM[a] / tdoa.SpeedOfLight, SNRDB: new(10.5 + float64(a)), Timing: tdoa.TimingSimulated,
		})
		for b := range a {
			p := tdoa.Pair{A: s.ids[b], B: s.ids[a], Status: tdoa.PairOK, TDOAS: (arrivalsM[b] - arrivalsM[a]) / tdoa.SpeedOfLight}
			if p.A == s.dead || p.B == s.dead {
				p.Status, p.TDOAS, p.Reason = tdoa.PairNoData, 0, s.dead+" is missing: its link is down"
			}
			m.Pairs = append(m.Pairs, p)
		}
	}
	return m
}

func (s *scene) add(m tdoa.Measurement) []locate.Fix {
	s.Helper()
	fixes, err := s.locator.Add(m)
	if err != nil {
		s.Fatal(err)
	}
	return fixes
}

func (s *scene) calibrate(at tdoa.Position, windows int) {
	s.Helper()
	for range windows {
		m := s.measure(at)
		m.Source = &tdoa.Source{ID: "CS", Position: &at}
		s.add(m)
	}
}

func (s *scene) fix(from tdoa.Position) locate.Fix {
	s.Helper()
	return append(s.add(s.measure(from)), s.locator.Release()...)[0]
}

// literal writes a position as the page has it.
func literal(p tdoa.Position) string {
	c := coordinates(p)
	return fmt.Sprintf("[%v, %v, %v]", c[0], c[1], c[2])
}

package traffic

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
)

const sigmaS = 1e-9

func offsetS(sensor int, atS float64) float64 { return float64(sensor) * (7 + 3e-6*atS) }

// heard returns exact arrivals at some free clocks.
func heard(atS float64, sensors ...int) (arrivals []Arrival) {
	for _, i := range sensors {
		arrivals = append(arrivals, Arrival{Clock: obs.ClockID{Sensor: strconv.Itoa(i)}, AtS: atS, Stamped: true, Variance: sq(sigmaS), ErrorS: offsetS(i, atS), FlightS: 1e-6})
	}
	return arrivals
}

func TestClocksThatNeverHeardOneSourceAreLinked(t *testing.T) {
	n := New(1e-9)
	for i := range 40 {
		n.Add(heard(float64(i), i%4, i%4+1, i%4+2))
	}
	estimates, standings, _ := n.Release(n.Hold(heard(39.5, 0, 5, 9), 60))
	if errorS := estimates[1].OffsetS - estimates[0].OffsetS - offsetS(5, 39.5); math.Abs(errorS) > sigmaS || standings[0] != Measured || standings[1] != Measured || standings[2] != Unknown {
		t.Errorf("%g s off: %+v, %v", errorS, estimates, standings)
	}
}

func TestLaterWindowGivesAHeldClockItsDrift(t *testing.T) {
	n := New(1e-9)
	n.Add(heard(0, 0, 1))
	h := n.Hold(heard(1, 0, 1), 60)
	if n.Settled(h) {
		t.Error("one window cannot show a drift")
	}
	for _, atS := range []float64{2, 3, 4} {
		n.Add(heard(atS, 0, 1))
	}
	estimates, _, _ := n.Release(h)
	if errorS := estimates[1].OffsetS - estimates[0].OffsetS - offsetS(1, 1); !n.Settled(h) || math.Abs(errorS) > sigmaS || estimates[0].Variance > sq(5*sigmaS) {
		t.Errorf("%g s off: %+v", errorS, estimates)
	}
}

func TestEverNewSensorsTakeBoundedMemory(t *testing.T) {
	n, random := New(1e-9), rand.New(rand.NewPCG(1, 1))
	for i := range 2 * maxClocks {
		arrivals := heard(float64(i), i, i+1, i+2)
		for j := range arrivals {
			arrivals[j].ErrorS = sigmaS * random.NormFloat64()
		}
		n.Add(arrivals)
		n.Release(n.Hold(arrivals, 60))
	}
	if states := len(n.current.filter.states); states > 2*maxClocks+1 || len(n.current.clocks) != maxClocks || len(n.recent) > keptWindows {
		t.Errorf("%d states, %d clocks and %d windows", states, len(n.current.clocks), len(n.recent))
	}
}

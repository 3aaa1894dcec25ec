package track

import (
	"math"
	"testing"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/region"
	"github.com/hyperfix/hyperfix/locate/internal/scenetest"
	"github.com/hyperfix/hyperfix/tdoa"
)

// heard is an exact window of a transmitter, which states an error of 1 m.
func heard(at tdoa.Position, seconds float64) *Observation {
	p := scenetest.Problem(scenetest.Square, at, 1)
	hypotheses := raim.Explain(p, &raim.Prior{}, raim.Echoes{})
	return &Observation{
		Problem: p, Sensors: []string{"A", "B", "C", "D"}, ClockVariances: make([]float64, 4),
		Hypotheses: hypotheses, Region: new(region.Of(hypotheses)), At: obs.Instant{Epoch: obs.Timestamped, Seconds: seconds},
	}
}

func TestSmoothHasABoundedLagAndKeepsTheOrder(t *testing.T) {
	const windows = 300
	tracker := New(Smooth, 2, tdoa.SpeedOfLight)
	var estimates []Estimate
	for i := range windows {
		o := heard(tdoa.XYZ(2*float64(i)-300, 50, 0), float64(i))
		if i == 100 {
			o = &Observation{}
		}
		ready := tracker.Add(o)
		estimates = append(estimates, ready...)
		if lag := i + 1 - len(estimates); lag > lagWindows+batchWindows || ready != nil && lag < lagWindows {
			t.Fatalf("%d windows are held after window %d", lag, i)
		}
	}
	if estimates = append(estimates, tracker.Flush()...); len(estimates) != windows {
		t.Fatalf("%d estimates of %d windows", len(estimates), windows)
	}
	for i, e := range estimates {
		if i == 100 {
			if e.Track != 0 || e.Region != nil {
				t.Errorf("the window that was kept from the tracks has %+v", e)
			}
		} else if e.Track != 1 || math.Abs(e.Region.Place.Position.X-(2*float64(i)-300)) > 0.1 || math.Abs(e.Velocity[0]-2) > 0.05 {
			t.Errorf("window %d is on track %d at %v, and moves at %v", i, e.Track, e.Region.Place.Position, *e.Velocity)
		}
	}
}

func TestEverNewTransmittersTakeBoundedMemory(t *testing.T) {
	tracker, o := New(Smooth, 2, tdoa.SpeedOfLight), heard(tdoa.XYZ(10, 50, 0), 0)
	for i := range 3 * maxQueued / 2 {
		next := *o
		next.Label = string(rune('0' + i))
		if tracker.Add(&next); len(tracker.tracks) > maxTracks+1 || len(tracker.queue) > maxQueued {
			t.Fatalf("%d tracks and %d windows are held", len(tracker.tracks), len(tracker.queue))
		}
	}
}

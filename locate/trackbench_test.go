package locate

import (
	"math"
	"runtime"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

// circuit returns the windows of some drones that each fly one closed circle, so that
// they can be repeated without end.
func circuit(transmitters int) []tdoa.Measurement {
	const windows, stepS, radiusM = 1000, 0.2, 500
	var routes []route
	for i := range transmitters {
		routes = append(routes, circling(tdoa.XYZ(1200*float64(i%5)-2400, 1200*float64(i/5)-2400, 0), radiusM, 2*math.Pi*radiusM/(windows*stepS)))
	}
	return journeyOf(timedWorld(1, stepS), windows, routes...).stream
}

// trackFor feeds a locator so many windows of a circuit. It returns the heap in use,
// in bytes, after a tenth of them and at the end.
func trackFor(t testing.TB, mode Tracking, stream []tdoa.Measurement, windows int) (early, late float64) {
	locator, err := New(Options{Track: mode})
	if err != nil {
		t.Fatal(err)
	}
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc)
	}
	tracked := 0
	for i := range windows {
		m := stream[i%len(stream)]
		m.Time = startTime.Add(0.2 * float64(i))
		fixes, err := locator.Add(m)
		if err != nil {
			t.Fatal(err)
		}
		for _, fix := range fixes {
			if fix.VelocityMPerS != nil {
				tracked++
			}
		}
		if i == windows/10 {
			early = heap()
		}
	}
	late = heap()
	if tracked += len(locator.Flush()); tracked < windows*9/10 {
		t.Errorf("only %d of %d windows were tracked", tracked, windows)
	}
	return early, late
}

// BenchmarkTrack includes each window's single fix. Run it with -benchtime 1000000x for the memory.
func BenchmarkTrack(b *testing.B) {
	still := journeyOf(timedWorld(1, 0.2), 1000, straight(paperTarget, 0, 0)).stream
	for _, c := range []struct {
		name   string
		mode   Tracking
		stream []tdoa.Measurement
	}{
		{"live", TrackLive, circuit(1)}, {"smooth", TrackSmooth, circuit(1)}, {"still", TrackStill, still},
		{"live-20", TrackLive, circuit(20)}, {"smooth-20", TrackSmooth, circuit(20)},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			windows := max(b.N, len(c.stream))
			early, late := trackFor(b, c.mode, c.stream, windows)
			b.ReportMetric(float64(windows)/b.Elapsed().Seconds(), "windows/s")
			b.ReportMetric(early/1e6, "MB-early")
			b.ReportMetric(late/1e6, "MB-late")
		})
	}
}

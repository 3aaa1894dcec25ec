package report

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

var (
	localPlace = tdoa.XYZ(3333.3, -889.1111, 0)
	earthPlace = tdoa.LatLonAlt(50.0152, 9.0112, 120)
)

// exactFix is a noiseless fix at place, among four sensors some spanM away. The
// first sensor's clock is 2.47 µs off, and its pairs have no weight.
func exactFix(place tdoa.Position, spanM float64, path locate.Propagation, ids ...string) locate.Fix {
	fix := locate.Fix{
		Event: "17", Time: tdoa.Unix(1772366400, 30e9), Status: locate.StatusOK, Method: locate.Robust,
		Position: &place, Error95M: 0.9, CovarianceM2: [][]float64{{0.16, 0.03}, {0.03, 0.09}},
		CFD: new(0.92), Trust: locate.TrustHigh,
		Setting: locate.Setting{
			Sources:     []tdoa.Source{{ID: "CS", Position: new(place.Moved(0, -0.3*spanM))}},
			Propagation: path, SpeedMPerS: tdoa.SpeedOfLight, HeightM: place.HeightM(),
			Naive: new(place.Moved(300, -120)),
		},
	}
	ids = append(ids, []string{"S1", "S2", "S3", "S4"}[len(ids):]...)
	var arrivalsS []float64
	for i, way := range [][2]float64{{-1.1, 0.8}, {0.5, 0.9}, {0.6, -0.7}, {-1, -0.8}} {
		at := place.Moved(way[0]*spanM, way[1]*spanM).AtHeight(float64(100 * i))
		clock := locate.Clock{ID: ids[i], SigmaS: 5e-10, Trusted: i > 0}
		if i == 0 {
			clock.OffsetS = 2.47e-6
		}
		fix.Setting.Sensors = append(fix.Setting.Sensors, tdoa.Sensor{ID: ids[i], Position: at})
		fix.Clocks = append(fix.Clocks, clock)
		arrivalsS = append(arrivalsS, path.DistanceM(place, at)/tdoa.SpeedOfLight+clock.OffsetS)
	}
	for a := range 4 {
		for b := a + 1; b < 4; b++ {
			fix.Pairs = append(fix.Pairs, locate.Pair{
				A: ids[a], B: ids[b], Weight: float64(min(a, 1)) / 3, PValue: new(float64(min(a, 1))),
				TDOAS: new(arrivalsS[a] - arrivalsS[b]), ResidualS: new(fix.Clocks[a].OffsetS),
			})
		}
	}
	return fix
}

func localFix(ids ...string) locate.Fix { return exactFix(localPlace, 1e4, locate.Line, ids...) }
func earthFix(ids ...string) locate.Fix { return exactFix(earthPlace, 1e4, locate.Line, ids...) }

// corrupted is fix as it would be if no clock were trusted.
func corrupted(fix locate.Fix) locate.Fix {
	fix.Status, fix.Reason = locate.StatusCorrupt, "no two clocks agree"
	fix.Position, fix.Error95M, fix.CovarianceM2 = nil, 0, nil
	fix.CFD, fix.Trust = new(0.0), locate.TrustLow
	return fix
}

// flight is a transmitter that moves a metre east for each of n windows.
func flight(n int) []locate.Fix {
	fixes := make([]locate.Fix, n)
	first := localFix()
	for i := range fixes {
		fixes[i] = first
		fixes[i].Event, fixes[i].Time = fmt.Sprint(i), first.Time.Add(float64(i))
		fixes[i].Position = new(localPlace.Moved(float64(i-n), 0))
	}
	return fixes
}

func writeAll(t testing.TB, w Writer, fixes []locate.Fix) {
	t.Helper()
	for _, fix := range fixes {
		if err := w.Write(fix); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
}

func pageOf(t testing.TB, opts HTMLOptions, fixes ...locate.Fix) []byte {
	t.Helper()
	var page bytes.Buffer
	w, err := NewHTML(&page, opts)
	if err != nil {
		t.Fatal(err)
	}
	writeAll(t, w, fixes)
	return page.Bytes()
}

package obs

import (
	"math"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

var triangle = &tdoa.Network{Sensors: []tdoa.Sensor{{ID: "A"}, {ID: "B", Position: tdoa.XYZ(30, 0, 0)}, {ID: "C", Position: tdoa.XYZ(0, 40, 0)}}}

func loadTable(t *testing.T, rows string, speedMPerS float64) (w Window) {
	t.Helper()
	m, err := tdoa.NewReader("table", strings.NewReader("sensor,toa_s\n"+strings.ReplaceAll(rows, " ", "\n"))).Read()
	if err == nil {
		err = Load(&w, &m, Defaults{Network: triangle, SpeedMPerS: speedMPerS, SigmaS: 1})
	}
	if err != nil {
		t.Fatal(err)
	}
	return w
}

func TestTimesThatWrapAtTheSecond(t *testing.T) {
	for _, c := range []struct {
		rows               string
		speedMPerS, delayS float64 // of A less B
	}{
		{"A,0.99999995 B,0.00000002 C,0.00000003", tdoa.SpeedOfLight, -70e-9},
		{"A,0.02 B,0.95 C,0.99", 343, 0.07},
		{"A,0.02 B,0.95 C,0.99", 34, -0.93},                 // slow enough to take so long
		{"A,0.999 B,0.001 C,0.4", tdoa.SpeedOfLight, 0.998}, // clocks that run free
		{"A,5.999 B,5.001 C,5.002", tdoa.SpeedOfLight, 0.998},
	} {
		w := loadTable(t, c.rows, c.speedMPerS)
		if wrapped := math.Abs(c.delayS) < 0.5; math.Abs(w.Pairs[0].DelayS-c.delayS) > 1e-12 || (len(w.Warnings) == 1) != wrapped {
			t.Errorf("%s at %g m/s gives %v s and warns %q, want %v s", c.rows, c.speedMPerS, w.Pairs[0].DelayS, w.Warnings, c.delayS)
		}
	}
}

func TestSensorWithoutAPositionIsLeftOut(t *testing.T) {
	w := loadTable(t, "stranger,0.1 A,0.2 B,0.25 c,0.3", 343)
	said := strings.Join(w.Warnings, "\n")
	if len(w.Pairs) != 1 || w.Pairs[0].DelayS != -0.05 || !strings.Contains(said, `"stranger" has no position`) || !strings.Contains(said, `the network file's "C"`) {
		t.Errorf("got the pairs %+v and the warnings %q", w.Pairs, said)
	}
}

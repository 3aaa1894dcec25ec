package report_test

import (
	"errors"
	"strconv"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/locate/report"
	"github.com/hyperfix/hyperfix/tdoa"
)

func TestTableSaysEachRemarkOnce(t *testing.T) {
	var out strings.Builder
	table := report.NewTable(&out)
	for i := range 4 {
		fix := locate.Fix{
			Event: strconv.Itoa(i), Status: locate.StatusOK, Method: locate.Robust, Trust: locate.TrustHigh, CFD: new(0.9 + float64(i)/100),
			Position: new(tdoa.LatLonAlt(50.0152, 9.0112, 0)), Error95M: 1234,
			Clocks: []locate.Clock{{ID: "S1", OffsetS: 2.4e-6 + float64(i)*1e-8}, {ID: "S2", Trusted: true}, {ID: "S3", Trusted: true}},
		}
		if i == 3 {
			fix = locate.Fix{Event: "\x1b[2J", Status: locate.StatusCorrupt, Reason: strings.Repeat("too few clocks agree ", 12)}
		}
		if err := table.Write(fix); err != nil {
			t.Fatal(err)
		}
	}
	if err := table.Close(); err != nil {
		t.Fatal(err)
	}
	for want, times := range map[string]int{
		"50.01520, 9.01120": 3, "The clock of S1 is 2.4 µs ahead of S2 and S3": 1, "Trust is high": 1,
		"corrupt_system": 1, "3 of 4 windows": 1, "The transmitter": 2, "\x1b": 0,
	} {
		if got := strings.Count(out.String(), want); got != times {
			t.Errorf("%q appears %d times, want %d:\n%s", want, got, times, &out)
		}
	}
	for line := range strings.Lines(out.String()) {
		if len(line) > 100 {
			t.Errorf("not wrapped: %s", line)
		}
	}
}

func TestTableOfOneFixIsItsVerdict(t *testing.T) {
	var out strings.Builder
	table := report.NewTable(&out)
	fix := locate.Fix{Event: "16", Status: locate.StatusOK, Method: locate.Naive, Position: new(tdoa.XYZ(3333.3, -889.1, 0)), Error95M: 0.84}
	if err := errors.Join(table.Write(fix), table.Close()); err != nil {
		t.Fatal(err)
	}
	want := `Window 16 of the input:
The transmitter is at x 3333.3 m, y -889.1 m, within 0.84 m (95% confidence).
Here x points east and y north, as in the sensors' positions.
Trust is unverified: --method naive does not check the sensors' clocks.
`
	if out.String() != want {
		t.Errorf("got:\n%swant:\n%s", &out, want)
	}
}

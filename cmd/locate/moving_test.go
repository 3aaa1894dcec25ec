package main

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

// Every other aircraft is a known source, by its own report.
func TestLocaRDSCalibratesItself(t *testing.T) {
	folder := testkit.Data(t, "locards")
	truths := loadTruths(t, folder)
	places := map[string]string{}
	for i, s := range truths.Sensors {
		if places[s.ID] = ",,,"; i%2 == 0 {
			places[s.ID] = fmt.Sprintf(",%s,%f,%f", s.ID, s.Position.LatDeg, s.Position.LonDeg)
		}
	}
	places["event"] = ",source,source_lat,source_lon"
	var table strings.Builder
	for row := range strings.Lines(testkit.ReadText(t, filepath.Join(folder, "arrivals.csv"))) {
		event, _, _ := strings.Cut(row, ",")
		table.WriteString(strings.TrimSpace(row) + places[event] + "\n")
	}
	for method, mostM := range map[string]float64{"naive": 68, "robust": 68, "correct": 48} {
		stdout, _ := runOn(t, command(t, "locate", "--network", filepath.Join(folder, "sensors.csv"), "--sigma", "250ns", "--max-age", "60min", "--method", method), table.String(), 0)
		var s score
		s.addAll(parseFixes(t, stdout), truths)
		if s.want(t, method, 0.88, 220); s.medianM() > mostM || slices.Max(s.missesM) > 2000 {
			t.Errorf("%s: want every fix within 2 km, and a median of at most %g m", method, mostM)
		}
	}
}

// The truth is a handheld GPS, which is too coarse to judge a radius.
func TestSyncTags(t *testing.T) {
	folder := testkit.Data(t, "synctags")
	stdout, _ := runOn(t, command(t, "locate", "--network", filepath.Join(folder, "sensors.csv"), "--speed", "1565", "--sigma", "500us",
		"--method", "correct", "--max-age", "60min", filepath.Join(folder, "arrivals.csv")), "", 0)
	var s score
	s.addAll(parseFixes(t, stdout), loadTruths(t, folder))
	located, _ := slices.BinarySearch(s.missesM, math.Inf(1))
	if t.Logf("%d of %d with a fix, median %.2f m", located, len(s.missesM), s.medianM()); located*100 < 97*len(s.missesM) || s.medianM() > 3.7 {
		t.Error("want 97% with a fix, and a median of at most 3.7 m")
	}
}

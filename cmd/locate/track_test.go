package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

func networkCSV(positions []tdoa.Position) string {
	text := "id,x,y\n"
	for i, p := range positions {
		text += fmt.Sprintf("S%d,%g,%g\n", i+1, p.X, p.Y)
	}
	return text
}

// The packets' arrivals are counted from each emission, so they are no times. The answer
// is the fix of their mean, which has 1/√32 of the error of one.
func TestStillTransmitter(t *testing.T) {
	const packets, sigmaS = 32, 500e-9
	noise, meansS := rand.New(rand.NewPCG(1, 2)), make([]float64, len(sensors))
	table, mean := "event,sensor,toa_s\n", "event,sensor,toa_s\n"
	for packet := range packets {
		for i, at := range sensors {
			toaS := transmitter.DistanceM(at)/tdoa.SpeedOfLight + sigmaS*noise.NormFloat64()
			table, meansS[i] = table+fmt.Sprintf("%d,S%d,%.15f\n", packet, i+1, toaS), meansS[i]+toaS/packets
		}
	}
	for i, toaS := range meansS {
		mean += fmt.Sprintf("0,S%d,%.15f\n", i+1, toaS)
	}
	args := []string{"--network", testkit.TempFile(t, "net.csv", networkCSV(sensors)), "--sigma", "500ns"}
	want := locateAlone(t, mean, args...)
	stdout, _ := runOn(t, command(t, "locate", append(args, "--track", "still")...), table, 0)
	fixes := parseFixes(t, stdout)
	last := fixes[len(fixes)-1]
	if len(fixes) != packets || last.Track != 1 || missM(last, *want.Position) > 1 || missM(last, transmitter) > last.Error95M || last.Error95M > want.Error95M/2 {
		t.Errorf("want %d fixes, and the last at %v, within half of %.0f m:\n%s", packets, want.Position, want.Error95M, last.Verdict())
	}
}

func TestOnlyTrackingWritesTracks(t *testing.T) {
	table := "event,sensor,toa_s,time,tag\n"
	for event := range 4 {
		for i, at := range sensors {
			table += fmt.Sprintf("%d,S%d,%.15f,%d,fox\n", event, i+1, transmitter.Moved(0, 10*float64(event)).DistanceM(at)/tdoa.SpeedOfLight, event)
		}
	}
	args := []string{"--network", testkit.TempFile(t, "net.csv", networkCSV(sensors)), "--sigma", "1ns"}
	if stdout, _ := runOn(t, command(t, "locate", args...), table, 0); strings.Contains(stdout, "track") || strings.Contains(stdout, "fox") {
		t.Errorf("single fixes speak of tracks:\n%s", stdout)
	}
	stdout, _ := runOn(t, command(t, "locate", append(args, "--track", "smooth")...), table, 0)
	if v := parseFixes(t, stdout)[1].VelocityMPerS; strings.Count(stdout, `"track":1,"transmitter":"fox","velocity_m_per_s":[`) != 4 || math.Hypot(v[0], v[1]-10) > 0.1 {
		t.Errorf("want four fixes of one track that goes north at 10 m/s:\n%s", stdout)
	}
	runOn(t, command(t, "locate", "--track", "kalman"), table, 2)
}

// trackTable scores the fixes that have a position and a truth. It also returns the share of all that have a position.
func trackTable(t *testing.T, folder, table, mode string, args ...string) (s score, located float64) {
	t.Helper()
	stdout, _ := runOn(t, command(t, "locate", append(args, "--network", filepath.Join(folder, "sensors.csv"), "--track", mode)...), table, 0)
	fixes := parseFixes(t, stdout)
	count := len(fixes)
	fixes = slices.DeleteFunc(fixes, func(fix locate.Fix) bool { return fix.Position == nil })
	s.addAll(fixes, loadTruths(t, folder))
	located = float64(len(fixes)) / float64(count)
	t.Logf("%s: %.1f%% located, median %.2f m, 95th percentile %.2f m, %.1f%% held, median radius %.2f m", mode, 100*located,
		s.medianM(), s.missesM[len(s.missesM)*95/100], 100*float64(s.held)/float64(len(s.missesM)), slices.Sorted(slices.Values(s.radiiM))[len(s.radiiM)/2])
	return s, located
}

// An acoustic tag was towed through 27 hydrophones. The truth is GPS.
func TestTrackTow(t *testing.T) {
	folder := testkit.Data(t, "tow")
	table := testkit.ReadText(t, filepath.Join(folder, "arrivals.csv"))
	args := []string{"--speed", "1415", "--sigma", "200us"}
	for mode, limitM := range map[string]float64{"live": 1.6, "smooth": 1} {
		s, located := trackTable(t, folder, table, mode, args...)
		if s.want(t, mode, 0.9, 1.5); located < 0.99 || s.missesM[len(s.missesM)*95/100] > limitM {
			t.Errorf("%s: want 99%% located, and a 95th percentile of at most %g m", mode, limitM)
		}
	}

	// Every third hydrophone of the first 24, in each of the three ways.
	hydrophones := loadNetwork(t, filepath.Join(folder, "sensors.csv")).Sensors[:24]
	for first := range 3 {
		var rows strings.Builder
		for row := range strings.Lines(table) {
			id := strings.Split(row, ",")[1]
			if i := slices.IndexFunc(hydrophones, func(s tdoa.Sensor) bool { return s.ID == id }); id == "sensor" || i%3 == first {
				rows.WriteString(row)
			}
		}
		for _, mode := range []string{"live", "smooth"} {
			s, located := trackTable(t, folder, rows.String(), mode, args...)
			if s.want(t, "eight hydrophones", 0.85, 4); located < 0.9 {
				t.Errorf("%s: want 90%% located with eight hydrophones", mode)
			}
		}
	}
}

// The messages are of many aircraft, minutes apart and without labels. Tracks have
// little to add, and must not spoil the fixes by joining strangers.
func TestTrackLocaRDS(t *testing.T) {
	folder := testkit.Data(t, "locards")
	for _, mode := range []string{"live", "smooth"} {
		s, located := trackTable(t, folder, testkit.ReadText(t, filepath.Join(folder, "arrivals.csv")), mode, "--sigma", "250ns")
		if s.want(t, mode, 0.88, 200); located < 1 || s.medianM() > 68 {
			t.Errorf("%s: want every fix, and a median of at most 68 m", mode)
		}
	}
}

package sdr_test

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

var noon = tdoa.Unix(1772366400, 0)

// counter is a file in which each four-byte sample holds its own number.
type counter struct{ first int64 }

func (c counter) ReadAt(p []byte, offset int64) (int, error) {
	for i := 0; i < len(p); i += 4 {
		binary.LittleEndian.PutUint32(p[i:], uint32(c.first+(offset+int64(i))/4))
	}
	return len(p), nil
}

// track has a run for each pair of start and end, in seconds after noon.
func track(sensor string, rateHz float64, boundsS ...float64) sdr.Track {
	t := sdr.Track{File: sensor + ".iq", Sensor: sensor}
	var first int64
	for i := 0; i < len(boundsS); i += 2 {
		samples := int64(math.Round((boundsS[i+1] - boundsS[i]) * rateHz))
		head := sdr.Recording{Start: noon.Add(boundsS[i]), RateHz: rateHz, Type: sdr.CI16}
		t.Runs, first = append(t.Runs, sdr.Run{Head: head, Samples: samples, Data: counter{first}}), first+samples
	}
	return t
}

func rough(t sdr.Track, timing tdoa.Timing, stepS, periodS float64) sdr.Track {
	t.Runs[0].Head.Timing, t.StepS, t.PeriodS = timing, stepS, periodS
	return t
}

func cut(t *testing.T, options sdr.CutOptions, tracks ...sdr.Track) sdr.Source {
	t.Helper()
	source, err := sdr.Cut(tracks, options)
	if err != nil {
		t.Fatal(err)
	}
	return source
}

// outline gives each recording as its sensor, start and end.
func outline(windows []*sdr.Window) string {
	var lines []string
	for _, w := range windows {
		var words []string
		if w.Source != nil {
			words = append(words, w.Source.ID+":")
		}
		for _, r := range w.Recordings {
			words = append(words, fmt.Sprintf("%s %.7g-%.7g", r.Sensor, r.Start.Sub(noon), r.Start.Sub(noon)+r.DurationS()))
		}
		lines = append(lines, strings.Join(words, " "))
	}
	return strings.Join(lines, " | ")
}

func TestCut(t *testing.T) {
	type tracks = []sdr.Track
	for name, c := range map[string]struct {
		options sdr.CutOptions
		tracks  tracks
		want    string
	}{
		"files are one window": {
			tracks: tracks{track("A", 100, 0, 5), track("B", 300, 0.5, 6)}, want: "A 0-5 B 0.5-6"},
		"equal parts past 2^22 samples": {
			tracks: tracks{track("A", 1e6, 0, 5), track("B", 100, 0, 5)}, want: "A 0-2.5 B 0-2.5 | A 2.5-5 B 2.5-5"},
		"exactly 2^22 samples": {
			tracks: tracks{track("A", 1<<22, 0, 1)}, want: "A 0-1"},
		"windows lie where two overlap": {sdr.CutOptions{WindowS: 2},
			tracks{track("A", 100, 0, 5.5), track("B", 300, 1, 9)}, "A 1-3 B 1-3 | A 3-5 B 3-5"},
		"half a window is kept": {sdr.CutOptions{WindowS: 2},
			tracks{track("A", 100, 0, 3), track("B", 100, 0, 3)}, "A 0-2 B 0-2 | A 2-3 B 2-3"},
		"a window longer than the files": {sdr.CutOptions{WindowS: 1e30},
			tracks{track("A", 100, 0, 3), track("B", 100, 0, 3)}, "A 0-3 B 0-3"},
		"keeping all": {sdr.CutOptions{WindowS: 2, KeepAll: true},
			tracks{track("A", 100, 0, 2.1), track("B", 100, 1e6, 1e6+1)}, "A 0-2 | A 2-2.1 | B 1000000-1000001"},
		"no overlap is shown": {sdr.CutOptions{WindowS: 1},
			tracks{track("A", 100, 0, 3), track("B", 100, 60, 63)}, "A 0-1 B 60-61"},
		"a gap ends the window": {
			tracks: tracks{track("A", 100, 0, 2, 2.5, 5), track("B", 100, 0, 5)}, want: "A 0-2 B 0-2.5 | A 2.5-5 B 2.5-5"},
		"retunes milliseconds apart leave no sliver": {
			tracks: tracks{track("A", 1000, 0, 1, 1, 2), track("B", 1000, 0.005, 1.005, 1.005, 2)}, want: "A 0-1 B 0.005-1.005 | A 1-2 B 1.005-2"},
		"a sensor misses a burst": {
			tracks: tracks{track("A", 1000, 0, 1, 10, 11), track("B", 1000, 9.999, 11)}, want: "A 0-1 | A 10-11 B 9.999-11"},
		"one sensor in two files": {
			tracks: tracks{track("A", 100, 7, 8), track("A", 100, 0, 1), track("B", 100, 0, 1, 7, 8)}, want: "A 0-1 B 0-1 | A 7-8 B 7-8"},
		"no timestamps": {
			tracks: tracks{rough(track("A", 100, -9e5, -9e5+1), tdoa.TimingNone, 0, 0), track("B", 100, 3, 4)}, want: "A 3-4 B 3-4"},
		"names a second apart start together": {
			tracks: tracks{rough(track("A", 100, 1, 4), tdoa.TimingHost, 1, 0), rough(track("B", 100, 0, 3), tdoa.TimingHost, 1, 0)}, want: "A 0-3 B 0-3"},
		"names further apart are believed": {
			tracks: tracks{rough(track("A", 100, 5, 9), tdoa.TimingHost, 1, 0), rough(track("B", 100, 0, 9), tdoa.TimingHost, 1, 0)}, want: "A 5-9 B 0-9"},
		"another time zone": {
			tracks: tracks{rough(track("A", 100, 7203, 7209), tdoa.TimingHost, 1, 900), track("B", 100, 0, 9)}, want: "A 3-9 B 0-9"},
		"segments go by each sensor's own count": {
			sdr.CutOptions{Segments: []sdr.Segment{{"CS", 1e6, 100}, {"", 2e6, 200}}, GuardS: 0.25},
			tracks{track("A", 100, 0, 3), track("B", 100, 0.5, 3.5)}, "CS: A 0-1 B 0.5-1.5 | A 1.25-3 B 1.75-3.5"},
		"the default guard covers an RTL-SDR block": {
			sdr.CutOptions{Segments: []sdr.Segment{{"CS", 1e6, 10}, {"", 2e6, 399_990}}, GuardS: -1},
			tracks{track("A", 1e5, 0, 4)}, "CS: A 0-0.0001 | A 1.6385-4"},
	} {
		t.Run(name, func(t *testing.T) {
			if got := outline(sourcetest.ReadAll(t, cut(t, c.options, c.tracks...))); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
		})
	}
}

func TestCutIsASource(t *testing.T) {
	sourcetest.Run(t, func(t *testing.T) sdr.Source {
		return cut(t, sdr.CutOptions{WindowS: 1}, track("A", 100, 0, 2, 3, 5), track("B", 130, 0, 5), track("C", 100, 0, 5))
	})
}

func TestCutRefuses(t *testing.T) {
	for want, c := range map[string]struct {
		options sdr.CutOptions
		tracks  []sdr.Track
	}{
		"as ID=FILE":         {tracks: []sdr.Track{track("A", 100, 0, 1), track("A", 100, 0, 1)}},
		"holds no samples":   {tracks: []sdr.Track{track("A", 100, 0, 0)}},
		"longer --window":    {sdr.CutOptions{WindowS: 1e-9}, []sdr.Track{track("A", 100, 0, 1)}},
		"shorter --window":   {sdr.CutOptions{WindowS: 1e3}, []sdr.Track{track("A", 1e9, 0, 1e3)}},
		"segment 2 after":    {sdr.CutOptions{Segments: []sdr.Segment{{"CS", 1, 100}, {"", 1, 100}}}, []sdr.Track{track("A", 100, 0, 1)}},
		"outside 1 to 1e+12": {tracks: []sdr.Track{track("A", 0.5, 0, 100)}},
	} {
		source, err := sdr.Cut(c.tracks, c.options)
		if err == nil {
			_, err = sourcetest.Drain(t, source)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// Whatever the runs, every sample comes once and in order, with its own time,
// and no recording spans two runs.
func TestCutKeepsEverySampleAndItsTime(t *testing.T) {
	testkit.Check(t, func(rt *rapid.T) {
		var tracks []sdr.Track
		for i := range rapid.IntRange(1, 4).Draw(rt, "sensors") {
			var boundsS []float64
			endS := 0.0
			for range rapid.IntRange(1, 4).Draw(rt, "runs") {
				startS := endS + rapid.Float64Range(-1, 3).Draw(rt, "gap")
				endS = startS + rapid.Float64Range(0.02, 3).Draw(rt, "length")
				boundsS = append(boundsS, startS, endS)
			}
			tracks = append(tracks, track(fmt.Sprint(i), rapid.Float64Range(100, 900).Draw(rt, "rate"), boundsS...))
		}
		options := sdr.CutOptions{KeepAll: true, WindowS: rapid.SampledFrom([]float64{0, 0.17, 1}).Draw(rt, "window")}
		windows := sourcetest.ReadAll(t, cut(t, options, tracks...))
		for _, track := range tracks {
			runs, at := track.Runs, int64(0)
			for _, w := range windows {
				r := w.Recording(track.Sensor)
				if r == nil {
					continue
				}
				run := runs[0]
				number, lateS := int64(binary.LittleEndian.Uint32(r.Data)), r.Start.Sub(run.Head.Start)-float64(at)/r.RateHz
				if number != run.Data.(counter).first+at || math.Abs(lateS) > 5e-12 || at+int64(r.Len()) > run.Samples {
					rt.Fatalf("sensor %s: sample %d is %g s late, in %s", track.Sensor, number, lateS, outline(windows))
				}
				if at += int64(r.Len()); at == run.Samples {
					runs, at = runs[1:], 0
				}
			}
			if len(runs) > 0 {
				rt.Fatalf("sensor %s lost samples, in %s", track.Sensor, outline(windows))
			}
		}
	})
}

func TestAClockStepOutlivesTheGuard(t *testing.T) {
	a := track("A", 100, 0, 1, 1, 3)
	a.Runs[1].Head.Stepped = true
	options := sdr.CutOptions{WindowS: 1, GuardS: 0.2, Segments: []sdr.Segment{{FreqHz: 1e6, Samples: 100}, {FreqHz: 2e6, Samples: 200}}}
	var got []bool
	for _, w := range sourcetest.ReadAll(t, cut(t, options, a)) {
		got = append(got, w.Recordings[0].Stepped)
	}
	if !slices.Equal(got, []bool{false, true, false}) {
		t.Errorf("got steps %v, want one in the second of three windows", got)
	}
}

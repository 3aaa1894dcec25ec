package input

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/tdoa"
)

func TestStartsFromNamesAndFlags(t *testing.T) {
	inFolder(t, map[string][]byte{
		"A_20260301_120000.cs16": counting(0, 5000), "A_20260301_120010.cs16": counting(10_000, 2000),
		"B_20260301_120001.cs16": counting(1000, 4000), "B_20260301_120009.cs16": counting(9000, 3000),
		"short_20260301_120001.cs16": counting(0, 1500), "20260301_120002.cs16": counting(2000, 3000), "rec_20260301_120002_C.cs16": counting(2000, 3000),
		"late_20260301_130000.cs16": counting(2250, 2000), "late_20260301_130008.cs16": counting(10_250, 1000), "plain.cs16": counting(500, 2000),
		"net.csv": []byte("id,x,y\nA_20260301_120000,0,0\nB,1,1\nC,2,2\n"),
	})
	const a, late = " A_20260301_120000.cs16 ", "--file-start late=2026-03-01T13:00:02.25+01:00 "
	for args, want := range map[string]string{
		a + "A_20260301_120010.cs16 B_20260301_120001.cs16 B_20260301_120009.cs16": "A 0-5000 B 1000-5000 | A 10000-12000 B 9000-12000",
		a + "short_20260301_120001.cs16 20260301_120002.cs16":                      "A 0-5000 short 0-1500 20260301_120002 2000-5000",
		a + "--network net.csv rec_20260301_120002_C.cs16":                         "A_20260301_120000 0-5000 C 2000-5000",
		late + "late_20260301_130008.cs16 late_20260301_130000.cs16":               "late 2250-4250 | late 10250-11250",
		a + "--file-start plain=2026-03-01T12:00:00.5Z plain.cs16":                 "A 0-5000 plain 500-2500",
		"--file-start P=2026-03-01T12:00:00.5Z --datatype ci16 --window 1s P=-":    "P 500-1500 | P 1500-2500",
	} {
		if got := outline(t, testkit.Must(readAll(t, counting(500, 2000), strings.Fields("--rate 1k "+args)...))); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", args, got, want)
		}
	}
}

func TestAStartIsNoBetterThanItsDigits(t *testing.T) {
	stream := sourcetest.Stream(window(0, 100, "A"))
	inFolder(t, map[string][]byte{"A_20260301_060000_1k.cs16": counting(0, 100), "a.sigmf": stream})
	for _, c := range []struct {
		start, warning string
		timing         tdoa.Timing
		sigmaS         float64
	}{
		{"", "computer's clock to 1 s", tdoa.TimingHost, 0},
		{"2026-03-01T07:00:00Z", "given to 1 s and taken as exact", "", 0},
		{"2026-03-01T07:00:00.000001Z", "", "", 289e-9},
		{"2026-03-01T07:00:00.000000000001Z", "", "", 0},
	} {
		for _, file := range []string{"A=A_20260301_060000_1k.cs16", "a.sigmf"} {
			args, want := []string{file, "--file-start", "A=" + c.start}, c.start
			if c.start == "" && file == "a.sigmf" {
				continue
			} else if c.start == "" {
				args, want = args[:1], "2026-03-01T06:00:00Z"
			}
			r := testkit.Must(readAll(t, nil, args...))[0].Recordings[0]
			if r.Start.String() != want || r.Timing != c.timing || math.Abs(r.ClockSigmaS-c.sigmaS) > 1e-9 ||
				len(r.Warnings) != min(len(c.warning), 1) || !strings.Contains(fmt.Sprint(r.Warnings), c.warning) {
				t.Errorf("%s: starts at %s ± %g by %q, with %q", args, r.Start, r.ClockSigmaS, r.Timing, r.Warnings)
			}
		}
	}
}

func TestFileStartErrors(t *testing.T) {
	inFolder(t, testFiles())
	const flag = "--file-start Z=2026-03-01T12:00:00Z "
	for args, want := range map[string]string{
		flag + "m w.wav":                   "--file-start Z: the input has no such sensor: choose from m, w",
		flag + "ab.sigmf":                  "--file-start Z: the input has no such sensor: choose from A, B",
		flag + flag:                        "already has a start time",
		"--file-start 2026-03-01T12:00:00": "id first",
		"--file-start Z=noon":              "not a time",
	} {
		_, err := readAll(t, nil, strings.Fields(args)...)
		testkit.WantWords(t, err, want)
	}
}

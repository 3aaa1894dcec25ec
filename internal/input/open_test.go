package input

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

var noon = tdoa.Unix(1772366400, 0)

const testRateHz = 1000

// counting returns ci16 samples whose I part counts up from first.
func counting(first, n int) []byte {
	data := make([]byte, 0, 4*n)
	for i := range n {
		data = binary.LittleEndian.AppendUint32(data, uint32(first+i)%30000)
	}
	return data
}

// window has samples that count the milliseconds after noon.
func window(fromMS, toMS int, sensors ...string) *sdr.Window {
	w := &sdr.Window{Event: fmt.Sprint("at ", fromMS)}
	for _, id := range sensors {
		w.Recordings = append(w.Recordings, sdr.Recording{
			Sensor: id, Start: noon.Add(float64(fromMS) / 1000), RateHz: testRateHz, Type: sdr.CI16, Data: counting(fromMS, toMS-fromMS),
		})
	}
	return w
}

func heard(source string, w *sdr.Window) *sdr.Window {
	w.Source = &tdoa.Source{ID: source}
	return w
}

// outline gives each recording by the first and last count that it holds, and
// fails if those are not in step with its time.
func outline(t *testing.T, windows []*sdr.Window) string {
	t.Helper()
	var lines []string
	for _, w := range windows {
		var words []string
		if w.Source != nil {
			words = append(words, w.Source.ID+":")
		}
		for _, r := range w.Recordings {
			first := int(binary.LittleEndian.Uint32(r.Data))
			if !bytes.Equal(r.Data, counting(first, r.Len())) || math.Abs(math.Remainder(r.Start.Sub(tdoa.Time{})-float64(first)/1000, 30)) > 1e-5 {
				t.Errorf("%s at %s: the samples from %d are broken, or not of that time", r.Sensor, r.Start, first)
			}
			words = append(words, fmt.Sprintf("%s %d-%d", r.Sensor, first, first+r.Len()))
		}
		for _, a := range w.Missing {
			words = append(words, "no "+a.Sensor)
		}
		lines = append(lines, strings.Join(words, " "))
	}
	return strings.Join(lines, " | ")
}

// inFolder makes a folder of files the current one.
func inFolder(t *testing.T, files map[string][]byte) {
	t.Chdir(t.TempDir())
	for name, content := range files {
		testkit.MustDo(os.MkdirAll(filepath.Dir(name), 0o755))
		testkit.MustDo(os.WriteFile(name, content, 0o644))
	}
}

func open(t *testing.T, stdin []byte, args ...string) (sdr.Source, error) {
	f := &Flags{Stdin: struct{ io.Reader }{bytes.NewReader(stdin)}, Warn: t.Logf}
	set := pflag.NewFlagSet("test", pflag.ContinueOnError)
	f.Register(set)
	if err := set.Parse(args); err != nil {
		return nil, err
	}
	return Open(f, set.Args())
}

func readAll(t *testing.T, stdin []byte, args ...string) ([]*sdr.Window, error) {
	source, err := open(t, stdin, args...)
	if err != nil {
		return nil, err
	}
	return sourcetest.Drain(t, source)
}

func testFiles() map[string][]byte {
	meta := `{"global": {"core:datatype": "ci16_le", "core:sample_rate": 1000%s}, "captures": [{"core:datetime": "2026-03-01T12:00:00.000000Z"}]}`
	wav := append([]byte("RIFF\x00\x00\x00\x00WAVEfmt \x10\x00\x00\x00\x01\x00\x02\x00\xe8\x03\x00\x00\x00\x00\x00\x00\x04\x00\x10\x00data\xb0\x04\x00\x00"), counting(0, 300)...)
	return map[string][]byte{
		"a.bin": counting(0, 300), "b_1k.cs16": counting(0, 300), "x=y_1k.cs16": counting(0, 300), "w.wav": wav,
		"m.sigmf-meta": fmt.Appendf(nil, meta, ""), "m.sigmf-data": counting(0, 300),
		"two.sigmf-meta": fmt.Appendf(nil, meta, `, "core:num_channels": 2`), "two.sigmf-data": slices.Concat(counting(0, 1), counting(0, 1)),
		"ab.sigmf":    sourcetest.Stream(window(0, 100, "A", "B"), window(100, 200, "A", "B"), heard("CS", window(200, 300, "A", "B"))),
		"later.sigmf": sourcetest.Stream(window(900, 1000, "A", "B")),
		"c.sigmf":     sourcetest.Stream(window(0, 100, "C"), window(200, 300, "C")),
		"net.csv":     []byte("id,x,y\nB,1,2\nA,3,4\n"),
	}
}

func TestOpen(t *testing.T) {
	files := testFiles()
	inFolder(t, files)
	const raw, segments = "--datatype ci16 --rate 1k ", "--segments CS@1M:100,target@2M:200 --guard 30ms "
	for _, c := range []struct{ stdin, args, want string }{
		{"ab.sigmf", "", "A 0-100 B 0-100 | A 100-200 B 100-200 | CS: A 200-300 B 200-300"},
		{"ab.sigmf", "--window 80ms", "A 0-80 B 0-80 | A 80-160 B 80-160 | A 160-200 B 160-200 | CS: A 200-280 B 200-280"},
		{"", "--window 1s ab.sigmf", "A 0-200 B 0-200 | CS: A 200-300 B 200-300"},
		{"", "--window 1s --calibration K Z=c.sigmf", "K: Z 0-100 | K: Z 200-300"},
		{"", "later.sigmf ab.sigmf", "A 0-100 B 0-100 | A 100-200 B 100-200 | CS: A 200-300 B 200-300 | A 900-1000 B 900-1000"},
		{"c.sigmf", "ab.sigmf -", "A 0-100 B 0-100 C 0-100 | A 100-200 B 100-200 no C | CS: A 200-300 B 200-300 no C"},
		{"", "c.sigmf m w.wav", "C 0-100 m 0-100 w 0-100 | C 200-300 m 200-300 w 200-300"},
		{"", "c.sigmf w.wav", "C 0-100 w 0-100 | C 200-300 w 200-300"},
		{"", raw + "a.bin S2=b_1k.cs16 x=y_1k.cs16", "a 0-300 S2 0-300 x=y_1k 0-300"},
		{"", "--network net.csv b_1k.cs16 b_1=x=y_1k.cs16", "B 0-300 b_1 0-300"},
		{"", "m.sigmf-data m.sigmf-meta", "m 0-300"},
		{"", "L,R=two.sigmf-meta", "L 0-1 R 0-1"},
		{"w.wav", "W=- b_1k.cs16", "b_1k 0-300 W 0-300"},
		{"a.bin", raw + "S1=-", "S1 0-300"},
		{"a.bin", raw + "--window 140ms S1=- a.bin", "S1 0-140 a 0-140 | S1 140-280 a 140-280"},
		{"", raw + segments + "a.bin w.wav", "CS: a 0-100 w 0-100 | a 130-300 w 130-300"},
		{"a.bin", raw + segments + "S1=- w.wav", "CS: S1 0-100 w 0-100 | S1 130-300 w 130-300"},
	} {
		t.Run(c.args, func(t *testing.T) {
			if got := outline(t, testkit.Must(readAll(t, files[c.stdin], strings.Fields(c.args)...))); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
			sourcetest.Run(t, func(t *testing.T) sdr.Source { return testkit.Must(open(t, files[c.stdin], strings.Fields(c.args)...)) })
		})
	}
}

func TestOpenRefuses(t *testing.T) {
	files := testFiles()
	files["empty"], files["cut.sigmf"], files["lone.sigmf-data"] = nil, files["ab.sigmf"][:100], counting(0, 1)
	inFolder(t, files)
	for _, c := range []struct{ stdin, args, want string }{
		{"", "", "stdin: the input is empty"},
		{"net.csv", "", "stdin: this is text"},
		{"a.bin", "S1=-", "--datatype and --rate"},
		{"a.bin", "--rate 1k S1=-", "--datatype"},
		{"", "--rate 1k --datatype cu8 S1=-", "empty"},
		{"", "- -", "stdin is named twice"},
		{"", "w.wav w.wav", "named twice"},
		{"", "S1=nothing.wav", "nothing.wav"},
		{"", "S1=", "names no recording"},
		{"", "empty", "is empty"},
		{"", "cut.sigmf", "cut short"},
		{"", "lone.sigmf-data", "lone.sigmf-meta: this metadata file is missing"},
		{"", "A=w.wav A=b_1k.cs16", "both sensor A"},
		{"", "A=c.sigmf ab.sigmf", "both have sensor A"},
		{"", "Z=ab.sigmf", "leave out Z="},
		{"", "Z=two.sigmf-meta", "holds 2 sensors"},
		{"", "--window 1us ab.sigmf", "longer --window"},
		{"", "--segments CS@1M:500,target@2M:100 ab.sigmf", "before segment 2"},
		{"", "--calibration CS --segments CS@1M:5 w.wav", "exclude each other"},
		{"", "--guard -1ms w.wav", "negative"},
	} {
		if _, err := readAll(t, files[c.stdin], strings.Fields(c.args)...); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.args, err, c.want)
		}
	}
}

func TestWindowsBeforeACutAreRecutToo(t *testing.T) {
	stream := sourcetest.Stream(window(0, 100, "A"), window(100, 200, "A"))
	windows, err := readAll(t, stream[:len(stream)-1024], "--window", "120ms")
	if got := outline(t, windows); got != "A 0-120 | A 120-200" || err == nil {
		t.Errorf("got %s, then %v", got, err)
	}
}

func TestSegmentsEndAnEndlessPipe(t *testing.T) {
	f := &Flags{Stdin: rand.NewChaCha8([32]byte{}), Datatype: sdr.CU8, RateHz: 1000, Segments: []sdr.Segment{{FreqHz: 1e6, Samples: 700}}, Warn: t.Logf}
	if windows := sourcetest.ReadAll(t, testkit.Must(Open(f, nil))); len(windows) != 1 || windows[0].Recordings[0].Len() != 700 {
		t.Errorf("got %d windows", len(windows))
	}
}

func TestTheNetworkOverridesTheRecordings(t *testing.T) {
	w := window(0, 100, "A", "C", "D")
	w.Recordings[0].Position, w.Recordings[1].Position = new(tdoa.XYZ(9, 9, 9)), new(tdoa.XYZ(5, 6, 0))
	inFolder(t, testFiles())
	for source, want := range map[string]tdoa.Position{"B": tdoa.XYZ(1, 2, 0), "C": tdoa.XYZ(5, 6, 0)} {
		got := testkit.Must(readAll(t, sourcetest.Stream(w), "--network", "net.csv", "--calibration", source, "--freq", "5M"))[0]
		r := got.Recordings
		if *r[0].Position != tdoa.XYZ(3, 4, 0) || *r[1].Position != tdoa.XYZ(5, 6, 0) || *got.Source.Position != want || r[0].FreqHz != 5e6 || got.Event != "at 0" {
			t.Errorf("got %+v", got)
		}
		if len(r[2].Warnings) != 1 || !strings.Contains(r[2].Warnings[0], "not in the network file") {
			t.Errorf("got warnings %q", r[2].Warnings)
		}
	}
}

func TestHealthIsReportedBySensor(t *testing.T) {
	tone := func(datatype sdr.Datatype, amplitude float64, glitch complex64) []byte {
		samples := make([]complex64, 10_000)
		for i := range samples {
			sin, cos := math.Sincos(0.3 * float64(i))
			samples[i] = complex64(complex(amplitude*cos, amplitude*sin))
		}
		samples[7777] += glitch
		data := make([]byte, len(samples)*datatype.Size())
		datatype.Encode(data, samples)
		return data
	}
	inFolder(t, map[string][]byte{
		"fine.cu8": tone(sdr.CU8, 0.9, 1), "loud.cf32": tone(sdr.CF32, 3000, 0), "clipping.cs8": tone(sdr.CI8, 1.2, 0),
		"silent.cu8": bytes.Repeat([]byte{127}, 20_000), "NaN.cf32": tone(sdr.CF32, 1, complex64(complex(math.NaN(), 0))), "infinite.cf64": tone("cf64_le", 1, complex64(complex(0, math.Inf(1)))),
	})
	for _, r := range testkit.Must(readAll(t, nil, append(testkit.Must(filepath.Glob("*")), "--rate", "1k")...))[0].Recordings {
		healthy := r.Sensor == "fine" || r.Sensor == "loud"
		if got := strings.Join(r.Warnings, "\n"); healthy != (got == "") || healthy == strings.Contains(got, r.Sensor) {
			t.Errorf("%s: got warnings %q", r.Sensor, got)
		}
		var glitch [1]complex64
		if r.Samples(glitch[:], 7777); r.Type.IsFloat() && !healthy && glitch[0] != 0 {
			t.Errorf("%s: %v was not mended", r.Sensor, glitch)
		}
	}
}

func TestConversionKeepsEveryByte(t *testing.T) {
	data := append(bytes.Repeat([]byte{0xff}, 8), counting(0, 2*104)...) // a NaN first
	source := testkit.Must(Open(&Flags{Stdin: bytes.NewReader(data), Convert: true, Datatype: sdr.CF32, RateHz: 1000, WindowS: 0.05}, nil))
	var got []byte
	for _, w := range sourcetest.ReadAll(t, source) {
		got = append(got, w.Recordings[0].Data...)
	}
	if !bytes.Equal(got, data) {
		t.Errorf("got %d bytes of %d, or others", len(got), len(data))
	}
}

func TestARecordingCannotVouchForItsSource(t *testing.T) {
	w := heard("CS", window(0, 100, "A", "B"))
	w.Source.Authenticated = true
	windows := testkit.Must(readAll(t, sourcetest.Stream(w)))
	if got := windows[0].Source; got.ID != "CS" || got.Authenticated {
		t.Errorf("got %+v", got)
	}
	if warnings := fmt.Sprint(windows[0].Recordings[0].Warnings); !strings.Contains(warnings, "once the responses are verified") {
		t.Errorf("the warnings are %s", warnings)
	}
}

package compat

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"math"
	"math/cmplx"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/tdoa"
)

const folder = "testdata/v1"

// The truth of scene.toml, with places as x + iy.
var (
	sensorAt     = map[string]complex128{"A": -8000 + 7000i, "B": 8500 + 8000i, "C": 9000 - 7500i, "D": -7000 - 8500i}
	clockOffsetS = map[string]float64{"B": 20e-6}
)

const (
	sourceAt      = -4000i
	transmitterAt = 3000 - 1000i

	// Five times the Cramér-Rao bound of a pair, 15 ns, and what that does to a fix.
	delayToleranceS = 75e-9
	fixToleranceM   = 20
)

// released returns a file's content, unpacked if need be.
func released(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(folder, name))
	testkit.NoError(t, err)
	if strings.HasSuffix(name, ".gz") {
		data, err = io.ReadAll(testkit.Must(gzip.NewReader(bytes.NewReader(data))))
		testkit.NoError(t, err)
	}
	return data
}

// run returns the output of one of today's commands, run among the released files.
func run(t *testing.T, stdin []byte, line string) []byte {
	t.Helper()
	words := strings.Fields(line)
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), filepath.Join(testkit.Binaries(t), words[0]), words[1:]...)
	cmd.Dir, cmd.Stdin, cmd.Stderr = folder, bytes.NewReader(stdin), &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", line, err, &stderr)
	}
	return output
}

func windowsOf(t *testing.T, stream []byte, count int) []*sdr.Window {
	t.Helper()
	windows := sourcetest.ReadAll(t, sigmf.NewStream("stream", bytes.NewReader(stream)))
	if len(windows) != count {
		t.Fatalf("the stream has %d windows, want %d", len(windows), count)
	}
	return windows
}

// checkMeasurements holds so many windows of scene.toml to its geometry. The
// last one heard the transmitter.
func checkMeasurements(t *testing.T, text []byte, count int) (all []tdoa.Measurement) {
	t.Helper()
	for reader := tdoa.NewReader("measurements", bytes.NewReader(text)); ; {
		m, err := reader.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		testkit.NoError(t, err)
		all = append(all, m)
	}
	if len(all) != count {
		t.Fatalf("there are %d measurements, want %d", len(all), count)
	}
	for i, m := range all {
		from, isTarget := complex128(sourceAt), i == count-1
		if isTarget {
			from = transmitterAt
		}
		if len(m.Pairs) != 6 || isTarget != (m.Source == nil) {
			t.Fatalf("window %s has %d pairs and the source %v", m.Event, len(m.Pairs), m.Source)
		}
		arrivalS := func(id string) float64 { return cmplx.Abs(sensorAt[id]-from)/tdoa.SpeedOfLight + clockOffsetS[id] }
		for _, p := range m.Pairs {
			near(t, "window "+m.Event+": the delay of "+p.A+p.B, p.TDOAS, arrivalS(p.A)-arrivalS(p.B), delayToleranceS)
		}
	}
	return all
}

// sameSamples allows one step of an 8-bit sample, since processors round differently.
func sameSamples(t *testing.T, what string, got []complex64, want *sdr.Recording) {
	t.Helper()
	if len(got) != want.Len() {
		t.Fatalf("%s has %d samples, want %d", what, len(got), want.Len())
	}
	var worst float64
	for i, v := range samplesOf(want) {
		worst = max(worst, cmplx.Abs(complex128(got[i]-v)))
	}
	near(t, what+": the largest change of a sample", worst, 0, 1.5/128)
}

func samplesOf(r *sdr.Recording) []complex64 {
	samples := make([]complex64, r.Len())
	r.Samples(samples, 0)
	return samples
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.12g, want %.12g within %g", what, got, want, tolerance)
	}
}

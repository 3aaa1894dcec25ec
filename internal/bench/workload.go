package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/hyperfix/hyperfix/tdoa"
)

const standardWindows = 100

// workload is a scene: sensors on a ring hear a signal, in ci8.
type workload struct {
	sensors, windows int
	rateHz, windowS  float64
	calibrated       bool // a calibration round comes first
	signal                // the zero value is noise-like, and fills half the band at 3 dB
}

// signal is what the sensors hear. The texts are the insides of a scene's tables.
type signal struct {
	name, waveform, channel string
	offTune                 bool // the carriers are up to 2 ppm off
	silent                  bool
	spreadS                 float64 // how far noise and echoes may move a delay, beyond half a sample
}

const (
	ringRadiusM                = 11000
	transmitterX, transmitterY = 3333.3, -889.1111
)

func (b *bench) standard() workload {
	return workload{sensors: 4, windows: b.windows, rateHz: 2e6, windowS: 0.06}
}

func (w workload) durationS() float64   { return float64(w.windows) * w.windowS }
func (w workload) megasamples() float64 { return float64(w.sensors) * w.durationS() * w.rateHz / 1e6 }
func (w workload) pairs() int           { return w.sensors * (w.sensors - 1) / 2 }

func (w workload) String() string {
	return fmt.Sprintf("%d sensors at %g MS/s, %d windows of %g ms", w.sensors, w.rateHz/1e6, w.windows, w.windowS*1e3)
}

func sensorID(i int) string { return fmt.Sprint("S", i+1) }

func (w workload) position(sensor int) (x, y float64) {
	sin, cos := math.Sincos(2 * math.Pi * (float64(sensor) + 0.4) / float64(w.sensors))
	return ringRadiusM * cos, ringRadiusM * sin
}

// flightS is the signal's time of flight to a sensor.
func (w workload) flightS(sensor int) float64 {
	x, y := w.position(sensor)
	return math.Hypot(x-transmitterX, y-transmitterY) / tdoa.SpeedOfLight
}

func (w workload) scene() string {
	var s strings.Builder
	fmt.Fprintf(&s, "scene = { window = %g, windows = %d }\n", w.windowS, w.windows)
	fmt.Fprintf(&s, "signal = { %s }\n", cmp.Or(w.waveform, fmt.Sprintf("bandwidth = %g, snr_db = 3", w.rateHz/2)))
	fmt.Fprintf(&s, "receiver = [{ rate = %g, datatype = 'ci8' }", w.rateHz)
	for i := 0; i < w.sensors && w.offTune; i++ {
		fmt.Fprintf(&s, ", { sensors = ['%s'], carrier_ppm = %.2f }", sensorID(i), 2*math.Cos(float64(i+1)))
	}
	fmt.Fprintf(&s, "]\n[[transmitter]]\nx = %g\ny = %g\n%s\n", transmitterX, transmitterY, w.channel)
	if w.calibrated {
		s.WriteString("[[calibration_source]]\nid = 'CS'\nx = 0\ny = -4000\n")
	}
	for i := range w.sensors {
		x, y := w.position(i)
		fmt.Fprintf(&s, "[[sensor]]\nid = '%s'\nx = %f\ny = %f\n", sensorID(i), x, y)
	}
	return s.String()
}

// synthesize returns the job that writes a workload's IQ stream.
func (b *bench) synthesize(w workload) (job, error) {
	path := filepath.Join(b.work, "scene.toml")
	return b.command("capture", "", "--scene", path), os.WriteFile(path, []byte(w.scene()), 0o600)
}

// withStream gives use the file of a workload's IQ stream, and then removes it.
func (b *bench) withStream(ctx context.Context, w workload, use func(stream string) error) error {
	capture, err := b.synthesize(w)
	if err != nil {
		return err
	}
	capture.stdout = filepath.Join(b.work, "stream.sigmf")
	defer func() { _ = os.Remove(capture.stdout) }()
	if _, err := capture.run(ctx); err != nil {
		return err
	}
	if err := settle(capture.stdout); err != nil {
		return err
	}
	return use(capture.stdout)
}

// settle writes a file out now, or the system would do so during a measurement.
func settle(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	return f.Sync()
}

// rmsErrorS compares a file of measurements with the geometry. A time means
// nothing unless the work was done, so any missing or wild delay is an error.
func (w workload) rmsErrorS(path string) (float64, error) {
	flightS := map[string]float64{}
	for i := range w.sensors {
		flightS[sensorID(i)] = w.flightS(i)
	}
	type pair struct {
		A, B, Status string
		TDOA         float64 `json:"tdoa_s"`
	}
	var good int
	var squares float64
	err := eachLine(path, func(line struct{ Pairs []pair }) {
		for _, p := range line.Pairs {
			if miss := p.TDOA - (flightS[p.A] - flightS[p.B]); w.silent && p.Status == "no_peak" {
				good++
			} else if !w.silent && p.Status == "ok" && math.Abs(miss) < 0.5/w.rateHz+w.spreadS {
				good++
				squares += miss * miss
			}
		}
	})
	if want := w.windows * w.pairs(); err == nil && good != want {
		err = fmt.Errorf("%s: %d of %d pairs are right", filepath.Base(path), good, want)
	}
	return math.Sqrt(squares / float64(good)), err
}

// eachLine decodes a file of JSON Lines.
func eachLine[T any](path string, use func(T)) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	for lines := json.NewDecoder(f); lines.More(); {
		var line T
		if err := lines.Decode(&line); err != nil {
			return fmt.Errorf("%s: %w", filepath.Base(path), err)
		}
		use(line)
	}
	return nil
}

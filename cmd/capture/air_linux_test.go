package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// A small field, in which the first three sensors surround the target.
var (
	sensorsAt = []tdoa.Position{tdoa.XYZ(-800, 700, 0), tdoa.XYZ(850, 800, 0), tdoa.XYZ(90, -750, 0), tdoa.XYZ(-700, -850, 0)}
	sourceAt  = tdoa.XYZ(-250, -400, 0)
	targetAt  = tdoa.XYZ(133, 189, 0)
)

// sourceTable describes the calibration source, for networkFile.
var sourceTable = fmt.Sprintf("[[calibration_source]]\nid = 'CS'\nx = %f\ny = %f\n", sourceAt.X, sourceAt.Y)

// networkFile writes some text, and then the sensors.
func networkFile(t testing.TB, text string) string {
	for i, at := range sensorsAt {
		text += fmt.Sprintf("[[sensor]]\nid = 'S%d'\nx = %f\ny = %f\n", i+1, at.X, at.Y)
	}
	return testkit.TempFile(t, "net.toml", text)
}

// noiseSignal fills half of the band.
func noiseSignal(seed uint64, samples int) []complex64 {
	taps := dsp.LowPass(0.23, 0.27)
	white, signal := make([]complex64, samples+len(taps)), make([]complex64, samples)
	dsp.NewNoise(seed, 0).Fill(white, 0.3)
	dsp.Filter(signal, white, taps, 1)
	return signal
}

// propagate returns a signal as a sensor samples it, with some delay besides the path's.
func propagate(signal []complex64, from tdoa.Position, sensor int, extraS, rateHz float64, datatype sdr.Datatype) []byte {
	const speedOfLight = 299_792_458
	heard := make([]complex64, len(signal))
	dsp.NewResampler(0.3, 0.7).Resample(heard, signal, -(from.DistanceM(sensorsAt[sensor])/speedOfLight+extraS)*rateHz, 1)
	dsp.NewNoise(99, uint64(sensor)).Add(heard, 0.1)
	data := make([]byte, len(heard)*datatype.Size())
	datatype.Encode(data, heard)
	return data
}

func tool(t testing.TB, name, words string, paths ...string) *process {
	return command(t, filepath.Join(testkit.Binaries(t), name), words, paths...)
}

// fixes reads what locate writes.
type fixes struct {
	t       testing.TB
	decoder *json.Decoder
	stages  []*process
}

func locateFrom(t testing.TB, xcorr *process, words, network string) *fixes {
	locator := tool(t, "locate", words, "--network="+network).from(xcorr.stream())
	return &fixes{t, json.NewDecoder(locator.stream()), []*process{xcorr, locator}}
}

func (f *fixes) next() (fix locate.Fix) {
	f.t.Helper()
	if err := f.decoder.Decode(&fix); errors.Is(err, io.EOF) {
		for _, stage := range f.stages {
			f.t.Logf("%s ended with %v, and said: %s", stage.Path, stage.Wait(), &stage.stderr)
		}
		f.t.Fatal("no more fixes")
	} else {
		testkit.NoError(f.t, err)
	}
	return fix
}

// checkFix requires the target within a fiftieth of a sample, which is 150 m long.
func checkFix(t testing.TB, fix locate.Fix) (errorM float64) {
	t.Helper()
	if fix.Status != locate.StatusOK || fix.Position.DistanceM(targetAt) > 3 {
		t.Fatalf("fix %s is %s at %v, want %v: %s", fix.Event, fix.Status, fix.Position, targetAt, fix.Reason)
	}
	return fix.Position.DistanceM(targetAt)
}

package main

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

func TestForceSparesAFileThatMetadataLeadsTo(t *testing.T) {
	data := testkit.TempFile(t, "samples.bin", ramp(400))
	folder := filepath.Dir(data)
	meta := filepath.Join(folder, "a.sigmf-meta")
	testkit.NoError(t, os.WriteFile(meta, []byte(`{"global": {"core:datatype": "cu8", "core:sample_rate": 1000, "core:dataset": "samples.bin"}}`), 0o600))
	for _, arg := range []string{meta, "A=" + meta, strings.TrimSuffix(meta, ".sigmf-meta"), folder} {
		captureCommand(t, "--force -o", data, arg).output(1, "samples.bin")
	}
	if !bytes.Equal(testkit.ReadFile(t, data), ramp(400)) {
		t.Error("the samples were overwritten")
	}
}

func TestPipeFromARadioMayBeCompressedButNotText(t *testing.T) {
	t.Parallel()
	const radio = "--datatype cu8 --rate 100k --window 50ms --windows 1 "
	for _, form := range []string{"S1=-", "--device S1=-"} {
		captureCommand(t, radio+form).from(io.MultiReader(strings.NewReader("Found 1 device(s):\n"), pacedRamp(t))).output(1, "starts with text")
	}
	r, w := io.Pipe()
	defer func() { _ = r.Close() }()
	go func(samples io.Reader) {
		packer, block := testkit.Must(gzip.NewWriterLevel(w, gzip.BestSpeed)), make([]byte, 1<<16)
		for err := error(nil); err == nil; err = packer.Flush() {
			n, _ := samples.Read(block)
			_, _ = packer.Write(block[:n])
		}
	}(pacedRamp(t))
	got := windowsOf(t, captureCommand(t, radio+"S1=-").from(r).output(0))[0].Recordings[0]
	if got.Timing != tdoa.TimingHost || !bytes.Contains(ramp(11_000), got.Data) {
		t.Errorf("got other samples, or the timing %q", got.Timing)
	}
}

func TestRecordersStartedSecondsApartGiveTheDelay(t *testing.T) {
	const rateHz, seconds, lag = 8000, 5, 37
	sound := make([]complex64, (seconds+2)*rateHz+lag)
	dsp.NewNoise(5, 0).Fill(sound, 0.2)
	var paths []string
	for i, id := range []string{"A", "B", "C"} { // each starts a second after the last, and B hears late
		heard := append([]complex64(nil), sound[i*rateHz+lag*(1-i%2):][:seconds*rateHz]...)
		dsp.NewNoise(6, uint64(i)).Add(heard, 0.05)
		data := make([]byte, 2*len(heard))
		sdr.Datatype("ri16_le").Encode(data, heard)
		header := []byte("RIFF\x00\x00\x00\x00WAVEfmt \x10\x00\x00\x00\x01\x00\x01\x00\x40\x1f\x00\x00\x80\x3e\x00\x00\x02\x00\x10\x00data")
		paths = append(paths, testkit.TempFile(t, fmt.Sprintf("%s_20260301_06000%d.WAV", id, i), append(binary.LittleEndian.AppendUint32(header, uint32(len(data))), data...)))
	}
	w := windowsOf(t, captureCommand(t, "", paths...).output(0, "B: its timestamp, from the file name, is a computer's clock to 1 s"))[0]
	for _, pair := range testkit.Must(xcorr.Measure(t.Context(), w, xcorr.Options{SpeedMPerS: 343})).Pairs {
		want := map[string]float64{"AB": -lag, "BC": lag}[pair.A+pair.B] / rateHz
		if off := pair.TDOAS - want; pair.Status != tdoa.PairOK || off*off > 1e-12 {
			t.Errorf("%s minus %s is %g s (%s), want %g", pair.A, pair.B, pair.TDOAS, pair.Status, want)
		}
	}
}

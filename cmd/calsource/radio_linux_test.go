package main

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/hyperfix/hyperfix/internal/fakeusb"
	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
)

const (
	serial   = "0000000000000000a06063c8234e925f"
	transmit = emit + " --transmit hackrf:925f --freq 433.92M"
)

func TestTransmitsWhatItWouldWrite(t *testing.T) {
	d, bus := newDesk(t), fakeusb.New(t, fakeusb.Radio{Serial: serial})
	d.env = bus.Env()
	challenges := d.pipe(nil, challengeFew)

	// A copy of the source's folder has its own record, and so answers too.
	if err := os.CopyFS(filepath.Join(d.dir, "copy"), os.DirFS(filepath.Join(d.dir, "K", "source"))); err != nil {
		t.Fatal(err)
	}
	var written []byte
	stream := d.pipe(challenges, "calsource emit --keys copy --rate 8M --freq 433.92M")
	for _, w := range sourcetest.ReadAll(t, sigmf.NewStream("stream", bytes.NewReader(stream))) {
		written = append(written, w.Recordings[0].Data...)
	}
	if settings := bus.Settings(serial); len(settings) > 0 {
		t.Errorf("without --transmit, the radio was given %v", settings)
	}

	d.run(challenges, emit+" --transmit hackrf:1234 --freq 433.92M").want(t, 1, "1234") // and spends nothing
	if stdout := d.pipe(challenges, transmit); len(stdout) > 0 || !bytes.HasPrefix(bus.Sent(serial), written) {
		t.Errorf("%d bytes on stdout; the radio sent %d, not beginning with the stream's %d", len(stdout), len(bus.Sent(serial)), len(written))
	}
	for name, want := range map[string]float64{"freq": 433.92e6, "rate": 8e6, "tx-gain": 0, "amp": 0} {
		if got := bus.Setting(serial, name); got != want {
			t.Errorf("%s is %g, want %g", name, got, want)
		}
	}
}

func TestUnderrunIsReported(t *testing.T) {
	d := newDesk(t)
	d.env = fakeusb.New(t, fakeusb.Radio{Serial: serial, ShortfallAt: 300_000}).Env()
	d.run(d.pipe(nil, challengeFew), transmit).want(t, 1, "underruns")
}

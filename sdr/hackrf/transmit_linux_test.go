package hackrf

import (
	"bytes"
	"context"
	"errors"
	"testing"
	"time"

	"github.com/hyperfix/hyperfix/internal/fakeusb"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
)

var fastest = TransmitConfig{FreqHz: 433.92e6, RateHz: 20e6}

func openTransmitter(t *testing.T, config TransmitConfig) *Transmitter {
	t.Helper()
	tx, err := OpenTransmitter("hackrf", config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = tx.Close() })
	return tx
}

// burst returns samples with no zero byte, so that silence can be told from them.
func burst(n int) (data []byte, samples []complex64) {
	data, samples = fakeusb.NewRuler(1, n), make([]complex64, n)
	for i := range data {
		data[i] |= 1
	}
	sdr.CI8.Decode(samples, data)
	return data, samples
}

func send(t *testing.T, tx *Transmitter, samples []complex64) (underruns int, err error) {
	if err := tx.Send(t.Context(), samples); err != nil {
		return 0, err
	}
	return tx.Flush(t.Context())
}

func TestBurstsLeaveToTheLastSample(t *testing.T) {
	bus := fakeusb.New(t, fakeusb.Radio{Serial: serialA}).Attach()
	tx := openTransmitter(t, fastest)
	const block = blockBytes / 2
	// libhackrf treats the first four blocks apart.
	for _, n := range []int{0, 1, 1000, block, 3*block + 7, 4 * block, 4*block + 1, 9 * block} {
		before := len(bus.Sent(serialA))
		data, samples := burst(n)
		if underruns, err := send(t, tx, samples); underruns != 0 || err != nil {
			t.Fatalf("%d samples: %d underruns, error %v", n, underruns, err)
		}
		sent := bus.Sent(serialA)[before:]
		if !bytes.Equal(bytes.TrimRight(sent, "\x00"), data) {
			t.Fatalf("%d samples: other bytes left the radio", n)
		}
		if n > 0 && len(sent)-len(data) < deviceBufferBytes {
			t.Errorf("%d samples: the last ones are still in the radio's buffer", n)
		}
	}
	for name, want := range map[string]float64{"freq": 433.92e6, "rate": 20e6, "tx-gain": 0, "amp": 0, "bias-tee": 0, "mode": 0} {
		if got := bus.Setting(serialA, name); got != want {
			t.Errorf("%s is %g, want %g", name, got, want)
		}
	}
}

func TestEveryPauseInABurstIsCounted(t *testing.T) {
	bus := fakeusb.New(t, fakeusb.Radio{Serial: serialA}).Attach()
	tx := openTransmitter(t, fastest)
	data, samples := burst((queueBlocks + 2) * blockBytes / 2)
	if err := tx.Send(t.Context(), samples); err != nil {
		t.Fatal(err)
	}
	for !tx.starved.Load() || len(tx.queue) > 0 {
		time.Sleep(pollInterval)
	}
	underruns, err := send(t, tx, samples[:100])
	sent := bytes.TrimRight(bus.Sent(serialA), "\x00")
	pieces := bytes.FieldsFunc(sent, func(r rune) bool { return r == 0 })
	if err != nil || underruns == 0 || underruns != len(pieces)-1 {
		t.Errorf("%d underruns and error %v, for a burst in %d pieces", underruns, err, len(pieces))
	}
	if !bytes.Equal(bytes.Join(pieces, nil), append(data, data[:200]...)) {
		t.Error("samples were lost in a pause")
	}
}

func TestUnderrunInTheRadioIsCounted(t *testing.T) {
	fakeusb.New(t, fakeusb.Radio{Serial: serialA, ShortfallAt: 300_000}).Attach()
	_, samples := burst(200_000)
	if underruns, err := send(t, openTransmitter(t, fastest), samples); underruns != 1 || err != nil {
		t.Errorf("%d underruns and error %v, want one underrun", underruns, err)
	}
}

func TestUnpluggingWhileTransmitting(t *testing.T) {
	for _, blocks := range []int{8, 2 * queueBlocks} { // noticed by Flush, and by Send
		fakeusb.New(t, fakeusb.Radio{Serial: serialA, UnplugAt: 2 * blockBytes}).Attach()
		tx := openTransmitter(t, fastest)
		_, err := send(t, tx, make([]complex64, blocks*blockBytes/2))
		testkit.WantWords(t, errors.Join(err, tx.Close()), "hackrf", "USB cable")
	}
}

func TestClosingSilencesTheRadio(t *testing.T) {
	bus := fakeusb.New(t, fakeusb.Radio{Serial: serialA}).Attach()
	tx := openTransmitter(t, TransmitConfig{FreqHz: 1e9, RateHz: 2e6, GainDB: 7, Amp: true})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := tx.Send(ctx, make([]complex64, 2*queueBlocks*blockBytes/2)); !errors.Is(err, context.Canceled) {
		t.Errorf("error %v, want the context's", err)
	}
	if bus.Setting(serialA, "mode") != 2 || bus.Setting(serialA, "tx-gain") != 7 || bus.Setting(serialA, "amp") != 1 {
		t.Errorf("not on the air as set up: %v", bus.Settings(serialA))
	}
	if err := tx.Close(); err != nil || bus.Setting(serialA, "mode") != 0 {
		t.Errorf("still on the air; error %v", err)
	}
}

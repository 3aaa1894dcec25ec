package main

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/hyperfix/hyperfix/internal/fakeusb"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/tdoa"
)

const oneHackRF = "--device S1=hackrf --rate 2M --freq 433.92M --window 50ms "

var ruler = fakeusb.NewRuler(1, 1_000_003)

func busWith(t *testing.T, radio fakeusb.Radio) *fakeusb.Bus {
	t.Parallel()
	radio.Serial, radio.Hears = "a0", map[float64][]byte{433.92e6: ruler}
	return fakeusb.New(t, radio)
}

// checkWhole requires a readable file of unbroken windows, and returns their number.
func checkWhole(t *testing.T, path string) int {
	t.Helper()
	windows := windowsOf(t, testkit.ReadFile(t, path))
	for _, w := range windows {
		ruler.ClockError(t, w.Recording("S1"))
	}
	return len(windows)
}

func TestCtrlCEndsARecordingWell(t *testing.T) {
	bus, path := busWith(t, fakeusb.Radio{}), filepath.Join(t.TempDir(), "run.sigmf")
	p := captureCommand(t, oneHackRF+"-o", path).with(bus.Env())
	p.stream()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if info, err := os.Stat(path); err == nil && info.Size() > 500_000 {
			break
		}
	}
	testkit.NoError(t, p.Process.Signal(os.Interrupt))
	p.expect(0)
	if n := checkWhole(t, path); n < 2 || bus.Setting("a0", "mode") != 0 {
		t.Errorf("%d windows; the radio's modes were %v", n, bus.Settings("a0")["mode"])
	}
}

func TestClosedPipeStopsTheRadioQuietly(t *testing.T) {
	bus := busWith(t, fakeusb.Radio{})
	p := captureCommand(t, oneHackRF).with(bus.Env())
	output := p.stream()
	_, err := io.CopyN(io.Discard, output, 1000)
	testkit.NoError(t, err)
	testkit.NoError(t, output.Close())
	if p.expect(0); p.stderr.Len() > 0 || bus.Setting("a0", "mode") != 0 {
		t.Errorf("it said %q; the radio's modes were %v", &p.stderr, bus.Settings("a0")["mode"])
	}
}

func TestUnpluggingKeepsTheFinishedWindows(t *testing.T) {
	bus, path := busWith(t, fakeusb.Radio{UnplugAt: 12e6}), filepath.Join(t.TempDir(), "run.sigmf")
	captureCommand(t, oneHackRF+"--await-return 1.5s -o", path).with(bus.Env()).output(1, "S1: the radio stopped streaming")
	checkWhole(t, path)
}

func TestFullDiskKeepsTheFinishedWindows(t *testing.T) {
	bus, path := busWith(t, fakeusb.Radio{}), filepath.Join(t.TempDir(), "run.sigmf")
	limited := captureCommand(t, oneHackRF+"-o", path)
	// 1000 blocks of 512 bytes hold two and a half windows.
	command(t, "sh", "-c", append([]string{`ulimit -f 1000 && exec "$@"`, "sh"}, limited.Args...)...).with(bus.Env()).output(1, "run.sigmf", "too large")
	if n := checkWhole(t, path); n != 2 {
		t.Errorf("%d windows, want 2", n)
	}
	captureCommand(t, oneHackRF+"-o /dev/full").with(bus.Env()).output(1, "no space left", "free some space")
}

func TestOneDeadRadioOfTwoIsLeftOut(t *testing.T) {
	t.Parallel()
	bus := fakeusb.New(t, fakeusb.Radio{Serial: "a0"}, fakeusb.Radio{Serial: "b1", UnplugAt: 12e6})
	network := testkit.TempFile(t, "net.toml", `sensor = [
		{id = "S1", x = 0.0, y = 0.0, device = "hackrf:a0,lna-gain=32,amp"}, {id = "S2", x = 9.0, y = 0.0, device = "hackrf:ff"}]`)
	stream := captureCommand(t, "--device S2=hackrf:b1 --lna-gain 8 --rate 2M --freq 1G --window 10ms --every 500ms --windows 7 --network", network).
		with(bus.Env()).output(1, "S2 is left out from now on")
	if windows := windowsOf(t, stream); len(windows) != 7 || windows[6].Missing[0].Sensor != "S2" || windows[6].Recording("S1") == nil {
		t.Errorf("%d windows, the last without %v", len(windows), windows[len(windows)-1].Missing)
	}
	if bus.Setting("a0", "lna-gain") != 32 || bus.Setting("a0", "amp") != 1 || bus.Setting("b1", "lna-gain") != 8 || bus.Setting("b1", "amp") != 0 {
		t.Errorf("the radios were set to %v and %v", bus.Settings("a0"), bus.Settings("b1"))
	}
}

// S2 cannot be triggered again, and comes back with the computer's time.
func TestUnpluggedRadioReturnsAsStepped(t *testing.T) {
	t.Parallel()
	air := map[float64][]byte{433.92e6: ruler}
	bus := fakeusb.New(t, fakeusb.Radio{Serial: "a0", Hears: air}, fakeusb.Radio{Serial: "b1", Hears: air, UnplugAt: 12e6})
	bus.Replug("b1")
	p := captureCommand(t, "--device S1=hackrf:a0,trigger=out --device S2=hackrf:b1,trigger=in --rate 2M --freq 433.92M --window 5ms --every 100ms --windows 300").with(bus.Env())
	output := p.stream()
	stream, missed := sigmf.NewStream("capture", output), false
	for {
		w, err := stream.Next(t.Context())
		testkit.NoError(t, err)
		r := w.Recording("S2")
		if missed = missed || r == nil; r == nil || !missed {
			continue
		}
		if ruler.ClockError(t, r); !r.Stepped || r.Timing != tdoa.TimingHost || w.Recording("S1").Stepped {
			t.Errorf("it returned with timing %s, stepped: %t", r.Timing, r.Stepped)
		}
		break
	}
	testkit.NoError(t, output.Close())
	p.expect(0, "S2 is left out", "S2 has returned")
}

func TestListDevices(t *testing.T) {
	bus := fakeusb.New(t, fakeusb.Radio{Serial: "a0"}, fakeusb.Radio{Serial: "b1"})
	if got := captureCommand(t, "--list-devices").with(bus.Env()).output(0); !bytes.Equal(got, []byte("hackrf:a0\nhackrf:b1\n")) {
		t.Errorf("got %q", got)
	}
	captureCommand(t, "--list-devices").with(fakeusb.New(t).Env()).output(0, "no HackRF is attached")
	captureCommand(t, "--list-devices").with(append(os.Environ(), "HYPERFIX_LIBHACKRF=absent.so")).output(1, "apt install libhackrf0")
}

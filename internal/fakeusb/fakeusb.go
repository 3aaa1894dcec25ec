//go:build linux

// Package fakeusb puts simulated radios under the real libhackrf and rtl_tcp,
// for tests, by building a stand-in for libusb from the C files in libusb/.
//
// The radios run in real time and share one trigger wire and one clock wire.
// Unless strict, they wait for a busy computer, so that load fails no test.
package fakeusb

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// Radio is a HackRF, or an RTL-SDR dongle with an R820T tuner.
type Radio struct {
	Serial string
	IsRTL  bool
	// Hears holds the bytes that the radio gives within 4 MHz of each frequency.
	// They repeat, as they have done since the Unix epoch.
	Hears map[float64][]byte

	FirmwareAPI int  // zero for a current one
	ClockIn     bool // it has a reference at CLKIN, even if no radio gives one
	PPS         bool // its trigger input has a pulse on every second
	Forbidden   bool // the user may not open it
	Strict      bool // it overruns when the computer is late, as hardware does
	ShortfallAt int  // the byte at which it overruns or underruns, unless zero
	UnplugAt    int  // the byte at which it is unplugged until Replug, unless zero

	Board Board // zero for a HackRF One before r9
	// Stale says what its counters show of an earlier run, for 30 ms after the start.
	Stale Stale
	// FlushTimesOut gives the end of a transmission 100 ms, as libhackrf does after 2026.01.3.
	FlushTimesOut bool
}

// Board is a HackRF's model, by the number that its firmware gives.
type Board int

// The models.
const (
	One   Board = 2
	OneR9 Board = 4 // it takes 95 ms to see a clock
	Pro   Board = 5
)

// Stale is what an earlier run has left in a HackRF's counters.
type Stale int

// What may be left.
const (
	StaleCounts Stale = 1 // bytes and shortfalls
	StaleFault  Stale = 2 // those, and the error of a transmitter that was killed
)

// Bus is a set of radios, and the record of what was done with them.
type Bus struct {
	t       testing.TB
	folder  string
	library string
}

// New describes a bus. It skips the test if the tools for it are missing.
func New(t testing.TB, radios ...Radio) *Bus {
	t.Helper()
	b := &Bus{t: t, library: library(t), folder: t.TempDir()}
	bit := map[bool]int{true: 1}
	var text strings.Builder
	for _, r := range radios {
		kind := "rtl"
		if !r.IsRTL {
			kind = "hackrf"
			requireLibhackrf(t)
		}
		fmt.Fprintln(&text, kind, r.Serial, cmp.Or(r.FirmwareAPI, 0x0107), bit[r.ClockIn], bit[r.PPS],
			bit[r.Forbidden], bit[r.Strict], r.ShortfallAt, r.UnplugAt, cmp.Or(r.Board, One), r.Stale, bit[r.FlushTimesOut], len(r.Hears))
		for freqHz, data := range r.Hears {
			name := fmt.Sprintf("%s@%.0f", r.Serial, freqHz)
			b.write(name, data)
			fmt.Fprintln(&text, freqHz, name)
		}
	}
	if len(radios) == 0 {
		requireLibhackrf(t)
	}
	b.write("bus", []byte(text.String()))
	return b
}

func (b *Bus) write(name string, data []byte) {
	if err := os.WriteFile(filepath.Join(b.folder, name), data, 0o600); err != nil {
		b.t.Fatal(err)
	}
}

func (b *Bus) read(name string) []byte {
	data, err := os.ReadFile(filepath.Join(b.folder, name))
	if err != nil && !os.IsNotExist(err) {
		b.t.Fatal(err)
	}
	return data
}

// Env returns the environment in which a child process finds this bus.
func (b *Bus) Env() []string {
	return append(os.Environ(), "FAKEUSB="+b.folder, "LD_LIBRARY_PATH="+filepath.Dir(b.library))
}

// Attach puts this bus under the test's own process, until the test ends. The
// stand-in must be loaded before libhackrf, which then takes it for libusb.
func (b *Bus) Attach() *Bus {
	b.t.Setenv("FAKEUSB", b.folder)
	preload(b.t, b.library)
	return b
}

// Replug puts a radio that was unplugged back, for good.
func (b *Bus) Replug(serial string) { b.write(serial+".replugged", nil) }

// Sent returns all that a radio has transmitted.
func (b *Bus) Sent(serial string) []byte { return b.read(serial + ".sent") }

// Settings returns, by name, the values that a radio was given, in order.
func (b *Bus) Settings(serial string) map[string][]float64 {
	settings := map[string][]float64{}
	for line := range strings.Lines(string(b.read(serial + ".log"))) {
		name, text, _ := strings.Cut(strings.TrimSpace(line), " ")
		value, err := strconv.ParseFloat(text, 64)
		if err != nil {
			b.t.Fatal(err)
		}
		settings[name] = append(settings[name], value)
	}
	return settings
}

// Setting returns the last value that a radio was given under a name.
func (b *Bus) Setting(serial, name string) float64 {
	b.t.Helper()
	values := b.Settings(serial)[name]
	if len(values) == 0 {
		b.t.Fatalf("%s of radio %s was never set", name, serial)
	}
	return values[len(values)-1]
}

package hackrf

import (
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/internal/fakeusb"
	"github.com/hyperfix/hyperfix/internal/testkit"
)

const (
	serialA = "0000000000000000a06063c8234e925f"
	serialB = "0000000000000000a06063c8251b835f"
	serialC = "000000000000000057b068dc24783d63"
)

func TestDevicesListsWhatItCanOpen(t *testing.T) {
	fakeusb.New(t, fakeusb.Radio{Serial: serialA}, fakeusb.Radio{Serial: serialB, Forbidden: true},
		fakeusb.Radio{Serial: "dongle", IsRTL: true}, fakeusb.Radio{Serial: serialC}).Attach()
	names, err := Devices()
	if want := []string{"hackrf:" + serialA, "hackrf:" + serialC}; !slices.Equal(names, want) {
		t.Errorf("got %v, want %v", names, want)
	}
	testkit.WantWords(t, err, "udev")
}

func TestOpeningSaysWhatToCheck(t *testing.T) {
	two := []fakeusb.Radio{{Serial: serialA}, {Serial: serialB}}
	for _, c := range []struct {
		fault, name string
		radios      []fakeusb.Radio
		words       []string
	}{
		{"no radio", "hackrf", nil, []string{"no HackRF is attached", "cable"}},
		{"unknown serial", "hackrf:beef", two, []string{"hackrf:beef", serialA, serialB}},
		{"ambiguous serial", "hackrf:5f", two, []string{"2 radios fit", serialA}},
		{"no serial among several", "hackrf", two, []string{"2 radios fit"}},
		{"no permission", "hackrf", []fakeusb.Radio{{Serial: serialA, Forbidden: true}}, []string{"udev"}},
		{"old firmware", "hackrf", []fakeusb.Radio{{Serial: serialA, FirmwareAPI: 0x0104}}, []string{"1.04", "hackrf_spiflash"}},
		{"another kind", "rtltcp://localhost", two, []string{"write hackrf:SERIAL"}},
	} {
		t.Run(c.fault, func(t *testing.T) {
			fakeusb.New(t, c.radios...).Attach()
			_, err := OpenReceiver(c.name, ReceiveConfig{RateHz: 8e6})
			testkit.WantWords(t, err, c.words...)
			_, err = OpenTransmitter(c.name, TransmitConfig{FreqHz: 1e9, RateHz: 8e6})
			testkit.WantWords(t, err, c.words...)
		})
	}
}

func TestRadioInUseIsRefused(t *testing.T) {
	fakeusb.New(t, fakeusb.Radio{Serial: serialA}).Attach()
	openTransmitter(t, TransmitConfig{FreqHz: 1e9, RateHz: 8e6})
	_, err := OpenReceiver("HackRF:925F", ReceiveConfig{RateHz: 8e6})
	testkit.WantWords(t, err, "another program")
}

func TestLibraryThatIsMissingOrOld(t *testing.T) {
	_, err := loadLibrary("libhackrf-absent.so.0")
	testkit.WantWords(t, err, "libhackrf-absent.so.0", "apt install libhackrf0")
	fakeusb.New(t) // vouches for glibc
	_, err = loadLibrary("libc.so.6")
	testkit.WantWords(t, err, "has no function hackrf_", "2022.09.1")
}

package soapy

import (
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr/live"
)

// These fail before the library is looked for.
func TestWhatNoRadioCouldDoIsRefused(t *testing.T) {
	for word, config := range map[string]Config{
		"cannot sample":     {},
		"outside the band":  {RateHz: 1e6, OffsetHz: 6e5},
		"only pps":          {RateHz: 1e6, Trigger: live.TriggerIn},
		"external or gpsdo": {RateHz: 1e6, Trigger: live.TriggerPPS, TimeSource: "Internal"},
	} {
		_, err := OpenReceiver("soapy:driver=simulated", config)
		testkit.WantWords(t, err, word)
	}
	for _, name := range []string{"soapy", "soapy:uhd", "soapy:serial=1", "soapy:driver=simulated,amp", "hackrf:driver=simulated"} {
		_, err := OpenReceiver(name, Config{RateHz: 1e6})
		testkit.WantWords(t, err, "write soapy:driver=NAME")
	}
}

func TestMissingLibrarySaysWhatToInstall(t *testing.T) {
	_, err := loadLibrary("libSoapySDR-absent.so")
	testkit.WantWords(t, err, "apt install libsoapysdr0.8", "soapysdr0.8-module-", "HYPERFIX_LIBSOAPYSDR")
}

func FuzzArguments(f *testing.F) {
	f.Add("soapy:driver=uhd, serial=31A")
	f.Fuzz(func(t *testing.T, name string) {
		if args, err := arguments(name); err == nil && (!strings.HasSuffix(name, args) || !strings.Contains(args, "driver=")) {
			t.Errorf("%q gives the arguments %q", name, args)
		}
	})
}

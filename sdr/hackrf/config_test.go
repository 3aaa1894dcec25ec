package hackrf

import (
	"math"
	"strings"
	"testing"
)

// These fail before any radio is looked for.
func TestSettingsThatTheRadioWouldBendAreRefused(t *testing.T) {
	for word, config := range map[string]ReceiveConfig{
		"2M to 20M":          {RateHz: 1e6},
		"NaN":                {RateHz: math.NaN()},
		"steps of 8":         {RateHz: 8e6, LNAGainDB: 20},
		"0 to 62":            {RateHz: 8e6, VGAGainDB: 64},
		"no 4 MHz filter":    {RateHz: 8e6, FilterHz: 4e6},
		"outside the filter": {RateHz: 8e6, OffsetHz: -3.5e6},
		"not a trigger":      {RateHz: 8e6, Trigger: "leader"},
	} {
		if _, err := OpenReceiver("hackrf", config); err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("%+v: error %v, want one that says %q", config, err, word)
		}
	}
	for word, config := range map[string]TransmitConfig{
		"cannot tune": {FreqHz: 433.92, RateHz: 8e6},
		"2M to 20M":   {FreqHz: 1e9, RateHz: 40e6},
		"0 to 47":     {FreqHz: 1e9, RateHz: 8e6, GainDB: 48},
	} {
		if _, err := OpenTransmitter("hackrf", config); err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("%+v: error %v, want one that says %q", config, err, word)
		}
	}
}

package kiwi

import (
	"net"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/sdr"
)

func TestAddress(t *testing.T) {
	for name, want := range map[string]string{
		"kiwi://example.org": "example.org:8073", "KIWI://example.org:80/": "example.org:80", "kiwi://[::1]:99": "[::1]:99",
		"kiwi:example.org": "", "kiwi://:8073": "", "kiwi://example.org/?f=77.5": "", "kiwi://::1": "", "http://example.org": "",
	} {
		if got, err := Address(name); got != want || (err == nil) != (want != "") {
			t.Errorf("%s gives %q and error %v, want %q", name, got, err, want)
		}
	}
}

// FuzzText feeds the same bytes to the parsers of names, of words and of the owner's settings.
func FuzzText(f *testing.F) {
	f.Add("kiwi://[::1]:8073")
	f.Add(" badp=1 redirect=http%3A%2F%2Fexample.org")
	f.Add(`{"rx_gps":"(50.1%2C%208.2)"}`)
	f.Fuzz(func(t *testing.T, text string) {
		if hostPort, err := Address(text); err == nil {
			if host, port, err := net.SplitHostPort(hostPort); err != nil || host == "" || port == "" {
				t.Errorf("%q gives the address %q", text, hostPort)
			}
		}
		for name, value := range words([]byte(text)) {
			if err := new(Config).refusal(name, value); err != nil && len(err.Error()) > 500 {
				t.Errorf("%q gives a message of %d bytes", text, len(err.Error()))
			}
		}
		if position := statedPosition(text); position != nil && position.Validate() != nil {
			t.Errorf("%q gives the position %v", text, position)
		}
	})
}

// FuzzSound takes blocks of one sample each as far as a recording's time.
func FuzzSound(f *testing.F) {
	const size = 21
	var seed string
	for second := range byte(8) {
		seed += strings.Repeat("\x00", 9) + string(second) + strings.Repeat("\x00", 7) + "IIQQ"
	}
	f.Add([]byte(seed))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, samples, err := parseSound(data, 0); err == nil && (len(samples) == 0 || len(samples)%sampleBytes != 0) {
			t.Errorf("%d bytes of samples", len(samples))
		}
		var line timeline
		r := sdr.Recording{Sensor: "A", Type: sdr.CI16, RateHz: 1}
		for ; len(data) >= size; data = data[size:] {
			stamp, samples, _ := parseSound(data[:size], int64(r.Len()))
			_, _ = line.add(stamp, r.RateHz)
			r.Data = append(r.Data, samples...)
		}
		if r.Len() > 0 && line.date(&r, 0) == nil && !(r.Len() > 0 && 0.5 < r.RateHz && r.RateHz < 2) {
			t.Errorf("dated as %d samples at %g S/s", r.Len(), r.RateHz)
		}
	})
}

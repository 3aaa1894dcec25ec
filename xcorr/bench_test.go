package xcorr_test

import (
	"testing"

	"github.com/hyperfix/hyperfix/xcorr"
)

// BenchmarkWindow times one 60 ms window of four sensors on one core, along each
// way through the correlator. make bench has the whole process beside its peers.
func BenchmarkWindow(b *testing.B) {
	const hackrf = `datatype = "ci8"`
	for _, c := range []struct {
		name string
		scene
	}{
		{"clear", scene{signal: "snr_db = 3", receivers: []string{hackrf}}},
		{"weak", scene{signal: "snr_db = -10", receivers: []string{hackrf}}},
		{"fm", scene{signal: `kind = "fm", bandwidth = "200k"`, receivers: []string{hackrf}}},
		{"dongles", scene{receivers: []string{
			hackrf,
			`sensors = ["S2"], clock_offset = "8ms", clock_ppm = 35, carrier_ppm = -50`,
			`sensors = ["S3"], clock_offset = "-3ms", clock_ppm = -50, carrier_ppm = 80`,
		}}},
		{"noise", scene{signal: `kind = "none"`, receivers: []string{hackrf}}},
	} {
		b.Run(c.name, func(b *testing.B) {
			c.sensors, c.window = 4, "60ms"
			w, _ := c.first(b)
			b.SetBytes(int64(len(w.Recordings) * len(w.Recordings[0].Data)))
			b.ReportAllocs()
			for b.Loop() {
				measure(b, w, xcorr.Options{Threads: 1})
			}
		})
	}
}

package locate

import (
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

// BenchmarkTrial is one of the paper's trials: 15 calibration windows and a fix.
func BenchmarkTrial(b *testing.B) {
	for _, method := range []Method{Robust, Correct} {
		b.Run(string(method), func(b *testing.B) {
			w := paperWorld(1)
			w.offsetsS = []float64{2.47e-6, 0, 0, 0}
			stream := append(w.round(15), w.target(paperTarget))
			b.ReportAllocs()
			for b.Loop() {
				locateAll(b, Options{Method: method}, stream...)
			}
		})
	}
}

func BenchmarkFix(b *testing.B) {
	for name, c := range map[string]struct {
		timing tdoa.Timing
		method Method
		rounds int // windows before each target
	}{
		"synthetic":   {tdoa.TimingSimulated, Robust, 0},
		"real":        {tdoa.TimingGNSS, Robust, 0},
		"interleaved": {tdoa.TimingSimulated, Correct, 1},
	} {
		b.Run(name, func(b *testing.B) {
			w := radioWorld(1)
			w.timing, w.offsetsS = c.timing, []float64{2.47e-6 * float64(c.rounds)}
			var stream []tdoa.Measurement
			for range 1000 {
				stream = append(append(stream, w.round(c.rounds)...), w.target(paperTarget))
			}
			b.ReportAllocs()
			for b.Loop() {
				locateAll(b, Options{Method: c.method}, stream...)
			}
			b.ReportMetric(1000*float64(b.N)/b.Elapsed().Seconds(), "fixes/s")
		})
	}
}

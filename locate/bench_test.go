package locate

import "testing"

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
	w := paperWorld(1)
	w.independent = false
	m := w.target(paperTarget)
	locator, err := New(Options{})
	if err != nil {
		b.Fatal(err)
	}
	b.ReportAllocs()
	for b.Loop() {
		if fixes, err := locator.Add(m); err != nil || fixes[0].Status != StatusOK {
			b.Fatal(fixes, err)
		}
	}
}

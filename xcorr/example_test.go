package xcorr_test

import (
	"context"
	"fmt"
	"log"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/xcorr"
)

// Two sensors record the same noise-like signal at 1 MS/s, one 25 samples later.
func ExampleMeasure() {
	signal := make([]complex64, 20_025)
	dsp.NewNoise(1, 0).Fill(signal, 0.1)
	record := func(sensor string, samples []complex64) sdr.Recording {
		r := sdr.Recording{Sensor: sensor, RateHz: 1e6, Type: sdr.CI8, Data: make([]byte, 2*len(samples))}
		r.Type.Encode(r.Data, samples)
		return r
	}
	w := &sdr.Window{Event: "1", Recordings: []sdr.Recording{record("far", signal[:20_000]), record("near", signal[25:])}}

	m, err := xcorr.Measure(context.Background(), w, xcorr.Options{})
	if err != nil {
		log.Fatal(err)
	}
	p := m.Pairs[0]
	fmt.Printf("%s minus %s: %s, %.2f µs\n", p.A, p.B, p.Status, p.TDOAS*1e6)
	// Output: far minus near: ok, 25.00 µs
}

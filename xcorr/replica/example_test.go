package replica_test

import (
	"context"
	"fmt"
	"log"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/xcorr/replica"
)

// Two sensors hear one slot of noise, 5 µs apart. The second also hears it
// again, ten times as strong.
func Example() {
	const rateHz = 2e6
	chips := make([]complex64, 8000)
	dsp.NewNoise(1, 0).Fill(chips, 0.05)
	shape := dsp.NewResampler(0.45, 0.55)
	round := replica.Round{
		ID: "example", BandwidthHz: 1e6, SlotS: 0.01, Slots: 1, Responses: []int{0},
		Render: func(dst []complex64, _ int, startS, rateHz float64) {
			shape.Resample(dst, chips, 0.9e6*startS-100, 0.9e6/rateHz)
		},
	}
	hear := func(sensor string, gainsByDelayS map[float64]complex64) sdr.Recording {
		sum, one := make([]complex64, 40000), make([]complex64, 40000)
		dsp.NewNoise(2, 0).Fill(sum, 0.01)
		for delayS, gain := range gainsByDelayS {
			round.Render(one, 0, -delayS, rateHz)
			dsp.AddScaled(sum, one, gain)
		}
		rec := sdr.Recording{Sensor: sensor, RateHz: rateHz, Type: sdr.CF32, Data: make([]byte, 8*len(sum))}
		rec.Type.Encode(rec.Data, sum)
		return rec
	}

	finder, err := replica.NewFinder([]replica.Round{round}, replica.Options{})
	if err != nil {
		log.Fatal(err)
	}
	window := &sdr.Window{Recordings: []sdr.Recording{
		hear("A", map[float64]complex64{1.005e-3: 1}),
		hear("B", map[float64]complex64{1e-3: 1, 1.003e-3: 10}),
	}}
	if err := finder.Add(context.Background(), window); err != nil {
		log.Fatal(err)
	}
	found, err := finder.Flush()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("A minus B: %.2f µs; repeats at B: %d\n", found[0].Pairs[0].TDOAS*1e6, found[0].Sensors[1].Repeats)
	// Output: A minus B: 5.00 µs; repeats at B: 1
}

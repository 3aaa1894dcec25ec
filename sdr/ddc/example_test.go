package ddc_test

import (
	"fmt"
	"log"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/ddc"
)

func ExampleConverter() {
	converter, err := ddc.New([]ddc.Band{{LowHz: 446.0e6, HighHz: 446.0125e6}}, log.Printf)
	if err != nil {
		log.Fatal(err)
	}
	window := &sdr.Window{Recordings: []sdr.Recording{
		{Sensor: "A", Type: sdr.CU8, RateHz: 2.4e6, FreqHz: 446.3e6, Data: make([]byte, 480_000)},
	}}
	if err := converter.Convert(window); err != nil {
		log.Fatal(err)
	}
	r := window.Recordings[0]
	fmt.Printf("%.0f S/s around %.0f Hz\n", r.RateHz, r.FreqHz)
	// Output: 16000 S/s around 446006250 Hz
}

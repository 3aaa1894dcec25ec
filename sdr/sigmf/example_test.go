package sigmf_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/tdoa"
)

// A window keeps its time to the picosecond on its way through the stream.
func Example() {
	var pipe bytes.Buffer
	writer := sigmf.NewWriter(&pipe)
	window := &sdr.Window{Event: "17", Recordings: []sdr.Recording{
		{Sensor: "S1", Start: tdoa.Unix(1772366400, 1), RateHz: 2e6, Type: sdr.CI8, Data: []byte{64, 0, 0, 64}},
	}}
	if err := errors.Join(writer.Write(window), writer.Close()); err != nil {
		log.Fatal(err)
	}

	w, err := sigmf.NewStream("pipe", &pipe).Next(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	r := w.Recording("S1")
	samples := make([]complex64, r.Len())
	r.Samples(samples, 0)
	fmt.Println(w.Event, r.Start, samples)
	// Output: 17 2026-03-01T12:00:00.000000000001Z [(0.5+0i) (0+0.5i)]
}

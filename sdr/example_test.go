package sdr_test

import (
	"bytes"
	"context"
	"fmt"
	"log"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Two sensors recorded for a second each, one starting 200 ms after the other.
func ExampleCut() {
	var tracks []sdr.Track
	for i, sensor := range []string{"S1", "S2"} {
		head := sdr.Recording{Start: tdoa.Unix(1772366400, 0).Add(0.2 * float64(i)), RateHz: 1000, Type: sdr.CI8}
		run := sdr.Run{Head: head, Samples: 1000, Data: bytes.NewReader(make([]byte, 2000))}
		tracks = append(tracks, sdr.Track{Sensor: sensor, Runs: []sdr.Run{run}})
	}
	source, err := sdr.Cut(tracks, sdr.CutOptions{WindowS: 0.4})
	if err != nil {
		log.Fatal(err)
	}
	for {
		w, err := source.Next(context.Background())
		if err != nil {
			fmt.Println(err, source.Close())
			return
		}
		for _, r := range w.Recordings {
			fmt.Println(w.Event, r.Sensor, r.Start, r.Len())
		}
		w.Release()
	}
	// Output:
	// 1 S1 2026-03-01T12:00:00.2Z 400
	// 1 S2 2026-03-01T12:00:00.2Z 400
	// 2 S1 2026-03-01T12:00:00.6Z 400
	// 2 S2 2026-03-01T12:00:00.6Z 400
	// EOF <nil>
}

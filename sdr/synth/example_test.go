package synth_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/hyperfix/hyperfix/sdr/synth"
)

func Example() {
	scene, err := synth.Parse("example", strings.NewReader(`
sensor = [{ id = "A", x = 0, y = 0 }, { id = "B", x = 4000, y = 0 }]

[[transmitter]]
x = 0
y = 3000
kind = "qpsk"
`))
	if err != nil {
		log.Fatal(err)
	}
	source, err := scene.Open(synth.Options{DelaysS: map[string]float64{"B": 1e-6}})
	if err != nil {
		log.Fatal(err)
	}
	window, err := source.Next(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	truth, _ := source.Truth(window.Event)
	fmt.Println(window.Recordings[1].Len(), "samples from", window.Recordings[1].Start)
	fmt.Printf("B seems to hear it %.3f µs after A\n", truth.TDOA("B", "A")*1e6)
	// Output:
	// 120000 samples from 2026-03-01T12:00:00Z
	// B seems to hear it 7.671 µs after A
}

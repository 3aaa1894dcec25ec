package locate_test

import (
	"fmt"
	"log"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// An attacker has put the clock of S1 ahead. One window of a transmitter at a
// known place exposes it, and the fix is made without it.
func Example() {
	beacon := tdoa.XYZ(0, -4000, 0)
	network := &tdoa.Network{
		Sensors: []tdoa.Sensor{
			{ID: "S1", Position: tdoa.XYZ(-8000, 7000, 0)},
			{ID: "S2", Position: tdoa.XYZ(8500, 8000, 0)},
			{ID: "S3", Position: tdoa.XYZ(9000, -7500, 0)},
			{ID: "S4", Position: tdoa.XYZ(-7000, -8500, 0)},
		},
		Sources: []tdoa.Source{{ID: "beacon", Position: &beacon}},
	}
	clockOffsetS := map[string]float64{"S1": 2.47e-6}

	// Measurements usually come from package xcorr, or from a tdoa.Reader.
	hear := func(transmitter tdoa.Position, source *tdoa.Source) tdoa.Measurement {
		arrivalS := func(s tdoa.Sensor) float64 {
			return s.Position.DistanceM(transmitter)/tdoa.SpeedOfLight + clockOffsetS[s.ID]
		}
		m := tdoa.Measurement{Source: source}
		for i, a := range network.Sensors {
			for _, b := range network.Sensors[i+1:] {
				m.Pairs = append(m.Pairs, tdoa.Pair{A: a.ID, B: b.ID, Status: tdoa.PairOK, TDOAS: arrivalS(a) - arrivalS(b), SigmaS: 2e-9})
			}
		}
		return m
	}

	locator, err := locate.New(locate.Options{Network: network})
	if err != nil {
		log.Fatal(err)
	}
	var fixes []locate.Fix
	for _, m := range []tdoa.Measurement{hear(beacon, &tdoa.Source{ID: "beacon"}), hear(tdoa.XYZ(3333, -889, 0), nil)} {
		ready, err := locator.Add(m)
		if err != nil {
			log.Fatal(err)
		}
		fixes = append(fixes, ready...)
	}
	for _, fix := range append(fixes, locator.Flush()...) {
		fmt.Printf("%s at %v, trust %s\n", fix.Status, fix.Position, fix.Trust)
		for _, clock := range fix.Clocks {
			if !clock.Trusted {
				fmt.Println(clock.ID, "is off by", tdoa.FormatDuration(clock.OffsetS))
			}
		}
	}
	// Output:
	// ok at x 3333.0, y -889.0, trust high
	// S1 is off by 2.47 µs
}

package locate_test

import (
	"fmt"
	"log"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// A cable delays the microphone M3. Claps from places that nobody measured show by how much.
func ExampleSurveyor() {
	network := &tdoa.Network{SpeedMPerS: 343}
	for i, xy := range [][2]float64{{0, 0}, {20, 0}, {20, 15}, {0, 15}, {9, -5}, {11, 21}} {
		network.Sensors = append(network.Sensors, tdoa.Sensor{ID: fmt.Sprint("M", i+1), Position: tdoa.XYZ(xy[0], xy[1], 0)})
	}
	surveyor, err := locate.NewSurveyor(locate.Options{Network: network})
	if err != nil {
		log.Fatal(err)
	}
	for clap := range 60 {
		from, delayS := tdoa.XYZ(1+2*float64(clap%10), 2+2*float64(clap/10), 0), map[string]float64{"M3": 2.5e-3}
		var m tdoa.Measurement
		for i, a := range network.Sensors {
			for _, b := range network.Sensors[:i] {
				tdoaS := (from.DistanceM(a.Position)-from.DistanceM(b.Position))/349 + delayS[a.ID] - delayS[b.ID]
				m.Pairs = append(m.Pairs, tdoa.Pair{A: a.ID, B: b.ID, Status: tdoa.PairOK, TDOAS: tdoaS})
			}
		}
		if err := surveyor.Add(m); err != nil {
			log.Fatal(err)
		}
	}
	// Give survey.Network to locate.New, or save survey.TOML() for locate --network.
	survey := surveyor.Survey()
	fmt.Printf("M3 is %s late, and sound travels at %.1f m/s\n", tdoa.FormatDuration(survey.Sensors[2].DelayS.Value), survey.SpeedMPerS.Value)
	// Output: M3 is 2.5 ms late, and sound travels at 349.0 m/s
}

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

package locate_test

import (
	"fmt"
	"log"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// A tagged fish swims east at 0.5 m/s. Only two hydrophones hear its eleventh ping,
// which is too few for a fix, but enough for a track.
func ExampleTracking() {
	network := &tdoa.Network{SpeedMPerS: 1450, Sensors: []tdoa.Sensor{
		{ID: "H1", Position: tdoa.XYZ(0, 0, 0)}, {ID: "H2", Position: tdoa.XYZ(100, 0, 0)},
		{ID: "H3", Position: tdoa.XYZ(100, 80, 0)}, {ID: "H4", Position: tdoa.XYZ(0, 80, 0)},
	}}
	locator, err := locate.New(locate.Options{Network: network, SigmaS: 100e-6, Track: locate.TrackSmooth})
	if err != nil {
		log.Fatal(err)
	}
	var fixes []locate.Fix
	for ping := range 20 {
		fish, heard := tdoa.XYZ(30+float64(ping), 20, 0), network.Sensors
		if ping == 10 {
			heard = heard[:2]
		}
		m := tdoa.Measurement{Time: tdoa.Unix(1_772_366_400+2*int64(ping), 0)}
		for i, a := range heard {
			for _, b := range heard[:i] {
				m.Pairs = append(m.Pairs, tdoa.Pair{A: a.ID, B: b.ID, Status: tdoa.PairOK, TDOAS: (fish.DistanceM(a.Position) - fish.DistanceM(b.Position)) / 1450})
			}
		}
		ready, err := locator.Add(m)
		if err != nil {
			log.Fatal(err)
		}
		fixes = append(fixes, ready...)
	}
	fix := append(fixes, locator.Flush()...)[10]
	speedMPerS, courseDeg := fix.SpeedAndCourse()
	fmt.Printf("track %d at %v, %.1f m/s towards %.0f°\n", fix.Track, fix.Position, speedMPerS, courseDeg)
	// Output: track 1 at x 40.0, y 20.0, 0.5 m/s towards 90°
}

package main

import (
	"fmt"

	"github.com/hyperfix/hyperfix/tdoa"
)

// The paper's parameters.
const (
	sigmaS             = 2.192e-9 // of every TDOA
	calibrationWindows = 15       // its n
	weakDelayS         = 2.47e-6
)

var (
	transmitter       = tdoa.XYZ(3333.3, -889.1111, 0)
	calibrationSource = tdoa.Source{ID: "CS", Position: new(tdoa.XYZ(0, -4000, 0))}

	// decoy is the strong attacker's choice, "almost 9 km" from the transmitter.
	decoy = tdoa.XYZ(-4000, 4300, 0)
)

// The paper gives the sensors' heights, but shows their places only in a picture.
var (
	flatNetwork = networkOf(
		tdoa.XYZ(-8000, 7000, 0), tdoa.XYZ(8500, 8000, 0), tdoa.XYZ(9000, -7500, 0), tdoa.XYZ(-7000, -8500, 0))
	hillyNetwork = networkOf(
		tdoa.XYZ(-8000, 7000, 600), tdoa.XYZ(8500, 8000, 1250), tdoa.XYZ(9000, -7500, 900), tdoa.XYZ(-7000, -8500, 700),
		tdoa.XYZ(1000, 1500, 400))
)

func networkOf(places ...tdoa.Position) *tdoa.Network {
	network := &tdoa.Network{Sources: []tdoa.Source{calibrationSource}}
	for i, place := range places {
		network.Sensors = append(network.Sensors, tdoa.Sensor{ID: fmt.Sprint("S", i+1), Position: place})
	}
	return network
}

// offsets holds each sensor's clock offset in seconds, from S1 on.
type offsets [5]float64

// spoofing returns the offsets that make the transmitter appear at the decoy.
func spoofing() (clocks offsets) {
	for i, sensor := range flatNetwork.Sensors {
		clocks[i] = (sensor.Position.DistanceM(decoy) - sensor.Position.DistanceM(transmitter)) / tdoa.SpeedOfLight
	}
	return clocks
}

// setup is one state of the world, which trials repeat with fresh noise.
type setup struct {
	network *tdoa.Network
	dim     int
	clocks  offsets
	truth   tdoa.Position
}

// standard is the paper's two-dimensional setup under an attack.
func standard(clocks offsets) setup { return setup{flatNetwork, 2, clocks, transmitter} }

// eachPair visits the pairs of sensors in the order of the paper's table.
func (s setup) eachPair(visit func(a, b int)) {
	for a := range s.network.Sensors {
		for b := a + 1; b < len(s.network.Sensors); b++ {
			visit(a, b)
		}
	}
}

// delayS is the noiseless TDOA that sensors a and b report of a signal from a place.
func (s setup) delayS(a, b int, from tdoa.Position) float64 {
	sensors := s.network.Sensors
	return (sensors[a].Position.DistanceM(from)-sensors[b].Position.DistanceM(from))/tdoa.SpeedOfLight + (s.clocks[a] - s.clocks[b])
}

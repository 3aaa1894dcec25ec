package track

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

// A blocked path stays blocked for a while, and its echo changes as slowly as the
// transmitter moves. Were each late arrival a surprise of its own, a track with few
// sensors would soon prefer the place that the echo points to.
const (
	// echoChance is that of a sensor's echo coming again, when it next hears the transmitter.
	echoChance = 0.5
	// echoSigmas and echoShare of its delay are about what an echo changes by.
	echoSigmas, echoShare = 2, 0.1
)

// echo is a late arrival that a track left out.
type echo struct {
	sensor string
	lateM  float64
}

// echoesAfter returns the sensors' latest echoes, after a window under a hypothesis
// and at the position x. It does not change before.
func echoesAfter(before []echo, w *window, h *hypothesis, x linalg.Vec) (after []echo) {
	for _, e := range before[max(len(before)-maxRemembered, 0):] {
		if !slices.ContainsFunc(w.arrivals, func(a arrival) bool { return w.Sensors[a.sensor] == e.sensor }) {
			after = append(after, e)
		}
	}
	for i := range h.fits {
		if lateM := h.fits[i].after(x.Sub(h.at)); h.outliers.has(i) && lateM > 0 {
			after = append(after, echo{w.Sensors[w.arrivals[i].sensor], lateM})
		}
	}
	return after
}

// echoOdds returns the odds of a sensor's known echo coming again, times the density
// of a residual if it does. That is a Cauchy law about its last delay.
func echoOdds(echoes []echo, sensor string, residualM, variance float64) (odds float64) {
	for _, e := range echoes {
		if e.sensor == sensor && residualM > 0 {
			scaleM := math.Hypot(echoSigmas*math.Sqrt(variance), echoShare*e.lateM)
			odds = max(odds, echoChance/(1-echoChance)/(math.Pi*scaleM*(1+sq((residualM-e.lateM)/scaleM))))
		}
	}
	return odds
}

package locate

// carrier is what the carrier offset shows of a pair's oscillators. It is far
// finer than the drift of the delay, but the two can differ, so it only ever
// widens an error. Values that are not beyond doubt are 0.
type carrier struct {
	offset, change float64 // relative, and that per second
	timed          bool    // a change could have been seen
}

func fitCarrier(samples []sample, origin instant) (c carrier) {
	var times, values moments
	var cross float64
	for i := range samples {
		if s := &samples[i]; s.carrier.variance > 0 {
			weight, atS := 1/s.carrier.variance, s.at.seconds-origin.seconds
			times.add(weight, atS)
			values.add(weight, s.carrier.value)
			cross += weight * atS * s.carrier.value
		}
	}
	if sq(values.sum) > sq(outlierSigmas)*values.weight {
		c.offset = values.sum / values.weight
	}
	if spread := times.squares - sq(times.sum)/times.weight; origin.epoch != 0 && spread > 1e-9*times.squares {
		cross -= times.sum * values.sum / times.weight
		if c.timed = true; sq(cross) > sq(outlierSigmas)*spread {
			c.change = cross / spread
		}
	}
	return c
}

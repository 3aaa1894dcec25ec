package synth

// chirpCycles is the phase of a linear sweep from -width/2 to width/2, at a
// time into its length. It is zero at both ends, so sweeps join without a step.
func chirpCycles(at, length, width float64) float64 { return width * at * (at/length - 1) / 2 }

// chirps starts a rising sweep of length samples in each frame. It covers a
// share of the sample rate.
func chirps(each frames, length, share float64) generator {
	return each.paint(func(part []complex64, _ int64, into float64) {
		for i := range part {
			part[i] = phasor(chirpCycles(min(into+float64(i), length), length, share))
		}
	})
}

// The parts of a LoRa packet end after so many symbols.
const (
	loraPreambleEnd  = 8     // plain rising chirps
	loraSyncEnd      = 10    // the sync word
	loraDelimiterEnd = 12.25 // falling chirps
	loraPacketEnd    = loraDelimiterEnd + 32
)

// loraSyncShifts is the sync word 0x34 of public networks: each digit times 8.
var loraSyncShifts = [2]float64{24, 32}

// lora sends packets of random data back to back, or one in each burst.
func (s signal) lora(key seed, rateHz float64) generator {
	chips := float64(int(1) << int(s.spreadingFactor))
	symbol := chips * rateHz / s.bandwidthHz
	packets := frames{length: loraPacketEnd * symbol}
	if s.burstS > 0 {
		packets = s.burstFrames(rateHz)
	}
	return packets.paint(func(part []complex64, number int64, into float64) {
		data := key.at(number)
		for i := range part {
			part[i] = phasor(loraCycles(data, (into+float64(i))/symbol, chips))
		}
	})
}

// loraCycles returns the phase at a time, in symbols, into a packet. A symbol
// is a chirp over all chips, shifted cyclically by its value.
func loraCycles(data seed, at, chips float64) float64 {
	direction, shift := 1.0, 0.0
	switch {
	case at < loraPreambleEnd:
	case at < loraSyncEnd:
		shift = loraSyncShifts[int(at)-loraPreambleEnd]
	case at < loraDelimiterEnd:
		direction = -1
	default:
		at -= loraDelimiterEnd
		shift = float64(data.at(int64(at)) % seed(chips))
	}
	chip := (at-float64(int64(at)))*chips + shift
	if chip >= chips {
		chip -= chips
	}
	return direction * (chirpCycles(chip, chips, 1) - chirpCycles(shift, chips, 1))
}

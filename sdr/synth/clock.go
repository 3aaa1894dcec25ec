package synth

import "math"

// clock is a receiver's sense of time and of frequency.
type clock struct {
	offsetS    float64
	ppm        float64 // how fast the sample clock runs
	carrierPPM float64 // how high the tuner is
	ownCarrier bool    // carrierPPM was given, and does not follow ppm
	warmingPPM float64 // what both gain in the end, as the crystal warms
	warmingS   float64 // the time constant of that
	jitterS    float64 // rms; drawn anew for each step

	attackS   float64 // what an attacker has added at the start
	attackPPM float64 // and how fast that grows
}

// attackAt returns the attacker's share of the offset.
func (k *clock) attackAt(trueS float64) float64 { return k.attackS + k.attackPPM*1e-6*trueS }

// warmedS is the integral of a rate error that rises as 1-exp(-t/warmingS).
func (k *clock) warmedS(trueS float64) float64 {
	if k.warmingPPM == 0 || trueS <= 0 {
		return 0
	}
	return k.warmingPPM * 1e-6 * (trueS + k.warmingS*math.Expm1(-trueS/k.warmingS))
}

// offsetAt returns what the clock reads minus true time, without jitter.
func (k *clock) offsetAt(trueS float64) float64 {
	return k.offsetS + k.ppm*1e-6*trueS + k.warmedS(trueS) + k.attackAt(trueS)
}

// offsetWhenReading is offsetAt for the moment at which the clock shows readingS.
func (k *clock) offsetWhenReading(readingS float64) (offsetS float64) {
	for range 8 { // each round gains the digits of 1/ppm
		last := offsetS
		if offsetS = k.offsetAt(readingS - offsetS); offsetS == last {
			break
		}
	}
	return offsetS
}

// tunerLeadS returns how far the tuner's oscillator has run ahead of true time.
func (k *clock) tunerLeadS(trueS float64) float64 {
	return (k.carrierPPM+k.attackPPM)*1e-6*trueS + k.warmedS(trueS)
}

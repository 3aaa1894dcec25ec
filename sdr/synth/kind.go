package synth

import (
	"cmp"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// The kinds of signal.
const (
	kindNoise    = "noise"
	kindFM       = "fm"
	kindQPSK     = "qpsk"
	kindCarrier  = "carrier"
	kindAM       = "am"
	kindSSB      = "ssb"
	kindNFM      = "nfm"
	kindOOK      = "ook"
	kindFSK      = "fsk"
	kindTDMA     = "tdma"
	kindHopper   = "hopper"
	kindOFDM     = "ofdm"
	kindLoRa     = "lora"
	kindSweep    = "sweep"
	kindRadar    = "radar"
	kindPulse    = "pulse"
	kindTimecode = "timecode"
	kindNone     = "none"
)

var (
	kindNames = []string{
		kindNoise, kindFM, kindQPSK, kindCarrier, kindAM, kindSSB, kindNFM, kindOOK, kindFSK,
		kindTDMA, kindHopper, kindOFDM, kindLoRa, kindSweep, kindRadar, kindPulse, kindTimecode, kindNone,
	}
	// burstKinds come in bursts without being asked.
	burstKinds = []string{kindTDMA, kindHopper, kindRadar, kindPulse}
)

// filtered says whether the signal needs a transmit filter to keep to its band.
func (s signal) filtered() bool {
	return !slices.Contains([]string{kindNoise, kindFM, kindQPSK, kindCarrier}, s.kind)
}

// usualBandwidthHz returns the width that the kind has on the air, or 0 if it
// has none.
func (s signal) usualBandwidthHz() float64 {
	switch s.kind {
	case kindAM:
		return 8e3
	case kindSSB:
		return 2.7e3
	case kindNFM:
		return 12.5e3
	case kindOOK, kindFSK:
		return 50e3
	case kindTDMA:
		return gsmSymbolRateHz
	case kindLoRa:
		return 125e3
	case kindTimecode:
		return 2 * timecodeChipsPerPeriod / cmp.Or(s.periodS, 1)
	}
	return 0
}

// withDefaults fills in what the scene leaves to the kind. Times and rates
// follow the bandwidth, so that a kind keeps its shape at any width.
func (s signal) withDefaults(receiverHz, windowS float64) signal {
	s.bandwidthHz = cmp.Or(s.bandwidthHz, min(cmp.Or(s.usualBandwidthHz(), receiverHz), receiverHz/2))
	width := s.bandwidthHz
	switch s.kind {
	case kindFM:
		s.deviationHz = cmp.Or(s.deviationHz, 0.375*width)
	case kindAM:
		s.depth = cmp.Or(s.depth, 0.8)
	case kindNFM:
		s.deviationHz = cmp.Or(s.deviationHz, width/5)
	case kindOOK:
		s.depth, s.symbolRateHz = cmp.Or(s.depth, 1), cmp.Or(s.symbolRateHz, width/10)
	case kindFSK:
		s.symbolRateHz = cmp.Or(s.symbolRateHz, width/10)
		s.deviationHz = cmp.Or(s.deviationHz, 0.4*(width-s.symbolRateHz))
	case kindTDMA:
		s.defaultBursts(gsmBurstSymbols/width, gsmBurstSymbols/gsmFrameSymbols)
	case kindHopper:
		s.defaultBursts(90*s.channels/width, 0.9)
	case kindSweep:
		s.sweepS = cmp.Or(s.sweepS, 100/width)
	case kindRadar:
		s.burstS = cmp.Or(s.burstS, 10/width)
		s.burstEveryS = cmp.Or(s.burstEveryS, 100*s.burstS)
	case kindPulse:
		s.burstS = cmp.Or(s.burstS, 10/width)
	case kindTimecode:
		s.periodS = cmp.Or(s.periodS, 1)
	}
	s.burstEveryS = cmp.Or(s.burstEveryS, windowS)
	if s.burstStartS < 0 {
		s.burstStartS = (s.burstEveryS - s.burstS) / 2
	}
	s.randomPhase = cmp.Or(s.randomPhase, new(s.kind == kindTDMA || s.kind == kindHopper))
	return s
}

// defaultBursts keeps a duty cycle unless both times are given.
func (s *signal) defaultBursts(burstS, duty float64) {
	s.burstS = cmp.Or(s.burstS, duty*s.burstEveryS, burstS)
	s.burstEveryS = cmp.Or(s.burstEveryS, s.burstS/duty)
}

// checkModulation reports a modulation that does not fit into its bandwidth.
func (s signal) checkModulation(c *checker) {
	needs := func(what string, leastHz float64) {
		if s.bandwidthHz < leastHz {
			c.failf("%s needs a bandwidth of at least %.0f Hz, and has %g Hz: raise bandwidth", what, leastHz, s.bandwidthHz)
		}
	}
	deviation := "a deviation of " + tdoa.FormatQuantity(s.deviationHz, "Hz")
	symbolRate := "a symbol_rate of " + tdoa.FormatQuantity(s.symbolRateHz, "Hz")
	switch s.kind {
	case kindFM:
		if s.deviationHz > 0.45*s.bandwidthHz {
			needs(deviation, s.deviationHz/0.45)
		}
	case kindAM:
		if s.audio == audioSpeech {
			needs("speech", 2*leastSpeechTopHz)
		}
	case kindSSB:
		needs("speech", leastSpeechTopHz-speechBottomHz)
		if widestHz := speechTopHz - speechBottomHz; s.bandwidthHz > widestHz {
			c.failf("speech cannot fill a bandwidth of %g Hz: give at most %g Hz", s.bandwidthHz, widestHz)
		}
	case kindNFM:
		needs("speech with "+deviation, 2*(s.deviationHz+leastSpeechTopHz)) // Carson's rule
	case kindOOK:
		needs(symbolRate, 2*s.symbolRateHz) // the main lobe
	case kindFSK:
		needs(symbolRate, 1.5*s.symbolRateHz) // Carson's rule for MSK, the narrowest in use
		needs(symbolRate+" with "+deviation, 2*s.deviationHz+s.symbolRateHz)
	case kindOFDM:
		s.ofdm.check(c)
	case kindSweep:
		needs("a sweep_time of "+tdoa.FormatDuration(s.sweepS), minSymbols/s.sweepS)
	case kindTimecode:
		needs("a timecode with a period of "+tdoa.FormatDuration(s.periodS), timecodeChipsPerPeriod/s.periodS)
	}
}

// modulate returns the signal at a sample rate, before it is repeated, cut
// into bursts or filtered.
func (s signal) modulate(key seed, rateHz float64) generator {
	share := s.bandwidthHz / rateHz
	switch s.kind {
	case kindFM:
		return fm(key, share, s.deviationHz/rateHz)
	case kindQPSK:
		return qpsk(key, s.rolloff)
	case kindCarrier:
		return carrier
	case kindAM:
		return s.am(key, rateHz)
	case kindSSB:
		return s.ssb(key, rateHz)
	case kindNFM:
		return s.nfm(key, rateHz)
	case kindOOK:
		return ook(key, rateHz/s.symbolRateHz, s.depth)
	case kindFSK:
		return fsk(key, rateHz/s.symbolRateHz, 2*s.deviationHz/s.symbolRateHz)
	case kindTDMA:
		return gmsk(key, 1/share)
	case kindHopper:
		return hopper(key, s.burstFrames(rateHz), share, s.channels)
	case kindOFDM:
		return s.ofdm.modulate(key)
	case kindLoRa:
		return s.lora(key, rateHz)
	case kindSweep:
		return chirps(frames{length: s.sweepS * rateHz}, s.sweepS*rateHz, share)
	case kindRadar, kindPulse:
		if s.chirp {
			return chirps(s.burstFrames(rateHz), s.burstS*rateHz, share)
		}
		return carrier
	case kindTimecode:
		return timecode(key, s.periodS*rateHz)
	}
	return flatNoise(key, share)
}

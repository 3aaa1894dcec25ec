package synth

import (
	"math"
	"math/cmplx"

	"github.com/hyperfix/hyperfix/dsp"
)

// What an AM transmitter sends.
const (
	audioSpeech = "speech"
	audioNoise  = "noise"
)

// The band of speech.
const (
	speechBottomHz   = 300.0
	speechTopHz      = 4000.0
	leastSpeechTopHz = 1000.0 // below which a high voice would have too few harmonics
	nfmSpeechTopHz   = 3000.0
	speechEdgeHz     = 100.0 // over which a harmonic fades as it leaves the band
)

// The rhythm and the voice.
const (
	syllableS      = 0.25 // from one to the next
	leastVoicedS   = 0.15
	syllableEdgeS  = 0.02
	pauseShare     = 0.25 // of the syllables
	lowestPitchHz  = 100.0
	highestPitchHz = 180.0
	formantWidthHz = 120.0
)

// vowels holds typical formants of a male voice, in Hz: heed, head, had, hod, hawed, who'd.
var vowels = [...][3]float64{
	{270, 2290, 3010}, {530, 1840, 2480}, {660, 1720, 2410}, {730, 1090, 2440}, {570, 840, 2410}, {300, 870, 2240},
}

// syllable is one voiced sound, which glides from one pitch and vowel to another.
type syllable struct {
	voicedS  float64 // 0 for a pause
	pitchHz  [2]float64
	formants [2][3]float64
}

func newSyllable(key seed, mayPause bool) (s syllable) {
	if mayPause && key.at(0).uniform() < pauseShare {
		return s
	}
	s.voicedS = leastVoicedS + (syllableS-leastVoicedS)*key.at(1).uniform()
	for end := range int64(2) {
		s.pitchHz[end] = lowestPitchHz + (highestPitchHz-lowestPitchHz)*key.at(2+end).uniform()
		s.formants[end] = vowels[key.at(4+end)%seed(len(vowels))]
	}
	return s
}

// voice is speech at one instant, in the form that each modulation needs.
type voice struct {
	analytic  complex128 // of unit power while voiced
	audio     float64    // within ±1
	integralS float64    // of audio over time
}

// at is the source-filter model: the harmonics of the pitch up to topHz, each
// through three resonators in series.
func (s syllable) at(atS, topHz float64) voice {
	if atS >= s.voicedS {
		return voice{}
	}
	glide := atS / s.voicedS
	pitchHz := s.pitchHz[0] + glide*(s.pitchHz[1]-s.pitchHz[0])
	fundamental := cmplx.Rect(1, 2*math.Pi*atS*(s.pitchHz[0]+pitchHz)/2)
	var sum complex128
	var integralS, peak, power float64
	for hz, wave := pitchHz, fundamental; hz < topHz; hz, wave = hz+pitchHz, wave*fundamental {
		poles := complex(1, 0)
		for i, from := range s.formants[0] {
			formantHz := from + glide*(s.formants[1][i]-from)
			poles *= complex(1-hz*hz/(formantHz*formantHz), hz*formantWidthHz/(formantHz*formantHz))
		}
		harmonic := complex(ramp(min(hz-speechBottomHz, topHz-hz)/speechEdgeHz), 0) * wave / poles
		squared := real(harmonic)*real(harmonic) + imag(harmonic)*imag(harmonic)
		sum, integralS = sum+harmonic, integralS+imag(harmonic)/(2*math.Pi*hz)
		peak, power = peak+math.Sqrt(squared), power+squared
	}
	level := ramp(min(atS, s.voicedS-atS) / syllableEdgeS)
	return voice{sum * complex(level/math.Sqrt(power), 0), real(sum) * level / peak, integralS * level / peak}
}

// spoken returns what modulate makes of speech, sample by sample. The first
// syllable is never a pause, so that a short scene is not silent.
func spoken(key seed, rateHz, topHz float64, modulate func(voice) complex64) generator {
	return frames{length: syllableS * rateHz}.paint(func(part []complex64, number int64, into float64) {
		sound := newSyllable(key.at(number), number != 0)
		for i := range part {
			part[i] = modulate(sound.at((into+float64(i))/rateHz, topHz))
		}
	})
}

// am is a carrier of unit power with both sidebands.
func (s signal) am(key seed, rateHz float64) generator {
	if s.audio == audioSpeech {
		return spoken(key, rateHz, min(s.bandwidthHz/2, speechTopHz), func(v voice) complex64 {
			return complex(float32(1+s.depth*v.audio), 0)
		})
	}
	noise := flatNoise(key, s.bandwidthHz/rateHz)
	gain := float32(s.depth / 3 * math.Sqrt2) // the peaks of noise are taken as three times its rms
	return func(dst []complex64, first int64) {
		noise(dst, first)
		for i, v := range dst {
			dst[i] = complex(1+gain*real(v), 0)
		}
	}
}

// ssb is the upper sideband of speech, moved to the centre of the band.
func (s signal) ssb(key seed, rateHz float64) generator {
	sideband := spoken(key, rateHz, speechBottomHz+s.bandwidthHz, func(v voice) complex64 { return complex64(v.analytic) })
	shift := -(speechBottomHz + s.bandwidthHz/2) / rateHz
	return func(dst []complex64, first int64) {
		sideband(dst, first)
		dsp.Mix(dst, dst, shift, shift*float64(first))
	}
}

// nfm is speech as FM, within Carson's bandwidth. The carrier stays on in pauses.
func (s signal) nfm(key seed, rateHz float64) generator {
	return spoken(key, rateHz, min(s.bandwidthHz/2-s.deviationHz, nfmSpeechTopHz), func(v voice) complex64 {
		return phasor(s.deviationHz * v.integralS)
	})
}

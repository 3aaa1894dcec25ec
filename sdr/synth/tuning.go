package synth

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

// tuning is what one receiver hears while tuned to one thing. Amplitudes are
// against the rms of its noise.
type tuning struct {
	freqHz      float64
	phaseCycles float64 // of the tuner's oscillator, at the start of the scene
	links       []link
	gain        float64 // to full scale
}

// link is one path from an emitter to a receiver.
type link struct {
	wave        *waveform
	freqHz      float64
	amplitude   float64
	phaseCycles float64                     // beyond what the path's length gives
	flightS     func(trueS float64) float64 // for what arrives then
	rays        []ray                       // into which a path with Doppler spread splits; nil for a steady one

	// A signal that spills over the receiver's band is made at a multiple of
	// the sample rate, and passed through the receiver's filter.
	oversampling int
	filter       []float32
}

func amplitudeOf(decibels float64) float64 { return math.Pow(10, decibels/20) }

// tune returns each receiver's tuning for a calibration source, or, for nil,
// the target.
func (s *Source) tune(cal *calibration) []tuning {
	freqHz := s.scene.targetFreqHz
	if cal != nil {
		freqHz = cal.freqHz
	}
	tunings := make([]tuning, len(s.receivers))
	for i, r := range s.receivers {
		tunings[i].freqHz = freqHz + r.freqOffsetHz
		tunings[i].phaseCycles = s.key.named("tuner").named(r.ID).at(int64(freqHz)).uniform()
	}
	for _, e := range s.scene.transmitters {
		if e.kind != kindNone && (cal == nil || e.always) {
			s.addEmitter(tunings, e, s.forAll(s.waveformOf(e)))
		}
	}
	if cal != nil {
		s.addCalibration(tunings, cal)
	}
	for _, other := range s.scene.calibrations {
		if cal == nil && slices.Contains(other.when, throughout) {
			s.addCalibration(tunings, other)
		}
	}
	for i := range tunings {
		tunings[i].setGain(&s.receivers[i])
	}
	return tunings
}

func (s *Source) waveformOf(e *emitter) *waveform {
	return newWaveform(e.signal, s.key.named(e.key), s.receivers[0].rateHz)
}

func (s *Source) forAll(wave *waveform) []*waveform {
	return slices.Repeat([]*waveform{wave}, len(s.receivers))
}

// addEmitter adds the direct paths, or their fading taps, and the echoes. Waves go by sensor number.
func (s *Source) addEmitter(tunings []tuning, e *emitter, waves []*waveform) {
	var paths []echo
	for i, r := range s.receivers {
		paths = append(paths, e.fading.paths(i, s.key.named("fading").named(e.key).named(r.ID))...)
	}
	for _, path := range append(paths, e.echoes...) {
		r := &s.receivers[path.sensor]
		tunings[path.sensor].add(r, e.snrDB[path.sensor]+path.gainDB, link{
			wave: waves[path.sensor], freqHz: e.freqHz, phaseCycles: path.phaseCycles, rays: path.rays,
			flightS: func(trueS float64) float64 {
				return s.scene.medium.flightS(e.track, r.Position, trueS-path.delayS) + path.delayS
			},
		})
	}
}

// addCalibration adds a source as the attackers leave it, and their replays.
func (s *Source) addCalibration(tunings []tuning, cal *calibration) {
	var wave *waveform
	var slotSamples float64
	switch {
	case s.beacon != nil && cal == s.beacon.calibration:
		wave, slotSamples = s.beacon.wave, float64(s.beacon.slotSamples)
	case cal.kind == kindNone:
		return
	default:
		wave = s.waveformOf(&cal.emitter)
		slotSamples = cal.windowS * wave.rateHz
	}
	direct := s.forAll(wave)
	for i, attacker := range s.scene.attack.replays {
		if !attacker.targets(&cal.emitter) {
			continue
		}
		replayed := wave
		key := s.key.named("jammer").at(int64(i))
		taken := func(slot int64) bool { return jammed(key, attacker.jam, slot) }
		if attacker.jam > 0 {
			replayed = wave.with(onlySlots(wave.fill, slotSamples, taken))
		}
		if attacker.jamDB != nil {
			noise := signal{kind: kindNoise, bandwidthHz: wave.bandwidthHz}.modulate(key.named("noise"), wave.rateHz)
			jammer := replay{sensors: attacker.sensors, from: attacker.from, gainDB: *attacker.jamDB, frameS: make([]float64, len(s.receivers))}
			s.addReplay(tunings, &cal.emitter, wave.with(onlySlots(noise, slotSamples, taken)), jammer)
		} else if attacker.jam > 0 {
			spared := map[*waveform]*waveform{} // so that sensors go on sharing a waveform
			for _, sensor := range attacker.sensors {
				heard := direct[sensor]
				if spared[heard] == nil {
					spared[heard] = heard.with(onlySlots(heard.fill, slotSamples, func(slot int64) bool { return !taken(slot) }))
				}
				direct[sensor] = spared[heard]
			}
		}
		s.addReplay(tunings, &cal.emitter, replayed, attacker)
	}
	s.addEmitter(tunings, &cal.emitter, direct)
}

func (s *Source) addReplay(tunings []tuning, e *emitter, wave *waveform, attacker replay) {
	source, medium := e.track.at(0), s.scene.medium
	for _, i := range attacker.sensors {
		r := &s.receivers[i]
		fixedS := medium.travelS(source, r.Position)
		if attacker.from != nil {
			fixedS = medium.travelS(source, *attacker.from) + medium.travelS(*attacker.from, r.Position)
		}
		fixedS += attacker.delayS + attacker.frameS[i]
		tunings[i].add(r, e.snrDB[i]+attacker.gainDB, link{
			wave: wave, freqHz: e.freqHz + attacker.offsetHz,
			flightS: func(trueS float64) float64 {
				if attacker.hide {
					return fixedS + hidingS(s.receivers, i, trueS)
				}
				return fixedS
			},
		})
	}
}

// add takes in a link at an in-band SNR, unless it is outside the receiver's band.
func (t *tuning) add(r *receiver, snrDB float64, l link) {
	offset := math.Abs(l.freqHz-t.freqHz) / r.rateHz
	halfWidth := l.wave.bandwidthHz / 2 / r.rateHz
	reach := halfWidth + l.wave.skirtHz/r.rateHz
	if offset-reach >= 0.5 {
		return
	}
	l.amplitude = amplitudeOf(snrDB) * math.Sqrt(2*halfWidth)
	if r.datatype.IsReal() {
		l.amplitude *= math.Sqrt2 // half its power goes to the mirror image
	}
	if offset+reach > 0.5 {
		l.oversampling = int(math.Ceil(offset + reach + 0.5))
		l.filter = dsp.LowPass(0.45/float64(l.oversampling), 0.5/float64(l.oversampling))
	}
	t.links = append(t.links, l)
}

// setGain brings all that the receiver hears to its level, as an operator would.
func (t *tuning) setGain(r *receiver) {
	rms := amplitudeOf(r.dcDB)
	for _, l := range t.links {
		rms = math.Hypot(rms, l.amplitude)
	}
	for _, spur := range r.spurs {
		rms = math.Hypot(rms, amplitudeOf(spur.levelDB))
	}
	if !r.noiseless || rms == 0 {
		rms = math.Hypot(rms, 1)
	}
	t.gain = amplitudeOf(r.levelDB) / rms
}

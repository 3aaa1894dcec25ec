package synth

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

// Within a stretch, delay and phase are taken to change at a steady rate. One
// that bends by more than this in the middle is split.
const (
	bendSamples = 1e-6
	bendCycles  = 1e-4
	minStretch  = 16 // samples
)

// workspace is one goroutine's memory.
type workspace struct {
	cache                 blockCache
	sum, sent, heard, raw []complex64
}

// sized returns *buffer with length n and arbitrary content.
func sized(buffer *[]complex64, n int) []complex64 {
	*buffer = slices.Grow((*buffer)[:0], n)[:n]
	return *buffer
}

// reception is one receiver over a stretch in which it neither retunes nor
// loses samples.
type reception struct {
	*receiver
	*tuning
	slipS float64 // what jitter and lost samples add to the clock's offset
}

// clockOffsetS returns the timestamp of a sample minus its true time.
func (r reception) clockOffsetS(readingS float64) float64 {
	return r.slipS + r.clock.offsetWhenReading(readingS-r.slipS)
}

// trace follows what is recorded at readingS back along a link. It returns how
// long before readingS that was sent, and the carrier's phase after the tuner.
func (r reception) trace(l *link, readingS float64) (lagS, phaseCycles float64) {
	offsetS := r.clockOffsetS(readingS)
	trueS := readingS - offsetS
	flightS := l.flightS(trueS)
	// The sent phase minus the tuner's, grouped so that no term is huge.
	phaseCycles = (l.freqHz-r.freqHz)*trueS - l.freqHz*flightS - r.freqHz*r.clock.tunerLeadS(trueS)
	return offsetS + flightS, phaseCycles + l.phaseCycles - r.phaseCycles
}

// receive sets dst to the samples from number first on, apart from noise.
func (w *workspace) receive(dst []complex64, r reception, first int64) {
	clear(dst)
	for i := range r.links {
		l := &r.links[i]
		heard := sized(&w.heard, len(dst))
		if l.filter == nil {
			w.propagate(heard, r, l, float64(first), r.rateHz)
		} else {
			k := l.oversampling
			raw := sized(&w.raw, (len(dst)-1)*k+len(l.filter))
			w.propagate(raw, r, l, float64(first)*float64(k)-float64(len(l.filter)/2), r.rateHz*float64(k))
			dsp.Filter(heard, raw, l.filter, k)
		}
		if l.rays == nil {
			dsp.AddScaled(dst, heard, complex(float32(l.amplitude*r.gain), 0))
		} else {
			w.addRays(dst, heard, r, l, first)
		}
	}
	if !math.IsInf(r.dcDB, -1) {
		w.addTone(dst, r, spur{levelDB: r.dcDB}, first)
	}
	for _, spur := range r.spurs {
		w.addTone(dst, r, spur, first)
	}
}

// addRays adds what was heard over a link once for each of its rays.
func (w *workspace) addRays(dst, heard []complex64, r reception, l *link, first int64) {
	readingS := float64(first) / r.rateHz
	trueS := readingS - r.clockOffsetS(readingS)
	gain := complex(float32(l.amplitude*r.gain/math.Sqrt(float64(len(l.rays)))), 0)
	shifted := sized(&w.raw, len(dst))
	for _, ray := range l.rays {
		dsp.Mix(shifted, heard, ray.dopplerHz/r.rateHz, ray.dopplerHz*trueS+ray.phaseCycles)
		dsp.AddScaled(dst, shifted, gain)
	}
}

func (w *workspace) addTone(dst []complex64, r reception, tone spur, first int64) {
	heard := sized(&w.heard, len(dst))
	carrier(heard, 0)
	freq := tone.offsetHz / r.rateHz
	dsp.Mix(heard, heard, freq, math.Mod(freq*float64(first)+r.phaseCycles, 1))
	dsp.AddScaled(dst, heard, complex(float32(amplitudeOf(tone.levelDB)*r.gain), 0))
}

// propagate sets dst to the link's signal as sampled at rateHz by the
// receiver's clock, from sample number first on.
func (w *workspace) propagate(dst []complex64, r reception, l *link, first, rateHz float64) {
	n, wave := float64(len(dst)), l.wave
	lagS, phase := r.trace(l, first/rateHz)
	midLagS, midPhase := r.trace(l, (first+n/2)/rateHz)
	endLagS, endPhase := r.trace(l, (first+n)/rateHz)
	bent := math.Abs(midLagS-(lagS+endLagS)/2)*wave.rateHz > bendSamples || math.Abs(midPhase-(phase+endPhase)/2) > bendCycles
	if half := len(dst) / 2; half >= minStretch && (bent || n*wave.rateHz/rateHz > 2*blockSamples) {
		w.propagate(dst[:half], r, l, first, rateHz)
		w.propagate(dst[half:], r, l, first+float64(half), rateHz)
		return
	}

	ratio := wave.rateHz / rateHz
	step := ratio - (endLagS-lagS)*wave.rateHz/n
	whole, fraction := math.Modf(first * ratio) // apart, so that the lag keeps its digits
	start := fraction - (lagS+wave.originS)*wave.rateHz
	lead := math.Floor(start) - float64(wave.resampler.Reach())
	sent := sized(&w.sent, int(max(step, 0)*n)+2*wave.resampler.Reach()+2)
	w.cache.read(sent, wave, int64(whole)+int64(lead))
	wave.resampler.Resample(dst, sent, start-lead, step)
	dsp.Mix(dst, dst, (endPhase-phase)/n, math.Mod(phase, 1))
}

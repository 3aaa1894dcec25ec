package synth

import (
	"math"
	"sync"

	"github.com/hyperfix/hyperfix/dsp"
)

// frameSamples is the length of the transforms that shape noise.
const frameSamples = 2048

// sineWindow's square and that of its shift by half a frame add up to one, so
// that overlapping independent frames make noise of steady power.
var sineWindow = sync.OnceValue(func() []float32 {
	window := make([]float32, frameSamples)
	for i := range window {
		window[i] = float32(math.Sin(math.Pi * (float64(i) + 0.5) / frameSamples))
	}
	return window
})

var framePool = sync.Pool{New: func() any { return new([frameSamples]complex64) }}

// gaussianProcess is stationary noise. draw puts random values in the bins of
// each frame's empty spectrum.
func gaussianProcess(key seed, draw func(spectrum []complex64, noise *dsp.Noise)) generator {
	const hop = frameSamples / 2
	fft := dsp.NewFFT(frameSamples)
	return func(dst []complex64, first int64) {
		buffer := framePool.Get().(*[frameSamples]complex64)
		defer framePool.Put(buffer)
		frame := buffer[:]
		clear(dst)
		for number := floorDiv(first, hop) - 1; number*hop < first+int64(len(dst)); number++ {
			clear(frame)
			draw(frame, dsp.NewNoise(uint64(key), uint64(number)))
			fft.Inverse(frame, frame)
			dsp.MultiplyReal(frame, frame, sineWindow())
			d, s := overlap(dst, first, frame, number*hop)
			dsp.AddScaled(d, s, 1)
		}
	}
}

// flatNoise fills a share of the sample rate evenly.
func flatNoise(key seed, share float64) generator {
	bins := share * frameSamples
	side := int((bins - 1) / 2) // whole bins on each side of the centre
	edge := complex(float32(math.Sqrt((bins-1)/2-float64(side))), 0)
	rms := float32(1 / math.Sqrt(bins))
	return gaussianProcess(key, func(spectrum []complex64, noise *dsp.Noise) {
		noise.Fill(spectrum[:side+2], rms)
		noise.Fill(spectrum[frameSamples-side-1:], rms)
		spectrum[side+1] *= edge
		spectrum[frameSamples-side-1] *= edge
	})
}

// fm is a carrier modulated by noise-like audio, whose rms is half the peak
// deviation. The audio reaches as high as Carson's rule allows in the bandwidth.
// Both arguments are in cycles per sample.
func fm(key seed, bandwidth, deviation float64) generator {
	highest := int((bandwidth/2 - deviation) * frameSamples)
	lowest := max(2, highest/16)
	// Phase is the integral of frequency. Making it directly, with a 1/f
	// spectrum, keeps every sample independent of those before.
	shape := make([]float32, highest+1)
	for k := lowest; k <= highest; k++ {
		shape[k] = float32(deviation / 2 * math.Sqrt(2/float64(highest-lowest+1)) * frameSamples / float64(k))
	}
	phase := gaussianProcess(key, func(spectrum []complex64, noise *dsp.Noise) {
		audio := spectrum[:len(shape)]
		noise.Fill(audio, 1)
		dsp.MultiplyReal(audio, audio, shape)
	})
	return func(dst []complex64, first int64) {
		phase(dst, first)
		for i, v := range dst {
			sin, cos := math.Sincos(float64(real(v)))
			dst[i] = complex(float32(cos), float32(sin))
		}
	}
}

// samplesPerSymbol keeps QPSK of any roll-off within half its sample rate.
const samplesPerSymbol = 4

// qpsk is random symbols in root-raised-cosine pulses.
func qpsk(key seed, rolloff float64) generator {
	symbols := int64(math.Ceil(max(8, 4/rolloff))) // on each side of a pulse's peak
	pulse := make([]complex64, 2*symbols*samplesPerSymbol)
	for i := range pulse {
		t := float64(i)/samplesPerSymbol - float64(symbols)
		// The taper hides the cut, which would otherwise splatter out of the band.
		taper := ramp(2 * (1 - math.Abs(t)/float64(symbols)))
		pulse[i] = complex(float32(rootRaisedCosine(t, rolloff)*taper/math.Sqrt2), 0)
	}
	constellation := [4]complex64{1 + 1i, -1 + 1i, -1 - 1i, 1 - 1i}
	return func(dst []complex64, first int64) {
		clear(dst)
		last := floorDiv(first+int64(len(dst)), samplesPerSymbol) + symbols
		for n := floorDiv(first, samplesPerSymbol) - symbols; n <= last; n++ {
			d, s := overlap(dst, first, pulse, (n-symbols)*samplesPerSymbol)
			dsp.AddScaled(d, s, constellation[key.at(n)%4])
		}
	}
}

// rootRaisedCosine is the pulse of unit energy, at t symbols from its peak.
func rootRaisedCosine(t, rolloff float64) float64 {
	if math.Abs(t) < 1e-7 || math.Abs(math.Abs(4*rolloff*t)-1) < 1e-7 {
		t += 1e-6 // step off the removable singularities
	}
	x := 4 * rolloff * t
	return (math.Sin(math.Pi*t*(1-rolloff)) + x*math.Cos(math.Pi*t*(1+rolloff))) / (math.Pi * t * (1 - x*x))
}

func carrier(dst []complex64, _ int64) {
	for i := range dst {
		dst[i] = 1
	}
}

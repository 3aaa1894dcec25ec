package synth_test

import (
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
)

const c = tdoa.SpeedOfLight

// twoSensors has A at the origin and B 5 km away.
const twoSensors = `sensor = [{id = "A", x = 0, y = 0}, {id = "B", x = 3000, y = 4000}]
`

// Pieces of scenes.
const (
	atOrigin  = "\n[[transmitter]]\nx = 0\ny = 0\n"
	sourceAtA = "\n[[calibration_source]]\nid = \"CS\"\nx = 0\ny = 0\n"
	noiseless = "\n[[receiver]]\nnoise = false\ndatatype = \"cf32_le\"\n"
	onlyB     = "\n[[receiver]]\nsensors = [\"B\"]\n"
)

func open(t testing.TB, text string, opts synth.Options) *synth.Source {
	t.Helper()
	scene, err := synth.Parse("scene.toml", strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	src, err := scene.Open(opts)
	if err != nil {
		t.Fatal(err)
	}
	return src
}

func play(t testing.TB, text string) []*sdr.Window {
	t.Helper()
	return sourcetest.ReadAll(t, open(t, text, synth.Options{}))
}

// samples joins one sensor's recordings.
func samples(sensor int, windows ...*sdr.Window) (all []complex128) {
	for _, w := range windows {
		r := &w.Recordings[sensor]
		part := make([]complex64, r.Len())
		r.Samples(part, 0)
		for _, v := range part {
			all = append(all, complex128(v))
		}
	}
	return all
}

func power(x []complex128) (sum float64) {
	for _, v := range x {
		sum += real(v)*real(v) + imag(v)*imag(v)
	}
	return sum / float64(len(x))
}

func decibels(ratio float64) float64 { return 10 * math.Log10(ratio) }

func turn(cycles float64) complex128 { return cmplx.Rect(1, 2*math.Pi*cycles) }

func spectrum(x []complex128) []complex128 { return fourier.NewCmplxFFT(len(x)).Coefficients(nil, x) }

// binFreq is in cycles per sample.
func binFreq(k, n int) float64 { return math.Remainder(float64(k)/float64(n), 1) }

// bandPower returns the power of x between two frequencies, in cycles per sample.
func bandPower(x []complex128, low, high float64) (sum float64) {
	for k, v := range spectrum(x) {
		if f := binFreq(k, len(x)); low <= f && f <= high {
			sum += real(v)*real(v) + imag(v)*imag(v)
		}
	}
	return sum / float64(len(x)*len(x))
}

// sincReach is the half-length of between's kernel.
const sincReach = 40

// between is the sampling theorem: x at any position, from a Gaussian-windowed
// sinc, good to about 1e-7 for a signal that fills three quarters of its rate.
func between(x []complex128, position float64) (sum complex128) {
	for k := int(position) - sincReach; k <= int(position)+sincReach; k++ {
		d := position - float64(k)
		if math.Abs(d) < 1e-12 {
			return x[k]
		}
		sum += x[k] * complex(math.Sin(math.Pi*d)/(math.Pi*d)*math.Exp(-d*d/100), 0)
	}
	return sum
}

// fit returns the gain that takes model nearest to got, and what then remains,
// in decibels against got.
func fit(got, model []complex128) (gain complex128, residualDB float64) {
	for i, m := range model {
		gain += got[i] * cmplx.Conj(m)
	}
	gain /= complex(power(model)*float64(len(model)), 0)
	rest := make([]complex128, len(model))
	for i, m := range model {
		rest[i] = got[i] - gain*m
	}
	return gain, decibels(power(rest) / power(got[:len(model)]))
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.12g, want %.12g within %g", what, got, want, tolerance)
	}
}

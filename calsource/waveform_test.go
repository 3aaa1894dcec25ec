package calsource

import (
	"crypto/aes"
	"crypto/cipher"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"
	"testing/cryptotest"
	"time"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/stat"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

func seededRound(t *testing.T, responses, cover int) (*Round, string) {
	cryptotest.SetGlobalRandom(t, 1)
	s := newSite(t)
	// The header is PRF input, so its time is fixed too.
	return s.challengeAt(time.Unix(1e9, 0), responses, cover)
}

func rendered(r *Round, slot, n int, startS, rateHz float64) []complex128 {
	samples, wide := make([]complex64, n), make([]complex128, n)
	r.Render(samples, slot, startS, rateHz)
	for i, s := range samples {
		wide[i] = complex128(s)
	}
	return wide
}

// specified is the waveform as docs/threat-model.md defines it.
func specified(key []byte, w Waveform, timeS float64) (sum complex128) {
	keystream := make([]byte, 2*(int(0.9*math.Round(w.BandwidthHz*w.SlotS))-32))
	cipher.NewCTR(testkit.Must(aes.NewCipher(key)), make([]byte, 16)).XORKeyStream(keystream, keystream)
	for k := range len(keystream) / 2 {
		if u := 0.9*w.BandwidthHz*timeS - float64(k+16); math.Abs(u) < 16 {
			pulse := math.Sin(math.Pi*u) / (math.Pi * u) * math.Pow(math.Cos(math.Pi*u/32), 2)
			sum += complex(float64(keystream[2*k])-127.5, float64(keystream[2*k+1])-127.5) * complex(pulse/320, 0)
		}
	}
	return sum
}

func TestWaveformIsTheSameAtAnyRate(t *testing.T) {
	round, _ := seededRound(t, 1, 0)
	const startS, n = -20.123e-6, 400
	for _, rateHz := range []float64{0.37e6, 1e6, 2.048e6, 20e6} { // the first spans the whole slot
		for i, got := range rendered(round, 0, n, startS, rateHz) {
			if want := specified(round.keys[0], round.waveform, startS+float64(i)/rateHz); cmplx.Abs(got-want) > 1e-4 {
				t.Fatalf("at %g S/s sample %d is %.5f, want %.5f", rateHz, i, got, want)
			}
		}
	}
}

func TestWaveformKeepsToItsBandAndScale(t *testing.T) {
	const slots, n, rateHz = 20, 4000, 4e6
	round, _ := seededRound(t, slots, 0)
	var samples []complex128
	for slot := range slots {
		samples = append(samples, rendered(round, slot, n, 0, rateHz)...)
	}
	var inside, outside, peak float64
	fft := fourier.NewCmplxFFT(len(samples))
	for i, c := range fft.Coefficients(nil, samples) {
		if power := real(c * cmplx.Conj(c)); math.Abs(fft.Freq(i))*rateHz > smallWaveform.BandwidthHz/2 {
			outside += power
		} else {
			inside += power
		}
		peak = max(peak, math.Abs(real(samples[i])), math.Abs(imag(samples[i])))
	}
	if db := 10 * math.Log10(outside/inside); db > -55 || peak > 1 || peak < 0.5 {
		t.Errorf("%.1f dB lies outside the band, and the peak is %.2f of full scale", db, peak)
	}
}

func TestRefusedSlotIsSilent(t *testing.T) {
	round, _ := seededRound(t, 1, 0)
	round.keys[0] = nil
	samples := []complex64{1, 1}
	if round.Render(samples, 0, 0.5e-3, 2e6); samples[0] != 0 || samples[1] != 0 {
		t.Error(samples)
	}
}

// observe returns what an eavesdropper might measure of a slot, given the one
// before it and its line of the challenge stream.
func observe(slot, before []complex128, line string) map[string]float64 {
	against := func(other []complex128) complex128 { return cmplxs.Dot(other, slot[:len(other)]) }
	squares := cmplxs.MulTo(make([]complex128, len(slot)), slot, slot)
	seen := map[string]float64{
		"mean":          real(cmplxs.Sum(slot)),
		"power":         cmplxs.Norm(slot, 2),
		"fourth moment": cmplxs.Norm(squares, 2),
		"peak":          cmplx.Abs(cmplxs.MaxAbs(slot)),
		"I against Q":   real(cmplxs.Sum(squares)),
		"spectral tilt": imag(against(slot[1:])),
		"lag 3":         real(against(slot[3:])),
		"second half":   real(against(slot[len(slot)/2:])),
		"slot before":   real(against(before)),
		"first chip":    real(slot[36]),
	}
	content := testkit.Must(wireEncoding.DecodeString(strings.TrimPrefix(line, challengeKeyword+" ")))
	seen["line length"] = float64(len(line))
	seen["sealed flag"] = float64(content[counterBytes+12+challengeBytes] & 1)
	return seen
}

// distinguishes returns the observations in which a two-sample Kolmogorov-Smirnov
// test, at the 1% level over all of them, tells responses from cover.
func distinguishes(round *Round, text string, responseGain complex128) (names []string) {
	samples := map[string]*[2][]float64{}
	lines, before := strings.Split(text, "\n")[3:], make([]complex128, 2000)
	for slot := range round.Slots() {
		flag, signal := 0, rendered(round, slot, len(before), 0, 2e6)
		if slices.Contains(round.responses, slot) {
			flag = 1
			cmplxs.Scale(responseGain, signal)
		}
		seen := observe(signal, before, lines[slot])
		seen["position"], before = float64(slot), signal
		for name, value := range seen {
			if samples[name] == nil {
				samples[name] = new([2][]float64)
			}
			samples[name][flag] = append(samples[name][flag], value)
		}
	}
	for name, s := range samples {
		slices.Sort(s[0])
		slices.Sort(s[1])
		critical := math.Sqrt(-math.Log(0.01/float64(len(samples))/2) / 2 * (1/float64(len(s[0])) + 1/float64(len(s[1]))))
		if stat.KolmogorovSmirnov(s[0], nil, s[1], nil) > critical {
			names = append(names, name)
		}
	}
	return names
}

func TestResponsesCannotBeToldFromCover(t *testing.T) {
	round, text := seededRound(t, 400, 400)
	if names := distinguishes(round, text, 1); len(names) > 0 {
		t.Errorf("responses differ from cover in %v", names)
	}
	if !slices.Contains(distinguishes(round, text, 1.01), "power") {
		t.Error("the test is too weak to notice responses that are 1% stronger")
	}
}

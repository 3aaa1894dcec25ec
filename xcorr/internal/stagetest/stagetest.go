// Package stagetest makes frames whose truth is known, for the tests of the
// stages. Times are in samples, and frequencies in cycles per sample.
package stagetest

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"reflect"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// Every recording has this rate and tuning, and clocks that may be MaxPPM off.
const (
	RateHz = 1e6
	FreqHz = 100e6
	MaxPPM = 50
	// MaxDrift is how far two such clocks may be apart.
	MaxDrift = 2e-6 * MaxPPM
)

// Scene is Gaussian noise of a flat band, heard in white noise of unit power.
type Scene struct {
	Samples int // 2¹⁵ if zero
	Seed    uint64
	Band    num.Interval
	Shape   func(wave []complex64) // changes the waveform before it is cut to the band
	Sensors []Sensor
	Also    *Scene // another transmitter, with a seed of its own
}

// Sensor is how one receiver hears the transmitter.
type Sensor struct {
	SNR                   float64 // within the band, as a ratio; 0 for noise alone
	Delay, Drift, Carrier float64 // as in align.DelayModel
	Echo                  Echo
	Spoil                 func(x []complex64) // changes the finished samples
}

// Echo is a second path, against the direct one.
type Echo struct {
	Delay float64
	Gain  complex128
}

// Sensors returns sensors that differ only in their delays.
func Sensors(snr float64, delays ...float64) (sensors []Sensor) {
	for _, delay := range delays {
		sensors = append(sensors, Sensor{SNR: snr, Delay: delay})
	}
	return sensors
}

// Burst returns a Shape that is on only from one time to another.
func Burst(from, to int) func([]complex64) {
	return func(wave []complex64) {
		clear(wave[:from])
		clear(wave[to:])
	}
}

// Repeat returns a Shape with a period.
func Repeat(period int) func([]complex64) {
	return func(wave []complex64) {
		for i := period; i < len(wave); i++ {
			wave[i] = wave[i-period]
		}
	}
}

// Tone returns a Spoil that adds a bare carrier.
func Tone(freq, amplitude float64) func([]complex64) {
	return func(x []complex64) {
		for i := range x {
			x[i] += complex64(cmplx.Rect(amplitude, 2*math.Pi*freq*float64(i)))
		}
	}
}

// Len returns the number of samples in each recording.
func (s Scene) Len() int { return cmp.Or(s.Samples, 1<<15) }

// Bound returns the Cramér-Rao bound on the sigma of the delay between two
// sensors: σ² = 3(1+γa+γb) / (2π²·T·W³·γa·γb).
func (s Scene) Bound(a, b int) float64 {
	p, q := s.Sensors[a].SNR, s.Sensors[b].SNR
	return math.Sqrt(3 * (1 + p + q) / (2 * math.Pi * math.Pi * float64(s.Len()) * math.Pow(s.Band.Width(), 3) * p * q))
}

// Model returns a sensor's true delay model.
func (s Scene) Model(sensor int) align.DelayModel {
	r := s.Sensors[sensor]
	return align.DelayModel{Offset: r.Delay, Drift: r.Drift, Freq: r.Carrier}
}

// signal returns what a sensor would hear without noise.
func (s Scene) signal(sensor, samples int) []complex64 {
	const margin = 64 // for the resampler's filter
	r, size := s.Sensors[sensor], num.CeilPow2(samples*3/2)
	wave, fft := make([]complex64, size), dsp.NewFFT(size)
	dsp.NewNoise(s.Seed, 0).Fill(wave, float32(math.Sqrt(r.SNR))/float32(size))
	if s.Shape != nil {
		s.Shape(wave)
	}
	fft.Forward(wave, wave)
	for k := range wave {
		if !s.Band.Holds(float64(num.Signed(k, size)) / float64(size)) {
			wave[k] = 0
		}
	}
	delay := func(dst []complex64, by float64) {
		dsp.Mix(dst[:size/2], wave, -by/float64(size), 0)
		dsp.Mix(dst[size/2:], wave[size/2:], -by/float64(size), by/2)
	}
	echo := make([]complex64, size)
	delay(echo, r.Echo.Delay)
	dsp.AddScaled(wave, echo, complex64(r.Echo.Gain))
	delay(wave, margin+r.Delay/(1+r.Drift))
	fft.Inverse(wave, wave)
	x := wave[margin:][:samples]
	if r.Drift != 0 {
		x = make([]complex64, samples)
		dsp.NewResampler(0.42, 0.58).Resample(x, wave, margin, 1/(1+r.Drift))
	}
	dsp.Mix(x, x, r.Carrier, 0.3*float64(sensor))
	return x
}

// Window returns the recordings of sensors S0, S1 and so on.
func (s Scene) Window() *sdr.Window {
	w := new(sdr.Window)
	for i, sensor := range s.Sensors {
		x := s.signal(i, s.Len())
		for other := s.Also; other != nil; other = other.Also {
			dsp.AddScaled(x, other.signal(i, len(x)), 1)
		}
		dsp.NewNoise(s.Seed, uint64(1+i)).Add(x, 1)
		if sensor.Spoil != nil {
			sensor.Spoil(x)
		}
		w.Recordings = append(w.Recordings, Record(fmt.Sprint("S", i), x))
	}
	return w
}

// Record returns a recording of some samples.
func Record(sensor string, x []complex64) sdr.Recording {
	r := sdr.Recording{Sensor: sensor, Timing: tdoa.TimingSimulated, Start: tdoa.Unix(1e9, 0), RateHz: RateHz, FreqHz: FreqHz, Type: "cf32_le"}
	r.Data = make([]byte, len(x)*r.Type.Size())
	r.Type.Encode(r.Data, x)
	return r
}

// Frame returns the scene's frame, with its channels in the order of the sensors.
func (s Scene) Frame(t testing.TB) *align.Frame {
	t.Helper()
	return Frame(t, s.Window(), align.Limits{MaxPPM: MaxPPM})
}

// Frame returns a window's frame, with its channels in the order of the
// recordings. The test fails if they have changed by its end.
func Frame(t testing.TB, w *sdr.Window, limits align.Limits) *align.Frame {
	t.Helper()
	f, err := align.New(w, limits, nil)
	t.Cleanup(f.Release)
	if err != nil {
		t.Fatal(err)
	}
	slices.SortFunc(f.Channels, func(a, b *align.Channel) int { return a.Index - b.Index })
	for i, c := range f.Channels {
		before, data := *c, bytes.Clone(c.Recording.Data)
		t.Cleanup(func() {
			if f.Channels[i] != c || !reflect.DeepEqual(*c, before) || !bytes.Equal(c.Recording.Data, data) {
				t.Errorf("the channel of %s was changed", c.Recording.Sensor)
			}
		})
	}
	return f
}

// AsStamped returns all channels on their nominal delay models.
func AsStamped(f *align.Frame) (members []align.Aligned) {
	for _, c := range f.Channels {
		members = append(members, c.AsStamped())
	}
	return members
}

// Correlate returns the CSD of members over all their time and frequencies. The test releases it.
func (s Scene) Correlate(t testing.TB, members []align.Aligned) *fx.CSD {
	csd := fx.Correlate(nil, members, fx.Region{Span: fx.CommonSpan(members), Band: num.Around(0, 1), Signal: s.Band})
	t.Cleanup(csd.Release)
	return csd
}

// Near fails the test unless a value is within a tolerance of the truth. NaN never is.
func Near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g ± %.3g", what, got, want, tolerance)
	}
}

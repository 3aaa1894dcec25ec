package align

import (
	"bytes"
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// chunk is how many samples are decoded at a time where any number would do.
const chunk = 2048

// DelayModel says where in a channel the signal of each time is found. Times
// are counted in samples of the frame's rate from its epoch.
type DelayModel struct {
	Offset float64 // sample number at time 0
	Drift  float64 // sample-rate offset: extra samples per sample
	Freq   float64 // where the frame's 0 Hz lies, in cycles per sample
	Pinned bool    // Freq is taken as known
}

// Position returns the sample number at a time.
func (m DelayModel) Position(time float64) float64 { return m.Offset + (1+m.Drift)*time }

// Time returns the time of a sample number.
func (m DelayModel) Time(position float64) float64 { return (position - m.Offset) / (1 + m.Drift) }

// Channel is one sensor's samples, at very nearly the frame's rate.
type Channel struct {
	Index     int // among the window's recordings
	Recording *sdr.Recording
	Length    int
	Gain      float64    // brings floats of any scale near 1, so that their powers fit a float32
	Nominal   DelayModel // by the recording's own timestamp, rate and frequency

	resampled []complex64 // stands in for a recording of another rate
	blanked   []int       // the first samples of the steps that read as zero, ascending
	mirrored  bool
	energies  *energies
}

// Read fills dst from sample number first on. Samples beyond the ends are zero.
func (c *Channel) Read(dst []complex64, first int) {
	if lo, hi := num.Clamp(-first, 0, len(dst)), num.Clamp(c.Length-first, 0, len(dst)); hi-lo < len(dst) {
		if clear(dst); lo >= hi {
			return
		}
		dst, first = dst[lo:hi], first+lo
	}
	if c.resampled != nil {
		copy(dst, c.resampled[first:])
	} else if c.Recording.Samples(dst, first); c.Gain != 1 {
		dsp.Scale(dst, dst, complex(float32(c.Gain), 0))
	}
	if len(c.blanked) > 0 {
		c.blank(dst, first)
	}
	for i := 0; c.mirrored && i < len(dst); i++ {
		dst[i] = complex(imag(dst[i]), real(dst[i]))
	}
}

// RoundingNoise returns the power of the error that rounding to integers adds: step²/12 in each part.
func (c *Channel) RoundingNoise() float64 {
	t, parts := c.Recording.Type, 2
	if t.IsFloat() {
		return 0
	}
	if t.IsReal() {
		parts = 1
	}
	return float64(parts) * num.Square(math.Ldexp(2, -8*t.Size()/parts)) / 12
}

// AsStamped returns the channel on its nominal delay model.
func (c *Channel) AsStamped() Aligned { return Aligned{c, c.Nominal} }

// Aligned is a channel, and the delay model under which it holds the same signal as the others.
type Aligned struct {
	Channel *Channel
	Model   DelayModel
}

// Coverage returns the times for which there are samples.
func (a Aligned) Coverage() num.Interval {
	return num.Interval{Lo: a.Model.Time(0), Hi: a.Model.Time(float64(a.Channel.Length))}
}

// Clock returns what the sensor's clock read at a time, in samples from the epoch.
func (a Aligned) Clock(time float64) float64 { return a.Channel.Nominal.Time(a.Model.Position(time)) }

// RateOffset returns how much faster than stated the sensor's clock runs.
func (a Aligned) RateOffset() float64 {
	return (a.Model.Drift - a.Channel.Nominal.Drift) / (1 + a.Channel.Nominal.Drift)
}

// CarrierOffset returns how far above its place the sensor hears a frequency of the frame.
func (a Aligned) CarrierOffset(freq float64) float64 {
	nominal := a.Channel.Nominal
	return (freq/(1+a.Model.Drift)+a.Model.Freq-nominal.Freq)*(1+nominal.Drift) - freq
}

// newChannel returns the channel for a recording, or what makes it unusable.
func newChannel(index int, r *sdr.Recording) (c *Channel, flaw string) {
	const leastPower, mostPower = 1e-30, 1e24 // whose squares fit a float32 after the gain
	if r.Len() < ShortestSpan {
		return nil, "has too few samples: use a longer --window"
	}
	if size := r.Type.Size(); bytes.Equal(r.Data[size:], r.Data[:len(r.Data)-size]) {
		return nil, "is silent: check its antenna and gain"
	}
	c = &Channel{Index: index, Recording: r, Length: r.Len(), Gain: 1, energies: new(energies)}
	if r.Type.IsFloat() {
		power := c.meanPower()
		if !(power > leastPower && power < mostPower) {
			return nil, "has samples that are not numbers, or absurdly large or small: check --datatype"
		}
		_, exponent := math.Frexp(power)
		c.Gain = math.Ldexp(1, -exponent/2)
	}
	return c, ""
}

func (c *Channel) meanPower() float64 {
	var temp pool.Scratch
	defer temp.Release()
	buffer, total := temp.Complexes(chunk), 0.0
	for first := 0; first < c.Length; first += chunk {
		c.Read(buffer, first)
		total += real(dsp.Dot(buffer, buffer))
	}
	return total / float64(c.Length)
}

// resample brings the channel to the frame's rate and centre, so that its
// nominal delay model becomes a plain offset.
func (c *Channel) resample(memory *pool.Scratch) {
	step := 1 + c.Nominal.Drift
	resampler := dsp.NewResampler(resampledPass/step, (1-resampledPass)/step)
	out := memory.Complexes(int(float64(c.Length) / step))
	perChunk := max(int(8*chunk/step), 1)
	in := memory.Complexes(int(float64(perChunk)*step) + 2*resampler.Reach() + 2)
	for done := 0; done < len(out); done += perChunk {
		start := float64(done) * step
		first := int(start) - resampler.Reach()
		c.Read(in, first)
		dsp.Mix(in, in, -c.Nominal.Freq, -c.Nominal.Freq*float64(first))
		resampler.Resample(out[done:min(done+perChunk, len(out))], in, start-float64(first), step)
	}
	c.resampled, c.Length = out, len(out)
	c.Nominal = DelayModel{Offset: c.Nominal.Offset / step}
}

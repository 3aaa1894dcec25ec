package xcorr

import (
	"bytes"
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
)

// track says where in a channel the signal of each moment is found. Moments
// are counted in samples of the frame's rate from its epoch.
type track struct {
	offset  float64 // sample number at time 0
	stretch float64 // extra samples per sample
	freq    float64 // where the frame's 0 Hz lies, in cycles per sample
	pinned  bool    // freq is taken as known
}

func (t track) position(time float64) float64 { return t.offset + (1+t.stretch)*time }
func (t track) time(position float64) float64 { return (position - t.offset) / (1 + t.stretch) }

// channel is one sensor's samples, at very nearly the frame's rate.
type channel struct {
	index     int // among the window's recordings
	recording *sdr.Recording
	resampled []complex64 // stands in for a recording of another rate
	length    int
	gain      float64 // brings floats of any scale near 1, so that their powers fit a float32
	blanked   []int   // the first samples of the steps that read as zero, ascending
	nominal   track   // by the recording's own timestamp, rate and frequency
}

// chunk is how many samples are decoded at a time where any number would do.
const chunk = 2048

// read fills dst from sample number first on, without the gain.
func (c *channel) read(dst []complex64, first int) {
	if c.resampled != nil {
		copy(dst, c.resampled[first:first+len(dst)])
	} else {
		c.recording.Samples(dst, first)
	}
	if len(c.blanked) > 0 {
		c.blank(dst, first)
	}
}

// coverage returns the times for which the channel has samples, if it follows t.
func (c *channel) coverage(t track) interval {
	return interval{t.time(0), t.time(float64(c.length))}
}

// samplesIn returns the samples that the timestamps put within a time.
func (c *channel) samplesIn(when interval) (first, count int) {
	bounded := func(time float64) int { return round(clamp(c.nominal.position(time), 0, float64(c.length))) }
	first = bounded(when.lo)
	return first, max(bounded(when.hi)-first, 0)
}

// clock returns what the sensor's clock read at a time on track t, in samples from the epoch.
func (c *channel) clock(t track, time float64) float64 { return c.nominal.time(t.position(time)) }

// newChannel returns the channel for a recording, or what makes it unusable.
func newChannel(index int, r *sdr.Recording) (c *channel, flaw string) {
	if r.Len() < shortestSpan {
		return nil, "has too few samples: use a longer --window"
	}
	if size := r.Type.Size(); bytes.Equal(r.Data[size:], r.Data[:len(r.Data)-size]) {
		return nil, "is silent: check its antenna and gain"
	}
	c = &channel{index: index, recording: r, length: r.Len(), gain: 1}
	if r.Type.IsFloat() {
		power := c.meanPower()
		if !(power > 1e-30 && power < 1e24) {
			return nil, "has samples that are not numbers, or absurdly large or small: check --datatype"
		}
		_, exponent := math.Frexp(power)
		c.gain = math.Ldexp(1, -exponent/2)
	}
	return c, ""
}

func (c *channel) meanPower() float64 {
	return c.energy(0, c.length) / float64(c.length)
}

func (c *channel) energy(first, count int) float64 {
	var s scratch
	defer s.release()
	buffer, total := s.complexes(chunk), 0.0
	for end := first + count; first < end; first += chunk {
		part := buffer[:min(chunk, end-first)]
		c.read(part, first)
		total += real(dsp.Dot(part, part))
	}
	return total
}

// resample brings the channel to the frame's rate and centre, so that its
// nominal track becomes a plain offset.
func (c *channel) resample(s *scratch) {
	step := 1 + c.nominal.stretch
	resampler := dsp.NewResampler(resampledPass/step, (1-resampledPass)/step)
	out := s.complexes(int(float64(c.length) / step))
	perChunk := max(int(8*chunk/step), 1)
	in := s.complexes(int(float64(perChunk)*step) + 2*resampler.Reach() + 2)
	for done := 0; done < len(out); done += perChunk {
		start := float64(done) * step
		first := max(int(start)-resampler.Reach(), 0)
		part := in[:min(len(in), c.length-first)]
		c.read(part, first)
		dsp.Mix(part, part, -c.nominal.freq, -c.nominal.freq*float64(first))
		resampler.Resample(out[done:min(done+perChunk, len(out))], part, start-float64(first), step)
	}
	c.resampled, c.length = out, len(out)
	c.nominal = track{offset: c.nominal.offset / step}
}

package separate

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// A region's filter is flat over passShare of its band, and closed from stopShare on.
	passShare = 0.86
	stopShare = 1.04
	// A band that has wholeShare of the frame's rate is not filtered.
	wholeShare = 0.9
	// An excerpt is decimated to no fewer than fewestSamples, and padded to as many for the correlator.
	fewestSamples = 2 * align.ShortestSpan
	// A short burst is padded to burstSamples. The correlator's blocks are then long enough to resolve its carrier.
	burstSamples = 2048
	// chunkSamples of a channel are filtered at a time.
	chunkSamples = 1 << 15
)

// region is a box of time and frequency, on the axes of the window's frame.
type region struct {
	span, band num.Interval
	sensors    []align.Aligned // where each channel holds it, to within what geometry allows
	occupied   bool            // something stands out in it. The gaps between such regions may yet hold weaker signals
	burst      bool            // it is one short transmission, and the models are its own
}

// cells returns the number of independent values in it.
func (r region) cells() float64 { return r.span.Width() * r.band.Width() }

// excerpt is a region's samples, moved to 0 Hz and decimated.
type excerpt struct {
	region
	step    int           // the frame's samples for each of these
	pass    num.Interval  // the frequencies that are kept, in cycles per sample of the excerpt
	centre  float64       // the frame's frequency at its 0 Hz
	firsts  []int         // by sensor: the channel's sample at samples[0]
	samples [][]complex64 // by sensor
	memory  pool.Scratch
}

// cut returns a region's excerpt, which the caller must release.
func cut(workers pool.Workers, r region) *excerpt {
	x := &excerpt{region: r, step: 1, pass: r.band}
	var taps []float32
	if width := r.band.Width(); width < wholeShare {
		taps = dsp.LowPass(passShare*width/2, stopShare*width/2)
		x.step = max(int(min(1/(stopShare*width), r.span.Width()/fewestSamples)), 1)
		x.centre, x.pass = r.band.Centre(), num.Around(0, passShare*width*float64(x.step))
	}
	for _, s := range r.sensors {
		x.firsts = append(x.firsts, num.Round(s.Model.Position(r.span.Lo)))
		x.samples = append(x.samples, x.memory.Complexes(int(r.span.Width())/x.step))
	}
	workers.Each(len(r.sensors), func(i int) { x.read(i, taps) })
	return x
}

func (x *excerpt) read(sensor int, taps []float32) {
	channel, dst, tuning := x.sensors[sensor].Channel, x.samples[sensor], x.tuning(sensor)
	if taps == nil {
		channel.Read(dst, x.firsts[sensor])
		dsp.Mix(dst, dst, -tuning, 0)
		return
	}
	var temp pool.Scratch
	defer temp.Release()
	perChunk := min(max(chunkSamples, 4*len(taps))/x.step, len(dst))
	buffer := temp.Complexes(perChunk*x.step + len(taps))
	for done := 0; done < len(dst); done += perChunk {
		out, from := dst[done:min(done+perChunk, len(dst))], done*x.step-len(taps)/2
		in := buffer[:(len(out)-1)*x.step+len(taps)]
		channel.Read(in, x.firsts[sensor]+from)
		dsp.Mix(in, in, -tuning, -tuning*float64(from))
		dsp.Filter(out, in, taps, x.step)
	}
}

func (x *excerpt) release() { x.memory.Release() }

// tuning returns the frequency of a sensor's channel that was moved to 0 Hz.
func (x *excerpt) tuning(sensor int) float64 { return x.centre + x.sensors[sensor].Model.Freq }

// times and freqs put an interval of the excerpt on the frame's axes.
func (x *excerpt) times(v num.Interval) num.Interval {
	return scaled(v, float64(x.step)).Moved(x.span.Lo)
}

func (x *excerpt) freqs(v num.Interval) num.Interval {
	return scaled(v, 1/float64(x.step)).Moved(x.centre)
}

func scaled(v num.Interval, by float64) num.Interval {
	return num.Interval{Lo: v.Lo * by, Hi: v.Hi * by}
}

// padding returns the number of zeros before the samples in the excerpt's frame.
func (x *excerpt) padding() int {
	if x.burst {
		return max(burstSamples-len(x.samples[0]), 0) / 2
	}
	return max(fewestSamples-len(x.samples[0]), 0) / 2
}

// frame returns the excerpt as a frame of its own, in which all clocks seem to agree.
// The Index of each channel is that of its sensor. The caller must release it.
func (x *excerpt) frame(parent *align.Frame, limits align.Limits) (*align.Frame, error) {
	w := new(sdr.Window)
	for i, s := range x.sensors {
		from := s.Channel.Recording
		r := sdr.Recording{Sensor: from.Sensor, Position: from.Position, RateHz: parent.RateHz / float64(x.step), Type: "cf32_le"}
		r.Data = make([]byte, (len(x.samples[i])+2*x.padding())*r.Type.Size())
		r.Type.Encode(r.Data[x.padding()*r.Type.Size():], x.samples[i])
		w.Recordings = append(w.Recordings, r)
	}
	limits.BandHz = num.Interval{}
	f, err := align.New(w, limits, parent.Workers)
	f.Band, f.InTune = x.pass, parent.InTune
	f.MaxCarrier = math.Min(parent.MaxCarrier*float64(x.step), x.pass.Width()/4)
	return f, err
}

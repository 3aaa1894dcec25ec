package replica

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// A slice has at least sliceCells independent samples, and a window at most maxSlices.
	sliceCells, maxSlices = 16, 2048
	// Slices are summed until the coherence has clearSNR, which puts half of it 7σ from either state.
	clearSNR = 100
	// narrowestShare of its sample rate is the least that a recording is filtered to.
	narrowestShare = 1e-3
	// maxCoherence keeps the weight of a slice without noise finite.
	maxCoherence = 0.999
)

// Activity is when, within a window, a transmitter was heard with the delays that
// were measured for it. A clock that was moved for part of the window gave other
// delays then, so a reference timed over this time had the clocks that the transmitter had.
type Activity struct {
	start       tdoa.Time          // of the first slice, by the clock of one sensor
	delaysS     map[string]float64 // after that sensor; only of those that were measured
	sliceS      float64
	resolutionS float64   // delays that differ by less are one to it
	weights     []float64 // each slice's share of the transmitter's energy; 0 where it was off
}

// channel is how one recording holds the transmitter, against the first.
type channel struct {
	rec                    *sdr.Recording
	delayS, drift, shiftHz float64
}

// OnAir returns the activity of a transmitter that was measured in w. If no pair was, that is all of the window.
func OnAir(w *sdr.Window, m *tdoa.Measurement, threads int) (*Activity, error) {
	a, channels := &Activity{delaysS: map[string]float64{}, weights: []float64{1}}, channelsOf(w, m)
	if len(channels) == 0 {
		return a, nil
	}
	first := channels[0].rec
	common := stretch{0, first.DurationS()}
	for _, c := range channels {
		fromS := c.rec.Start.Sub(first.Start) - c.delayS
		common = common.within(stretch{fromS, fromS + c.rec.DurationS()})
	}
	a.start, a.sliceS = first.Start.Add(common.from), max(common.length(), 0)
	if len(channels) == 1 {
		return a, nil
	}
	a.resolutionS = 1 / m.BandwidthHz
	bandwidthHz := first.RateHz
	if m.FreqHz != 0 && m.BandwidthHz > 0 { // or else nothing says where in the samples it lies
		bandwidthHz = m.BandwidthHz
	}
	for _, c := range channels {
		a.delaysS[c.rec.Sensor], bandwidthHz = c.delayS, max(bandwidthHz, narrowestShare*c.rec.RateHz)
	}
	cells := int(a.sliceS * bandwidthHz)
	count := min(cells/sliceCells, maxSlices)
	if count < 2 {
		return a, nil
	}
	var temp pool.Scratch
	defer temp.Release()
	samples, stepS := make([][]complex64, len(channels)), a.sliceS/float64(cells/count*count)
	for i := range samples {
		samples[i] = temp.Complexes(cells / count * count)
	}
	measuredS := cmp.Or(m.Time, tdoa.Time{}.Add(m.ElapsedS)).Sub(a.start)
	err := inParallel(threads, len(channels), func(i int) error {
		c := channels[i]
		c.extract(samples[i], a.start.Sub(c.rec.Start)+c.delayS-c.drift*measuredS, stepS*(1+c.drift))
		return nil
	})
	if err == nil {
		a.sliceS /= float64(count)
		a.weigh(samples, count)
	}
	return a, err
}

// channelsOf returns the sensor with the most measured pairs, and then its partners.
func channelsOf(w *sdr.Window, m *tdoa.Measurement) (best []channel) {
	for i := range w.Recordings {
		own := &w.Recordings[i]
		channels := []channel{{rec: own}}
		for _, p := range m.Pairs {
			switch {
			case p.Status == tdoa.PairOK && p.A == own.Sensor:
				channels = append(channels, channel{w.Recording(p.B), -p.TDOAS, -p.Drift, -p.FDOAHz})
			case p.Status == tdoa.PairOK && p.B == own.Sensor:
				channels = append(channels, channel{w.Recording(p.A), p.TDOAS, p.Drift, p.FDOAHz})
			}
		}
		if len(channels) > len(best) || len(channels) == len(best) && own.Sensor == m.TimeBy {
			best = channels
		}
	}
	for i := range best {
		if c := &best[i]; m.FreqHz != 0 && c.rec.FreqHz != 0 {
			c.shiftHz += m.FreqHz - c.rec.FreqHz
		} else {
			c.shiftHz += c.rec.SignalOffsetHz
		}
	}
	return best
}

// extract fills dst with the transmitter's band, from a time into the recording on.
func (c channel) extract(dst []complex64, fromS, stepS float64) {
	var temp pool.Scratch
	defer temp.Release()
	samples, step := temp.Complexes(c.rec.Len()), stepS*c.rec.RateHz
	c.rec.Samples(samples, 0)
	dsp.Mix(samples, samples, -c.shiftHz/c.rec.RateHz, 0)
	// What folds over from a wide transition band only adds a little noise.
	const pass, stop = 0.25, 0.85
	dsp.NewResampler(pass/max(step, 1), stop/max(step, 1)).Resample(dst, samples, fromS*c.rec.RateHz, step)
}

// weigh finds the slices in which every sensor is coherent with the first.
func (a *Activity) weigh(samples [][]complex64, count int) {
	sums, off := make([]float64, count), make([]bool, count)
	for _, other := range samples[1:] {
		coherences, width := coherence(samples[0], other, count)
		weight := func(c float64) float64 { return max(0, c*c-1/float64(width*len(other)/count)) / (1 - c*c) } // Hannan and Thomson's
		var level, total float64
		for _, c := range coherences {
			level, total = level+weight(c)*c, total+weight(c)
		}
		// The sums reach up to their width beyond each edge, where the clocks may differ.
		on := make([]bool, count)
		for k, c := range coherences {
			on[k] = !(c < level/total/2)
		}
		for k, on := range eroded(on, width) {
			if off[k] = off[k] || !on; total > 0 {
				sums[k] += weight(coherences[k]) / total
			}
		}
	}
	total := 0.0
	for k := range sums {
		// No slice that is on may pass for off.
		if sums[k] = max(sums[k], math.SmallestNonzeroFloat32); off[k] {
			sums[k] = 0
		}
		total += sums[k]
	}
	for k := 0; k < count && total > 0; k++ {
		sums[k] /= total
	}
	a.weights = sums
}

// coherence returns that of two signals around each slice, over the least width at which it stands clear of the noise.
func coherence(x, y []complex64, count int) (coherences []float64, width int) {
	type sums struct {
		cross  complex128
		xx, yy float64
	}
	size, upTo := len(x)/count, make([]sums, count+1)
	for k := range count {
		p, q := x[k*size:][:size], y[k*size:][:size]
		upTo[k+1] = sums{upTo[k].cross + dsp.Dot(p, q), upTo[k].xx + real(dsp.Dot(p, p)), upTo[k].yy + real(dsp.Dot(q, q))}
	}
	coherences = make([]float64, count)
	for width = min(2, count); ; width = min(2*width, count) {
		for k := range coherences {
			from := num.Clamp(k-width/2, 0, count-width)
			first, last := upTo[from], upTo[from+width]
			if coherences[k] = min(num.Abs(last.cross-first.cross)/math.Sqrt((last.xx-first.xx)*(last.yy-first.yy)), maxCoherence); !(coherences[k] > 0) {
				coherences[k] = 0
			}
		}
		if most := num.Square(slices.Max(coherences)); width == count || float64(width*size)*most >= clearSNR*(1-most) {
			return coherences, width
		}
	}
}

// eroded shortens each run at both ends, except at those of the window, and by at most a third at each.
func eroded(on []bool, by int) []bool {
	for from := 0; from < len(on); from++ {
		to := from
		for to < len(on) && on[to] {
			to++
		}
		trim := min(by, (to-from)/3)
		if from > 0 {
			clear(on[from:][:trim])
		}
		if to < len(on) {
			clear(on[to-trim : to])
		}
		from = to
	}
	return on
}

// places reports that the transmitter's delay at a sensor is known, or that none is.
func (a *Activity) places(sensor string) bool {
	_, known := a.delaysS[sensor]
	return known || len(a.delaysS) == 0
}

// startIn returns how long after some time of a sensor's clock the first slice began there.
func (a *Activity) startIn(sensor string, since tdoa.Time) float64 {
	return a.start.Sub(since) + a.delaysS[sensor]
}

// during returns when the transmitter was on within a stretch of seconds since the
// first slice, and the share of its energy that came then.
func (a *Activity) during(at stretch) (on []stretch, weight float64) {
	for k, w := range a.weights {
		part := at.within(stretch{float64(k) * a.sliceS, float64(k+1) * a.sliceS})
		if w == 0 || !(part.length() > 0) {
			continue
		}
		if weight += w * part.length() / a.sliceS; on != nil && on[len(on)-1].to == part.from {
			on[len(on)-1].to = part.to
		} else {
			on = append(on, part)
		}
	}
	return on, min(weight, 1)
}

// Gate returns a copy of a window that is silent while the transmitter is off, and
// ends where it does.
func (a *Activity) Gate(w *sdr.Window) *sdr.Window {
	gated := &sdr.Window{Event: w.Event, Source: w.Source, Missing: slices.Clone(w.Missing)}
	on, _ := a.during(stretch{0, math.Inf(1)})
	for i := range w.Recordings {
		rec := &w.Recordings[i]
		index := func(atS float64) int {
			return num.Clamp(num.Round((atS+a.startIn(rec.Sensor, rec.Start))*rec.RateHz), 0, rec.Len())
		}
		if on == nil || index(on[0].from) == index(on[len(on)-1].to) {
			gated.Missing = append(gated.Missing, sdr.Absence{Sensor: rec.Sensor, Reason: "it has no samples from the time when all sensors heard the transmitter with steady delays"})
			continue
		}
		first := index(on[0].from)
		hull := rec.Slice(first, index(on[len(on)-1].to)-first)
		hull.Stepped = rec.Stepped
		gated.Recordings = append(gated.Recordings, rewrite(&hull, func(samples []complex64) {
			for k := 1; k < len(on); k++ {
				clear(samples[index(on[k-1].to)-first : index(on[k].from)-first])
			}
		}))
	}
	return gated
}

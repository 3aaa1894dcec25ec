package separate

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/integrity"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// Finding is what the other stages make of one frame. The zero value is nothing.
type Finding struct {
	integrity.Evidence
	Verdict integrity.Verdict
}

// Emitter is one transmitter, on the axes of the window's frame.
type Emitter struct {
	Arrivals []Arrival // by channel of the frame
	Time     float64   // at which they hold best
	Band     num.Interval
	Duration float64 // for which it was on
	Period   float64 // 0 unless its waveform repeats
	Sweep    bool
	// Whole says that the finding for the whole window describes it, and does so best.
	Whole bool

	energy float64 // as a share of what the median sensor received in the window
	boxes  []box   // in which it was found
	shares bool    // it was resolved from another in its band
	hides  bool    // its band holds another that could not be
}

// box is the time and the band of a signal.
type box struct{ span, band num.Interval }

// Arrival is how one channel holds an emitter.
type Arrival struct {
	Heard bool
	align.Aligned
	Variance, DriftVariance float64
	NoiseRatio              float64 // all else over this signal, within its band
	Early                   bool    // an echo is louder than the path that was used
	integrity.Fault                 // if it lost samples
}

// nearest returns, of the delays that a repeating waveform leaves open, the one nearest zero.
func (e *Emitter) nearest(delay float64) float64 {
	if e.Period > 0 {
		return math.Remainder(delay, e.Period)
	}
	return delay
}

func (e *Emitter) during(time float64) bool {
	return slices.ContainsFunc(e.boxes, func(b box) bool { return b.span.Holds(time) })
}

func (e *Emitter) lostSamples() bool {
	return slices.ContainsFunc(e.Arrivals, func(a Arrival) bool { return a.Stepped })
}

func (e *Emitter) heard() (count int) {
	for _, a := range e.Arrivals {
		if a.Heard {
			count++
		}
	}
	return count
}

// variance returns the sum of the arrivals'.
func (e *Emitter) variance() (sum float64) {
	for _, a := range e.Arrivals {
		if a.Heard {
			sum += a.Variance
		}
	}
	return sum
}

// driftsFrom reports whether the rate offsets between its channels differ from some by more than noise.
func (e *Emitter) driftsFrom(rateOffset func(channel int) float64) bool {
	for i, a := range e.Arrivals {
		for j, b := range e.Arrivals[:i] {
			if a.Heard && b.Heard && drifts(a.RateOffset()-rateOffset(i)-b.RateOffset()+rateOffset(j), a.DriftVariance+b.DriftVariance) {
				return true
			}
		}
	}
	return false
}

// agreeing returns the members all of whose pairs were measured.
func (f Finding) agreeing() (members []int) {
	for m, s := range f.Verdict.Sensors {
		if s.Heard && !s.Failure.Failed() {
			members = append(members, m)
		}
	}
	for {
		refusals := make([]int, len(members))
		for j, b := range members {
			for i, a := range members[:j] {
				if f.Verdict.Pairs[fx.PairIndex(a, b)].Failure.Failed() {
					refusals[i], refusals[j] = refusals[i]+1, refusals[j]+1
				}
			}
		}
		if len(members) == 0 || slices.Max(refusals) == 0 {
			return members
		}
		worst := slices.Index(refusals, slices.Max(refusals))
		members = slices.Delete(members, worst, worst+1)
	}
}

// model returns a member's delay model with what the correlator found beyond it.
// A drift that may be noise is left out.
func (f Finding) model(member int) align.Aligned {
	m, a, time := f.Members[member], f.Arrivals.Sensors[member], f.Arrivals.Time
	position := m.Model.Position(time) + a.Lag
	m.Model.Freq += a.Carrier + f.Arrivals.Centre/(1+m.Model.Drift)
	if m.Model.Drift += a.Drift; !drifts(m.RateOffset(), a.DriftVariance+f.Arrivals.Sensors[0].DriftVariance) {
		m.Model.Drift = m.Channel.Nominal.Drift
	}
	m.Model.Freq -= f.Arrivals.Centre / (1 + m.Model.Drift)
	m.Model.Offset += position - m.Model.Position(time)
	return m
}

func drifts(drift, variance float64) bool {
	const sigmas = 4
	return math.Abs(drift) > sigmas*math.Sqrt(variance)
}

// emitter returns a finding on the axes of its own frame, with an arrival for each member.
func (f Finding) emitter() Emitter {
	e := Emitter{
		Time: f.Arrivals.Time, Band: f.Arrivals.Band, Duration: f.Arrivals.Duration,
		Period: f.Hypothesis.Period, Sweep: f.Hypothesis.Sweep, Arrivals: make([]Arrival, len(f.Members)),
	}
	agreeing := f.agreeing()
	for i, judged := range f.Verdict.Sensors {
		found, m := f.Arrivals.Sensors[i], f.Members[i]
		m.Model.Freq += found.Carrier + f.Arrivals.Centre*found.Drift
		m.Model.Drift += found.Drift
		m.Model.Offset += m.Channel.Nominal.Position(e.Time+judged.Clock) - m.Model.Position(e.Time)
		e.Arrivals[i] = Arrival{
			Heard: slices.Contains(agreeing, i), Aligned: m, Early: judged.Early,
			Variance: judged.Variance, DriftVariance: found.DriftVariance, NoiseRatio: found.NoiseRatio,
		}
	}
	return e
}

// placed moves an emitter from the frame of an excerpt to that of the window.
func (x *excerpt) placed(e Emitter) Emitter {
	step, time, centre := float64(x.step), e.Time, e.Band.Centre()
	e.Time, e.Band = x.span.Lo+(time-float64(x.padding()))*step, x.freqs(e.Band)
	e.Duration, e.Period, e.Arrivals = e.Duration*step, e.Period*step, slices.Clone(e.Arrivals)
	for i := range e.Arrivals {
		a := &e.Arrivals[i]
		sensor, own := a.Channel.Index, a.Model
		a.Channel, a.Variance = x.sensors[sensor].Channel, a.Variance*step*step
		a.Model.Offset = float64(x.firsts[sensor]) + (own.Position(time)-float64(x.padding()))*step - (1+own.Drift)*e.Time
		a.Model.Freq = x.tuning(sensor) + (centre/(1+own.Drift)+own.Freq)/step - e.Band.Centre()/(1+own.Drift)
	}
	return e
}

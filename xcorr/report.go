package xcorr

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/integrity"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// report turns what was found in a window into its measurement.
type report struct {
	emitter
	window     *sdr.Window
	frame      *align.Frame
	sigmaModel SigmaModel
	member     map[int]int // by index of the recording; only those that were heard
	unmatched  integrity.Unmatched

	number  int                     // among the window's emitters, or 0
	crowded bool                    // the window has others that are not reported
	absent  map[int]integrity.Fault // by index of the recording: why it has no part in this emitter
	refused align.Failure           // of all pairs
}

func newReport(ctx context.Context, w *sdr.Window, f *align.Frame, opts Options, e emitter, spectra detect.Result) *report {
	r := &report{emitter: e, window: w, frame: f, sigmaModel: opts.SigmaModel, member: map[int]int{}, crowded: e.Arrivals.Crowded}
	var heard []*align.Channel
	for i, m := range e.Members {
		if e.verdict.Sensors[i].Heard {
			r.member[m.Channel.Index], heard = i, append(heard, m.Channel)
		}
	}
	r.unmatched = integrity.Explain(ctx, f, spectra, e.Hypothesis, heard)
	return r
}

func (r *report) measurement() tdoa.Measurement {
	m := tdoa.Measurement{Event: r.window.Event, Emitter: r.number, Source: r.window.Source, Sensors: receptions(r.window)}
	if band := r.frame.Hertz(r.Arrivals.Band); len(r.member) > 0 {
		if m.BandwidthHz = math.Round(band.Width()); r.frame.CentreHz != 0 {
			m.FreqHz = math.Round(r.frame.CentreHz + band.Centre())
		}
	}
	for index, member := range r.member {
		r.describeSensor(&m.Sensors[index], member)
	}
	for i := range m.Sensors {
		s := &m.Sensors[i]
		if fault := r.absent[i]; fault.Stepped {
			s.Stepped, s.Warnings = true, append(s.Warnings, fault.Failure.Reason)
		}
		s.Stepped = s.Stepped && r.number <= 1 // a step is counted once
	}
	r.setTime(&m)
	m.Pairs = make([]tdoa.Pair, 0, fx.PairCount(len(m.Sensors)))
	for a := range m.Sensors {
		for b := a + 1; b < len(m.Sensors); b++ {
			pair := r.pair(a, b)
			pair.A, pair.B = m.Sensors[a].ID, m.Sensors[b].ID
			m.Pairs = append(m.Pairs, pair)
		}
	}
	return m
}

// receptions lists the recorded sensors and then the missing ones.
func receptions(w *sdr.Window) []tdoa.Reception {
	sensors := make([]tdoa.Reception, 0, len(w.Recordings)+len(w.Missing))
	for _, rec := range w.Recordings {
		sensors = append(sensors, tdoa.Reception{
			ID: rec.Sensor, Position: rec.Position, ClockSigmaS: rec.ClockSigmaS,
			Timing: rec.Timing, Stepped: rec.Stepped, Warnings: slices.Clone(rec.Warnings),
		})
	}
	for _, absent := range w.Missing {
		sensors = append(sensors, tdoa.Reception{ID: absent.Sensor, Warnings: []string{absent.Reason}})
	}
	return sensors
}

// setTime reads the time of the arrivals on the clock of the first sensor by id, so
// that it is the same clock from window to window.
func (r *report) setTime(m *tdoa.Measurement) {
	var by *sdr.Recording
	intoS := 0.0
	for i := range r.window.Recordings {
		rec := &r.window.Recordings[i]
		m.DurationS = max(m.DurationS, rec.DurationS())
		member, heard := r.member[i]
		if (by != nil && by.Sensor < rec.Sensor) || (len(r.member) > 0 && !heard) {
			continue
		}
		if by, intoS = rec, rec.DurationS()/2; heard {
			intoS = r.frame.IntoS(r.Members[member], r.Arrivals.Time)
		}
	}
	if by == nil {
		return
	}
	m.TimeBy, m.Time = by.Sensor, by.Start.Add(intoS)
	if by.Timing == tdoa.TimingNone {
		m.Time, m.ElapsedS = tdoa.Time{}, m.Time.Sub(tdoa.Time{})
	}
}

func (r *report) describeSensor(sensor *tdoa.Reception, member int) {
	judged, arrival := r.verdict.Sensors[member], r.Arrivals.Sensors[member]
	if arrival.Heard {
		sensor.SNRDB = new(math.Round(-100*math.Log10(arrival.NoiseRatio))/10 + 0)
	}
	if !judged.Failure.Failed() {
		sensor.SigmaS = math.Sqrt(judged.Variance) / r.frame.RateHz
	}
	if r.sigmaModel == SigmaPaper {
		sensor.SigmaS = min(sensor.SigmaS, math.Sqrt(r.paperVariance(arrival.NoiseRatio, 0))/r.frame.RateHz)
	}
	warn := func(when bool, warning string) {
		if when {
			sensor.Warnings = append(sensor.Warnings, warning)
		}
	}
	sensor.Stepped = sensor.Stepped || judged.Stepped
	warn(judged.Stepped, judged.Failure.Reason)
	warn(judged.Early, "an echo is louder than the direct path; the first arrival was used")
	warn(member == 0 && r.Hypothesis.Sweep && !r.frame.InTune, "hears a frequency sweep, on which a carrier offset looks like a delay, so sigma was widened: "+
		"give --max-ppm 0 if the receivers share a frequency reference")
	warn(member == 0 && r.crowded && r.number == 0, "hears several signals; the strongest was used: --emitters all measures each, and --band picks one")
	warn(member == 0 && r.crowded && r.number > 0, "hears more signals than were measured")
}

// pair reports on two sensors, by their indices among the receptions.
func (r *report) pair(a, b int) tdoa.Pair {
	if why := cmp.Or(r.unusable(a), r.unusable(b), r.refused, r.unmatched.Why(a, b)); why.Failed() {
		return tdoa.Pair{Status: why.Status, Reason: why.Reason}
	}
	first, second := r.member[a], r.member[b]
	pair := r.measured(min(first, second), max(first, second))
	if first > second {
		pair.TDOAS, pair.FDOAHz, pair.Drift = 0-pair.TDOAS, 0-pair.FDOAHz, 0-pair.Drift
		slices.Reverse(pair.CandidatesS)
		for i := range pair.CandidatesS {
			pair.CandidatesS[i] *= -1
		}
	}
	return pair
}

// unusable returns why a sensor took no part.
func (r *report) unusable(index int) align.Failure {
	if absent := index - len(r.window.Recordings); absent >= 0 {
		missing := r.window.Missing[absent]
		return align.Failf(tdoa.PairNoData, "%s is missing: %s", missing.Sensor, missing.Reason)
	}
	return cmp.Or(r.frame.Unusable[index], r.absent[index].Failure)
}

// measured reports on two members, a < b.
func (r *report) measured(a, b int) tdoa.Pair {
	judged, rateHz := r.verdict.Pairs[fx.PairIndex(a, b)], r.frame.RateHz
	pair := tdoa.Pair{Status: cmp.Or(judged.Failure.Status, tdoa.PairOK), Reason: judged.Failure.Reason}
	if judged.Failure.Failed() && judged.Candidates == nil {
		return pair
	}
	p, q := r.Arrivals.Sensors[a], r.Arrivals.Sensors[b]
	variance := r.verdict.Sensors[a].Variance + r.verdict.Sensors[b].Variance
	if r.sigmaModel == SigmaPaper {
		variance = r.paperVariance(p.NoiseRatio, q.NoiseRatio) + r.Hypothesis.Coupling
	}
	pair.SigmaS, pair.PeriodS = math.Sqrt(variance)/rateHz, r.Hypothesis.Period/rateHz
	for _, delay := range judged.Candidates {
		pair.CandidatesS = append(pair.CandidatesS, delay/rateHz)
	}
	if judged.Failure.Failed() {
		return pair
	}
	pair.TDOAS = judged.Delay / rateHz
	pair.FDOAHz = (r.Members[a].CarrierOffset(r.Arrivals.Centre) - r.Members[b].CarrierOffset(r.Arrivals.Centre) + p.Carrier - q.Carrier) * rateHz
	// A drift is stated if the signal tells much more of it than was known beforehand.
	if sigma := math.Sqrt(p.DriftVariance + q.DriftVariance); sigma < r.frame.MaxDrift/3 {
		pair.Drift, pair.DriftSigma = r.Members[a].RateOffset()-r.Members[b].RateOffset()+p.Drift-q.Drift, sigma
	}
	return pair
}

// paperVariance is the three formulas of Delcourt and Le Boudec, for a flat band
// whose frequencies count from its own centre. na and nb are 1/SNR.
func (r *report) paperVariance(na, nb float64) float64 {
	snr, duration, width := 2/(na+nb+na*nb), r.Arrivals.Duration, r.Arrivals.Band.Width()
	if snr < 1 {
		return 1 / (8 * num.Square(math.Pi) * num.Square(snr) * duration * width * (num.Square(width) / 12))
	}
	edge := width / 2
	return 3 / (4 * num.Square(math.Pi) * duration * snr * 2 * edge * edge * edge)
}

package xcorr

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

const mostCandidates = 33

// report turns what was found in a window into its measurement.
type report struct {
	*frame
	window    *sdr.Window
	solution  *solution // nil if no two sensors share a signal
	prospects []prospect

	member map[int]int // of the solution, by index of the recording
	moment float64     // the time at which all delays hold
	sides  []side      // by pairIndex
	noise  []float64   // by member: noise power over signal power
}

func (r *report) measurement() tdoa.Measurement {
	m := tdoa.Measurement{Event: r.window.Event, Source: r.window.Source, Sensors: receptions(r.window)}
	if s := r.solution; s != nil {
		r.member = map[int]int{}
		for i, member := range s.cube.members {
			r.member[member.index] = i
		}
		r.moment = s.moment()
		r.closeTriangles()
		r.noise = s.noiseRatios()
		r.describeSignal(&m)
		r.describeSensors(m.Sensors)
	}
	r.setTime(&m)
	m.Pairs = make([]tdoa.Pair, 0, pairCount(len(m.Sensors)))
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

// setTime reads the moment on the clock of the first sensor by id, so that it is
// the same clock from window to window.
func (r *report) setTime(m *tdoa.Measurement) {
	var by *sdr.Recording
	intoS := 0.0
	for i := range r.window.Recordings {
		rec := &r.window.Recordings[i]
		m.DurationS = max(m.DurationS, rec.DurationS())
		member, locked := r.member[i]
		if (by != nil && by.Sensor < rec.Sensor) || (r.solution != nil && !locked) {
			continue
		}
		by, intoS = rec, rec.DurationS()/2
		if locked {
			c := r.solution.cube.members[member]
			intoS = c.track.position(r.moment) / (1 + c.nominal.stretch) / r.rateHz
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

func (r *report) describeSignal(m *tdoa.Measurement) {
	best := r.solution.strongest()
	if band := r.hertz(best.support); best.found {
		m.BandwidthHz = math.Round(band.widthHz())
		if r.centreHz != 0 {
			m.FreqHz = math.Round(r.centreHz + band.centreHz())
		}
	}
}

func (r *report) describeSensors(sensors []tdoa.Reception) {
	s := r.solution
	sigmas, late := r.sensorSigmas(), make([]float64, len(s.cube.members))
	for i := range s.fits {
		fit := &s.fits[i]
		late[fit.a], late[fit.b] = max(late[fit.a], fit.late[0]), max(late[fit.b], fit.late[1])
	}
	for i, member := range s.cube.members {
		sensor := &sensors[member.index]
		if r.noise[i] > 0 {
			sensor.SNRDB = new(math.Round(-100*math.Log10(r.noise[i]))/10 + 0)
		}
		sensor.SigmaS = sigmas[i] / r.rateHz
		if fault := s.faults[i]; fault.stepped {
			sensor.Stepped = true
			sensor.Warnings = append(sensor.Warnings, fault.reason)
		}
		if late[i] > 0 || i == 0 && s.late || i > 0 && s.locks[i-1].late {
			sensor.Warnings = append(sensor.Warnings, "an echo is louder than the direct path; the first arrival was used")
		}
		if i == 0 && r.sweepVariance() > 0 {
			sensor.Warnings = append(sensor.Warnings, "hears a frequency sweep, on which a carrier offset passes for delay; "+
				"sigma allows for --max-ppm, so give 0 if the receivers share a frequency reference")
		}
		if i == 0 && s.crowded {
			sensor.Warnings = append(sensor.Warnings, "hears several signals; the strongest was used, and --band picks another")
		}
	}
}

// closeTriangles sets sides.
func (r *report) closeTriangles() {
	s := r.solution
	// A sensor that hears two transmitters alike may blend them in its other pairs.
	hearsTwo := make([]bool, len(s.cube.members))
	for i := range s.fits {
		if fit := &s.fits[i]; len(fit.rivals) > 0 {
			hearsTwo[fit.a], hearsTwo[fit.b] = true, true
		}
	}
	r.sides = make([]side, len(s.fits))
	for i := range s.fits {
		fit, side := &s.fits[i], &r.sides[i]
		switch {
		case s.faults[fit.a].failed() || s.faults[fit.b].failed() || len(fit.rivals) > 0:
		case !fit.found:
			side.absent = fit.score < detectionScore && s.cube.overlap(fit.a, fit.b) > 0.5
		case hearsTwo[fit.a] || hearsTwo[fit.b]:
			side.distrusted = true
		default:
			side.ok, side.lag, side.variance = true, fit.lagAt(r.moment), fit.varianceAt(r.moment)
			side.resolution, side.coherence, side.strength = fit.resolution(), fit.coherence, fit.duration/fit.resolution()
		}
	}
	checkClosure(r.sides, len(s.cube.members))
}

func (r *report) sideOf(fit *fit) *side { return &r.sides[pairIndex(fit.a, fit.b)] }

// pair reports on two sensors, by their indices among the receptions.
func (r *report) pair(a, b int) tdoa.Pair {
	refuse := func(why failure) tdoa.Pair { return tdoa.Pair{Status: why.status, Reason: why.reason} }
	if why := cmp.Or(r.unusableSensor(a), r.unusableSensor(b)); why.failed() {
		return refuse(why)
	}
	if why := r.unlocked(a, b); why.failed() {
		return refuse(why)
	}
	s, first, second := r.solution, r.member[a], r.member[b]
	fit := &s.fits[pairIndex(min(first, second), max(first, second))]
	if why := cmp.Or(s.faults[fit.a].failure, s.faults[fit.b].failure, r.unmeasured(fit)); why.failed() {
		return refuse(why)
	}
	pair := r.measured(fit)
	if first > second {
		pair.TDOAS, pair.FDOAHz, pair.Drift = 0-pair.TDOAS, 0-pair.FDOAHz, 0-pair.Drift
		slices.Reverse(pair.CandidatesS)
		for i := range pair.CandidatesS {
			pair.CandidatesS[i] *= -1
		}
	}
	return pair
}

// measured reports on a pair that has a peak.
func (r *report) measured(fit *fit) tdoa.Pair {
	s := r.solution
	a, b := s.cube.members[fit.a], s.cube.members[fit.b]
	delay := s.delay(fit, r.moment)
	pair := tdoa.Pair{Status: tdoa.PairOK, SigmaS: math.Sqrt(r.variance(fit)) / r.rateHz}
	if s.period > 0 {
		delay = math.Remainder(delay, s.period)
		pair.PeriodS = s.period / r.rateHz
	}
	if others := r.otherDelays(fit, delay); others != nil {
		pair.Status, pair.Reason = tdoa.PairAmbiguous, r.whyAmbiguous(fit)
		for _, other := range append(others, delay) {
			pair.CandidatesS = append(pair.CandidatesS, other/r.rateHz)
		}
		slices.Sort(pair.CandidatesS)
		return pair
	}
	pair.TDOAS = delay / r.rateHz
	pair.FDOAHz = (a.mistuning(fit.centre) - b.mistuning(fit.centre) + fit.carrier) * r.rateHz
	if sigma := math.Sqrt(fit.driftVar); sigma < r.maxDrift/3 {
		pair.Drift, pair.DriftSigma = a.excessStretch()-b.excessStretch()+fit.drift, sigma
	}
	return pair
}

// mistuning returns how far above its place a member hears a frequency of the frame.
func (m aligned) mistuning(freq float64) float64 {
	return (freq/(1+m.track.stretch)+m.track.freq-m.nominal.freq)*(1+m.nominal.stretch) - freq
}

// otherDelays returns the delays that fit a pair as well as the one given, or
// nil. A period too long for geometry to allow twice leaves one natural choice.
func (r *report) otherDelays(fit *fit, delay float64) (others []float64) {
	period := r.solution.period
	if period == 0 || period > 2*r.reach {
		for _, rival := range fit.rivals {
			others = append(others, delay-fit.shift+rival)
		}
		return others
	}
	for n := 1.0; n <= mostCandidates/2 && (n-0.5)*period <= r.reach; n++ {
		others = append(others, delay-n*period, delay+n*period)
	}
	return others
}

func (r *report) whyAmbiguous(fit *fit) string {
	if len(fit.rivals) > 0 {
		return fmt.Sprintf("two peaks %s apart are alike, and neither is an echo: there may be two transmitters; try --band or a shorter --window",
			r.duration(math.Abs(fit.rivals[0])))
	}
	return fmt.Sprintf("the waveform repeats every %s, which geometry allows more than once: calibration or more sensors must choose",
		r.duration(r.solution.period))
}

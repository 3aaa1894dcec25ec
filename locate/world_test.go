package locate

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/tdoa"
)

var moreTrials = flag.Int("more", 1, "multiply the number of random trials")

const paperSigmaS = 2.192e-9

var (
	paperTarget = tdoa.XYZ(3333.3, -889.1111, 0)
	paperSource = tdoa.XYZ(0, -4000, 0)
	startTime   = tdoa.Unix(1_772_366_400, 0)
)

// world makes measurements from geometry, clocks and seeded noise. Its sensors
// are called S1, S2 and so on.
type world struct {
	*rand.Rand
	sensors     []tdoa.Position
	propagation Propagation
	speedMPerS  float64
	timing      tdoa.Timing // anything but simulated makes the world a real one

	offsetsS []float64
	wander   func(sensor int, nowS float64) float64 // adds to a clock's offset

	sigmaS      float64 // stated, of a pair
	noisiness   float64 // true sigma over the stated one
	independent bool
	driftSigma  float64 // when set, windows measure drift too
	freqHz      float64 // when also set, the carrier follows the clock

	nowS, stepS float64 // a step of 0 gives windows no time
	windows     int
}

func paperWorld(seed uint64) *world {
	return &world{
		Rand:       rand.New(rand.NewPCG(seed, 1)),
		sensors:    []tdoa.Position{tdoa.XYZ(-8000, 7000, 0), tdoa.XYZ(8500, 8000, 0), tdoa.XYZ(9000, -7500, 0), tdoa.XYZ(-7000, -8500, 0)},
		speedMPerS: tdoa.SpeedOfLight, timing: tdoa.TimingSimulated, sigmaS: paperSigmaS, noisiness: 1, independent: true,
	}
}

// radioWorld is the paper's layout as xcorr reports it: timed, with shared noise.
func radioWorld(seed uint64) *world {
	w := paperWorld(seed)
	w.independent, w.stepS = false, 0.06
	return w
}

func (w *world) withSensors(extra ...tdoa.Position) *world {
	w.sensors = append(w.sensors, extra...)
	return w
}

func sensorID(i int) string { return "S" + strconv.Itoa(i+1) }

func (w *world) clockS(sensor int, nowS float64) (offsetS float64) {
	if sensor < len(w.offsetsS) {
		offsetS = w.offsetsS[sensor]
	}
	if w.wander != nil {
		offsetS += w.wander(sensor, nowS)
	}
	return offsetS
}

// target returns a window of a transmitter; lateS delays the first arrivals.
func (w *world) target(from tdoa.Position, lateS ...float64) tdoa.Measurement {
	w.windows++
	m := tdoa.Measurement{Event: strconv.Itoa(w.windows), IndependentPairs: w.independent}
	if w.nowS += w.stepS; w.stepS > 0 {
		m.Time = startTime.Add(w.nowS)
	}
	m.FreqHz, m.BandwidthHz, m.DurationS = w.freqHz, 1e6, 0.06
	n := len(w.sensors)
	m.Sensors, m.Pairs = make([]tdoa.Reception, 0, n), make([]tdoa.Pair, 0, n*(n-1)/2)
	arrivalsS, drifts, carriersHz := make([]float64, n), make([]float64, n), make([]float64, n)
	for i, p := range w.sensors {
		m.Sensors = append(m.Sensors, tdoa.Reception{ID: sensorID(i), Position: &p, Timing: w.timing})
		arrivalsS[i] = w.propagation.DistanceM(from, p)/w.speedMPerS + w.clockS(i, w.nowS)
		if i < len(lateS) {
			arrivalsS[i] += lateS[i]
		}
		if !w.independent {
			arrivalsS[i] += w.NormFloat64() * w.noisiness * w.sigmaS / math.Sqrt2
		}
		if w.driftSigma > 0 {
			drift := (w.clockS(i, w.nowS+0.01) - w.clockS(i, w.nowS-0.01)) / 0.02
			drifts[i] = drift + w.NormFloat64()*w.driftSigma/math.Sqrt2
			carriersHz[i] = -drift*w.freqHz + w.NormFloat64()*w.sigmaS/math.Sqrt2*m.BandwidthHz/m.DurationS
		}
	}
	for a := range arrivalsS {
		for b := a + 1; b < len(arrivalsS); b++ {
			p := tdoa.Pair{A: sensorID(a), B: sensorID(b), Status: tdoa.PairOK, TDOAS: arrivalsS[a] - arrivalsS[b], SigmaS: w.sigmaS}
			p.FDOAHz = carriersHz[a] - carriersHz[b]
			if p.Drift, p.DriftSigma = drifts[a]-drifts[b], w.driftSigma; w.independent {
				p.TDOAS += w.NormFloat64() * w.noisiness * w.sigmaS
			}
			m.Pairs = append(m.Pairs, p)
		}
	}
	return m
}

// roundOf returns n windows of a calibration source.
func (w *world) roundOf(id string, at tdoa.Position, n int, lateS ...float64) []tdoa.Measurement {
	windows := make([]tdoa.Measurement, 0, n)
	for range n {
		m := w.target(at, lateS...)
		m.Source = &tdoa.Source{ID: id, Position: &at}
		windows = append(windows, m)
	}
	return windows
}

func (w *world) round(n int) []tdoa.Measurement { return w.roundOf("CS", paperSource, n) }

// inside returns a random place amid the paper's sensors.
func (w *world) inside() tdoa.Position {
	return tdoa.XYZ(12000*w.Float64()-6000, 12000*w.Float64()-6000, 0)
}

// deaf makes a sensor's pairs fail in every window.
func deaf(id string, windows ...tdoa.Measurement) []tdoa.Measurement {
	for _, m := range windows {
		for i, p := range m.Pairs {
			if p.A == id || p.B == id {
				m.Pairs[i] = tdoa.Pair{A: p.A, B: p.B, Status: tdoa.PairNoPeak, Reason: "only noise"}
			}
		}
	}
	return windows
}

func locateAll(t testing.TB, opts Options, stream ...tdoa.Measurement) (fixes []Fix) {
	t.Helper()
	locator, err := New(opts)
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range stream {
		ready, err := locator.Add(m)
		if err != nil {
			t.Fatal(err)
		}
		fixes = append(fixes, ready...)
	}
	return append(fixes, locator.Flush()...)
}

// lastFix returns the fix of the last target in a stream.
func lastFix(t testing.TB, opts Options, stream ...tdoa.Measurement) Fix {
	t.Helper()
	fixes := locateAll(t, opts, stream...)
	return fixes[len(fixes)-1]
}

func median(values []float64) float64 { return stats.Median(values) }

func missM(fix Fix, truth tdoa.Position) float64 {
	if fix.Position == nil {
		return math.Inf(1)
	}
	return Ground.DistanceM(*fix.Position, truth)
}

func verdict(fix Fix) string { return strings.Join(fix.Verdict(), "\n") }

func wantWithin(t *testing.T, fix Fix, truth tdoa.Position, limitM float64) {
	t.Helper()
	if !(missM(fix, truth) <= limitM) {
		t.Errorf("%.4g m from %v, want at most %g m:\n%s", missM(fix, truth), truth, limitM, verdict(fix))
	}
}

func wantWords(t *testing.T, fix Fix, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(strings.ToLower(verdict(fix)), strings.ToLower(word)) {
			t.Errorf("the verdict lacks %q:\n%s", word, verdict(fix))
		}
	}
}

func wantRefusal(t *testing.T, fix Fix, status Status, words ...string) {
	t.Helper()
	if fix.Status != status || fix.Position != nil {
		t.Errorf("status %s, want %s:\n%s", fix.Status, status, verdict(fix))
	}
	wantWords(t, fix, words...)
}

func distrusted(fix Fix) string {
	var ids []string
	for _, c := range fix.Clocks {
		if !c.Trusted {
			ids = append(ids, c.ID)
		}
	}
	return strings.Join(ids, " ")
}

// tally counts how often regions hold the truth.
type tally struct {
	trials, held    int
	atAlternative   int // these are not among the trials
	missesM, radiiM []float64
	cfd             float64
}

func (s *tally) add(fix Fix, truth tdoa.Position) {
	s.trials++
	if fix.CFD != nil {
		s.cfd += *fix.CFD
	}
	if fix.Position == nil {
		return
	}
	miss := missM(fix, truth)
	for _, other := range fix.Alternatives {
		if d := Ground.DistanceM(other, truth); (d < miss || Ground.DistanceM(other, *fix.Position) > 100e3 && miss > 30e3) && miss > fix.Error95M {
			s.trials, s.atAlternative = s.trials-1, s.atAlternative+1 // the radius says nothing of it
			return
		}
	}
	s.missesM, s.radiiM = append(s.missesM, miss), append(s.radiiM, fix.Error95M)
	if miss <= fix.Error95M {
		s.held++
	}
}

func (s *tally) coverage() float64 { return float64(s.held) / float64(len(s.missesM)) }

func (s *tally) meanMissM() (mean float64) {
	for _, miss := range s.missesM {
		mean += miss / float64(len(s.missesM))
	}
	return mean
}

func (s *tally) String() string {
	if len(s.missesM) == 0 {
		return "no fix"
	}
	return fmt.Sprintf("%d fixes of %d, %.1f%% held, mean miss %.3g m, median miss %.3g m, median radius %.3g m",
		len(s.missesM), s.trials, 100*s.coverage(), s.meanMissM(), median(slices.Clone(s.missesM)), median(slices.Clone(s.radiiM)))
}

package integrity_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/integrity"
	"github.com/hyperfix/hyperfix/xcorr/internal/multipath"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

var wide = num.Around(0, 0.5)

// evidence returns what the earlier stages find in a scene, given its true delay models.
func evidence(t *testing.T, s stagetest.Scene) (*align.Frame, integrity.Evidence) {
	t.Helper()
	f := s.Frame(t)
	h := acquire.Hypothesis{Band: s.Band}
	for i, c := range f.Channels {
		h.Members = append(h.Members, acquire.Member{Aligned: align.Aligned{Channel: c, Model: s.Model(i)}})
	}
	csd := s.Correlate(t, h.Aligned())
	e := integrity.Evidence{Hypothesis: h, Members: csd.Members}
	e.Arrivals = gcc.Estimate(nil, csd, gcc.Settings{Signal: s.Band, MaxDrift: f.MaxDrift})
	e.Faults, _ = integrity.Faults(f, e, acquire.During(t.Context(), f, h, integrity.Interruption(e.Arrivals)))
	e.Proposal = multipath.Propose(csd, e.Arrivals, 0, true)
	return f, e
}

func wantDelay(t *testing.T, v integrity.Verdict, s stagetest.Scene, a, b int, largestSigma float64) {
	t.Helper()
	p, sigma := v.Pairs[fx.PairIndex(a, b)], math.Sqrt(v.Sensors[a].Variance+v.Sensors[b].Variance)
	if p.Failure.Failed() || !v.Sensors[a].Heard || !v.Sensors[b].Heard || sigma > largestSigma {
		t.Fatalf("pair %d, %d is %+v with sigma %g, want a delay with sigma under %g", a, b, p, sigma, largestSigma)
	}
	stagetest.Near(t, "the delay", p.Delay, s.Sensors[a].Delay-s.Sensors[b].Delay, 4*sigma)
}

func TestSoundArrivalsAreReported(t *testing.T) {
	s := stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(10, 0, 120.3, -45.6)}
	f, e := evidence(t, s)
	v := integrity.Judge(f, e)
	for b := range s.Sensors {
		for a := range b {
			wantDelay(t, v, s, a, b, 1.3*s.Bound(a, b))
		}
	}
	if gap := integrity.Interruption(e.Arrivals); gap.Width() > 0 {
		t.Errorf("a steady signal is interrupted during %v", gap)
	}
}

func TestSensorThatLostSamplesIsRefusedAlone(t *testing.T) {
	const at = 22000
	for lost, says := range map[int]string{1: "S1 lost samples", 300: "S1 lost about 300 samples"} {
		s := stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(10, 0, 20, -7.5)}
		s.Sensors[1].Spoil = func(x []complex64) { copy(x[at:], x[at+lost:]) }
		f, e := evidence(t, s)
		v := integrity.Judge(f, e)
		for m, sensor := range v.Sensors {
			if sensor.Stepped != (m == 1) || sensor.Failure.Failed() != (m == 1) {
				t.Errorf("%d lost: sensor %d has the fault %+v", lost, m, sensor.Fault)
			}
		}
		if got := v.Pairs[fx.PairIndex(0, 1)].Failure; got.Status != tdoa.PairNoData || !strings.Contains(got.Reason, says) {
			t.Errorf("got %v, want %q", got, says)
		}
	}
}

func TestSensorThatHearsAnotherTransmitterIsRefused(t *testing.T) {
	// S0 hears both transmitters, S1 and S2 the first, and S3 only the second.
	other := stagetest.Scene{Seed: 2, Band: wide, Sensors: []stagetest.Sensor{{SNR: 10}, {}, {}, {SNR: 10}}}
	s := stagetest.Scene{Seed: 1, Band: wide, Sensors: []stagetest.Sensor{{SNR: 10}, {SNR: 10}, {SNR: 10}, {}}, Also: &other}
	for m, sensor := range integrity.Judge(evidence(t, s)).Sensors {
		if want := map[int]tdoa.PairStatus{3: tdoa.PairInconsistent}[m]; !sensor.Heard || sensor.Failure.Status != want {
			t.Errorf("sensor %d is %+v, want the status %q", m, sensor, want)
		}
	}
}

func TestFirstPathIsUsedOnlyIfEchoesExplainAll(t *testing.T) {
	s := stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(100, 0, 0, 9)}
	s.Sensors[1].Echo = stagetest.Echo{Delay: -7, Gain: 0.6i} // the first path, ahead of the strongest
	f, e := evidence(t, s)

	first := stagetest.Scene{Sensors: stagetest.Sensors(100, 0, -7)}
	v := integrity.Judge(f, e)
	if wantDelay(t, v, first, 0, 1, 0.02); !v.Sensors[1].Early {
		t.Error("the louder echo is not noted")
	}

	// The strongest path stands, with a sigma that covers the first.
	e.Proposal.Explained = false
	v = integrity.Judge(f, e)
	wantDelay(t, v, first, 0, 1, 7)
	stagetest.Near(t, "the delay", v.Pairs[0].Delay, 0, 0.3)
}

func TestTwoTransmittersAreAmbiguous(t *testing.T) {
	other := stagetest.Scene{Seed: 2, Band: wide, Sensors: stagetest.Sensors(90, 0, 42, -20)}
	p := integrity.Judge(evidence(t, stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(100, 0, 30, 5), Also: &other})).Pairs[0]
	if p.Failure.Status != tdoa.PairAmbiguous || len(p.Candidates) != 2 {
		t.Fatalf("got %+v, want two candidates", p)
	}
	stagetest.Near(t, "the first candidate", p.Candidates[0], -42, 0.5)
	stagetest.Near(t, "the second candidate", p.Candidates[1], -30, 0.5)
}

func TestPeakThatGeometryRulesOutIsNoRival(t *testing.T) {
	other := stagetest.Scene{Seed: 2, Band: wide, Sensors: stagetest.Sensors(70, 0, 42)}
	f, e := evidence(t, stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(100, 0, 2), Also: &other})
	for reach, refused := range map[float64]bool{10: false, 30: true} {
		f.Located, f.Reach = true, reach
		if p := integrity.Judge(f, e).Pairs[0]; p.Failure.Failed() != refused || math.Abs(p.Delay+2) > 0.5 {
			t.Errorf("sensors %g samples apart give %+v", reach, p)
		}
	}
}

func TestPeriodIsAmbiguousIfGeometryAllowsItTwice(t *testing.T) {
	f, e := evidence(t, stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(10, 0, 1030)})
	f.Reach = 250

	e.Hypothesis.Period = 1000
	p := integrity.Judge(f, e).Pairs[0]
	if stagetest.Near(t, "the delay nearest zero", p.Delay, -30, 0.02); p.Failure.Failed() {
		t.Errorf("a long period is refused: %v", p.Failure)
	}

	e.Hypothesis.Period = 200
	p = integrity.Judge(f, e).Pairs[0]
	if p.Failure.Status != tdoa.PairAmbiguous || !slices.EqualFunc(p.Candidates, []float64{-230, -30, 170}, func(a, b float64) bool { return math.Abs(a-b) < 0.02 }) {
		t.Errorf("got %+v, want the three delays that geometry allows", p)
	}
}

func TestShortSearchIsConclusiveOnlyForAClearSignal(t *testing.T) {
	for name, c := range map[string]struct {
		second       stagetest.Sensor
		short, whole bool
	}{
		"clear": {stagetest.Sensor{SNR: 10}, true, true},
		"faint": {stagetest.Sensor{SNR: 0.1}, false, true},
		"echo":  {stagetest.Sensor{SNR: 10, Echo: stagetest.Echo{Delay: 8, Gain: 0.5}}, false, true},
		"deaf":  {stagetest.Sensor{}, false, false},
	} {
		_, e := evidence(t, stagetest.Scene{Seed: 1, Band: wide, Sensors: []stagetest.Sensor{{SNR: 10}, c.second}})
		short, whole := integrity.Conclusive(acquire.Hypothesis{Short: true, Partial: true}, e.Arrivals), integrity.Conclusive(e.Hypothesis, e.Arrivals)
		if short != c.short || whole != c.whole {
			t.Errorf("%s: conclusive is %v after a short search and %v after a whole one", name, short, whole)
		}
	}
}

func TestExplainNamesTheCause(t *testing.T) {
	swap := func(x []complex64) {
		for i, z := range x {
			x[i] = complex(imag(z), real(z))
		}
	}
	tone := stagetest.Tone(0.1, 2)
	for says, c := range map[string]struct {
		others, last stagetest.Sensor
		heard        int
	}{
		"S2 hears only noise": {stagetest.Sensor{SNR: 10}, stagetest.Sensor{}, 2},
		"--swap-iq S2":        {stagetest.Sensor{SNR: 10}, stagetest.Sensor{SNR: 10, Spoil: swap}, 2},
		"only bare carriers":  {stagetest.Sensor{Spoil: tone}, stagetest.Sensor{Spoil: tone}, 0},
		"no shared signal":    {},
	} {
		f := stagetest.Scene{Band: wide, Sensors: []stagetest.Sensor{c.others, c.others, c.last}}.Frame(t)
		u := integrity.Explain(t.Context(), f, detect.Signals(f), acquire.Hypothesis{}, f.Channels[:c.heard])
		if got := u.Why(0, 2); got.Status != tdoa.PairNoPeak || !strings.Contains(got.Reason, says) {
			t.Errorf("got %v, want %q", got, says)
		}
		if got := u.Why(0, 1); got.Failed() != (c.heard == 0) {
			t.Errorf("%s: the other pair has %v", says, got)
		}
	}
}

func TestWatchMarksAStepThatGeometryCannotExplain(t *testing.T) {
	// Light takes 10 µs over the longest baseline, so another transmitter moves a delay by 20 at most.
	window := func(lateS float64) *tdoa.Measurement {
		m := &tdoa.Measurement{FreqHz: 100e6}
		for i, id := range []string{"A", "B", "C"} {
			m.Sensors = append(m.Sensors, tdoa.Reception{ID: id, Position: new(tdoa.XYZ(1500*float64(i), 0, 0))})
		}
		m.Pairs = []tdoa.Pair{{A: "A", B: "B", TDOAS: -lateS}, {A: "A", B: "C"}, {A: "B", B: "C", TDOAS: lateS}}
		for i := range m.Pairs {
			m.Pairs[i].Status, m.Pairs[i].SigmaS = tdoa.PairOK, 1e-8
		}
		return m
	}
	for lateS, stepped := range map[float64]bool{0: false, 15e-6: false, 30e-6: true, -1e-3: true} {
		var watch integrity.Watch
		watch.Check(window(0))
		m := window(lateS)
		watch.Check(m)
		for _, s := range m.Sensors {
			if want := stepped && s.ID == "B"; s.Stepped != want || (len(s.Warnings) > 0) != want {
				t.Errorf("B moves by %g s: %s has stepped %v, and the warnings %q", lateS, s.ID, s.Stepped, s.Warnings)
			}
		}
	}
}

func TestFirstPathNeedsEveryPairToClose(t *testing.T) {
	s := stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(100, 0, 0, 9)}
	s.Sensors[1].Echo = stagetest.Echo{Delay: -7, Gain: 0.6i}
	f, e := evidence(t, s)
	e.Arrivals.Pairs[fx.PairIndex(1, 2)].Highest *= 100 // a far higher peak elsewhere
	v := integrity.Judge(f, e)
	wantDelay(t, v, stagetest.Scene{Sensors: stagetest.Sensors(100, 0, -7)}, 0, 1, 7)
	stagetest.Near(t, "the delay", v.Pairs[0].Delay, 0, 0.3)
}

func TestSensorWithRivalsInOnePairIsRefusedInAll(t *testing.T) {
	s := stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(10, 0, 3, 9, -4)}
	f, e := evidence(t, s)
	e.Hypothesis.Members[1].Rivals = []float64{400}
	v := integrity.Judge(f, e)
	if p := v.Pairs[fx.PairIndex(1, 2)]; p.Failure.Status != tdoa.PairInconsistent {
		t.Errorf("got %+v, want no delay", p)
	}
	wantDelay(t, v, s, 2, 3, 1.3*s.Bound(2, 3))
}

func TestPartThatAloneMatchesIsNotConclusive(t *testing.T) {
	// The two sensors share a preamble. After it each hears something else as loud.
	first := stagetest.Scene{Seed: 2, Band: wide, Shape: stagetest.Burst(6000, 40000), Sensors: []stagetest.Sensor{{SNR: 30}, {}}}
	second := stagetest.Scene{Seed: 3, Band: wide, Shape: first.Shape, Sensors: []stagetest.Sensor{{}, {SNR: 30}}, Also: &first}
	_, e := evidence(t, stagetest.Scene{Band: wide, Shape: stagetest.Burst(0, 6000), Sensors: stagetest.Sensors(30, 0, 0), Also: &second})
	if integrity.Conclusive(acquire.Hypothesis{Partial: true}, e.Arrivals) || !integrity.Conclusive(e.Hypothesis, e.Arrivals) {
		t.Error("want it conclusive only once all of the window has been searched")
	}
}

func TestHopsUnderEchoesAreNoLostSample(t *testing.T) {
	for _, hops := range []bool{false, true} {
		f, e := evidence(t, stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(10, 0, 0)})
		p := &e.Arrivals.Pairs[0]
		for i := range p.Slices {
			p.Slices[i].Lag += float64(i/8) - 0.5
		}
		p.Hops, p.Rippled, e.Faults = hops, true, nil
		if faults, faulty := integrity.Faults(f, e, acquire.Hypothesis{}); (faulty == nil) != hops {
			t.Errorf("hops %v: the faults are %+v", hops, faults)
		}
	}
}

func TestPartThatWasNotClearMustProveSo(t *testing.T) {
	for snr, want := range map[float64]bool{1: false, 9: true} { // coherences of 0.5 and 0.9
		_, e := evidence(t, stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(snr, 0, 0)})
		e.Hypothesis.Partial, e.Hypothesis.Members[1].Clear, e.Hypothesis.Members[1].Coherence = true, false, 0.5
		if integrity.Conclusive(e.Hypothesis, e.Arrivals) != want {
			t.Errorf("at an SNR of %g, conclusive is not %v", snr, want)
		}
	}
}

func TestPartThatMatchesFarBetterThanTheWholeIsNotConclusive(t *testing.T) {
	_, e := evidence(t, stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(1, 0, 0)}) // a coherence of 0.5
	e.Hypothesis.Partial, e.Hypothesis.Members[1].Clear = true, true
	for coherence, want := range map[float64]bool{0.55: true, 0.9: false} {
		if e.Hypothesis.Members[1].Coherence = coherence; integrity.Conclusive(e.Hypothesis, e.Arrivals) != want {
			t.Errorf("after a match of %g, conclusive is not %v", coherence, want)
		}
	}
}

func TestFewPulsesAreNotConclusiveIfThePhasesOfTheRestWander(t *testing.T) {
	_, e := evidence(t, stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(10, 0, 0)})
	e.Hypothesis.Partial, e.Hypothesis.Members[1].Clear = true, true
	for _, c := range []struct {
		few    bool
		wander []float64
		want   bool
	}{{true, nil, true}, {true, []float64{0.3, -0.4}, false}, {false, []float64{0.3, -0.4}, true}} {
		e.Hypothesis.FewPulses, e.Arrivals.Sensors[1].Wander = c.few, c.wander
		if integrity.Conclusive(e.Hypothesis, e.Arrivals) != c.want {
			t.Errorf("want %+v", c)
		}
	}
}

func TestWhatOnlyLooksLikeLostSamples(t *testing.T) {
	pause := func(coherence float64) func(int, *gcc.Slice) {
		return func(i int, s *gcc.Slice) {
			if s.Coherence = coherence; i >= 10 {
				s.Coherence = 0
			}
		}
	}
	for name, c := range map[string]struct {
		snr     float64
		change  func(int, *gcc.Slice)
		resumed bool
	}{
		"a faint signal ends":           {0.5, pause(0.33), false},
		"the delay is as before":        {10, pause(0.9), true},
		"the lags scatter all the time": {10, func(i int, s *gcc.Slice) { s.Lag = 0.25*float64(i%3-1) + 0.6*float64(i/8) }, false},
	} {
		f, e := evidence(t, stagetest.Scene{Seed: 1, Band: wide, Sensors: stagetest.Sensors(c.snr, 0, 0)})
		for i := range e.Arrivals.Pairs[0].Slices {
			c.change(i, &e.Arrivals.Pairs[0].Slices[i])
		}
		var resumed acquire.Hypothesis
		if e.Faults = nil; c.resumed {
			resumed = e.Hypothesis
		}
		if faults, faulty := integrity.Faults(f, e, resumed); faulty != nil {
			t.Errorf("%s: %+v", name, faults)
		}
	}
}

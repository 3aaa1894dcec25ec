package locate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

const issued = 160

// attack draws the errors of a round, in sigmas: a share of replays, with a
// spread of their own, among direct responses.
type attack struct{ direct, replayed, spread, share float64 }

func (a attack) draw(random *rand.Rand) []float64 {
	errors := make([]float64, issued)
	for i := range errors {
		if errors[i] = a.direct + random.NormFloat64(); float64(i) < math.Round(a.share*issued) {
			errors[i] = a.replayed + a.spread*random.NormFloat64()
		}
	}
	return errors
}

// wins returns how often the weight is the one that the attacker wants.
func (a attack) wins(rule Selection) float64 {
	random, trials, wins := rand.New(rand.NewPCG(1, 2)), 200**moreTrials, 0
	for range trials {
		weight := PairWeight(a.draw(random), 1, issued, Options{Select: rule})
		if inStep := weight > 0.3; inStep != (a.direct == 0) {
			wins++
		}
	}
	return float64(wins) / float64(trials)
}

func TestMajorityWithstandsReplays(t *testing.T) {
	t.Parallel()
	for _, sigmas := range []float64{3, 6, 15000} {
		for _, spread := range []float64{1, 0.1} {
			for _, share := range []float64{0, 0.3, 0.45} {
				framing, hiding := attack{0, sigmas, spread, share}.wins(SelectMajority), attack{sigmas, 0, spread, share}.wins(SelectMajority)
				t.Logf("%g sigma, spread %g, q %g: framing wins %.1f%%, hiding %.1f%%", sigmas, spread, share, 100*framing, 100*hiding)
				allowed := 0.005
				if sigmas == 3 && share == 0.45 {
					allowed = 0.1 // the two groups overlap, and are nearly as large
				}
				if max(framing, hiding) > allowed {
					t.Fail()
				}
			}
		}
	}
}

func TestMajorityWithstandsScatteredReplays(t *testing.T) {
	if wins := (attack{0, 2, 3, 0.45}).wins(SelectMajority); wins > 0.2 {
		t.Errorf("replays scattered around the direct responses win %g of the time", wins)
	}
}

func TestPeakLosesOnlyToLoudReplays(t *testing.T) {
	if wins := (attack{0, 6, 1, 0.3}).wins(SelectPeak); wins > 0.02 {
		t.Errorf("an ordinary replay wins %g of the time", wins)
	}
	if wins := (attack{0, 6, 0.1, 0.3}).wins(SelectPeak); wins < 0.95 {
		t.Errorf("a loud replay wins only %g of the time", wins)
	}
	if wins := (attack{0, 6, 1, 0.3}).wins(SelectAll); wins < 0.95 {
		t.Errorf("without selection a replay wins only %g of the time", wins)
	}
}

func TestSelectionKeepsTheZTestHonest(t *testing.T) {
	random, alarms, missed := rand.New(rand.NewPCG(3, 4)), 0, 0
	for range 500 {
		if math.Pow(PairWeight(attack{}.draw(random), 1, issued, Options{}), DefaultExponent) < 0.05 {
			alarms++
		}
		if math.Pow(PairWeight(attack{direct: 1}.draw(random), 1, issued, Options{}), DefaultExponent) > 0.001 {
			missed++
		}
	}
	if alarms > 25 || missed > 5 {
		t.Errorf("of 500 rounds, %d raised a false alarm at p < 0.05, and %d missed an offset of 1 sigma", alarms, missed)
	}
}

func TestMajorityIsOfTheResponsesIssued(t *testing.T) {
	errors := attack{}.draw(rand.New(rand.NewPCG(5, 6)))
	if PairWeight(errors[:81], 1, issued, Options{}) < 0.5 || PairWeight(errors[:80], 1, issued, Options{}) != 0 {
		t.Error("81 of 160 are a majority, and 80 are not")
	}
	for i := range 70 {
		errors[i] += 6
	}
	if weight := PairWeight(errors[:120], 1, issued, Options{}); weight != 0 {
		t.Errorf("70 replays and 50 direct responses gave a weight of %g", weight)
	}
}

// responses returns an authenticated round. A share of it is replayed, loudly,
// so as to hide the clocks' offsets.
func (w *world) responses(name string, replayedShare float64) (round []tdoa.Measurement) {
	sigmaS := w.sigmaS
	for index, rank := range w.Perm(issued) {
		var lateS []float64
		if float64(rank) < replayedShare*issued {
			w.sigmaS = sigmaS / 10
			for _, offsetS := range w.offsetsS {
				lateS = append(lateS, -offsetS)
			}
		}
		m := w.roundOf("CS", paperSource, 1, lateS...)[0]
		m.Source.Authenticated, m.Response = true, &tdoa.Response{Round: name, Index: index, Issued: issued}
		for i := range m.Sensors {
			m.Sensors[i].Fresh = tdoa.FreshByOrder
		}
		round, w.sigmaS = append(round, m), sigmaS
	}
	return round
}

func TestJamAndReplay(t *testing.T) {
	for _, method := range []Method{Robust, Correct} {
		for _, offsetS := range []float64{2.47e-6, 15e-9} {
			t.Run(fmt.Sprint(method, offsetS), func(t *testing.T) {
				w := radioWorld(50)
				w.offsetsS = []float64{offsetS}
				stream := append(w.responses("a", 0.45), w.target(paperTarget))
				fix := lastFix(t, Options{Method: method}, stream...)
				if wantWithin(t, fix, paperTarget, 2); !fix.Authenticated || distrusted(fix) != "S1" {
					t.Error(verdict(fix))
				}
				if fooled := lastFix(t, Options{Method: method, Select: SelectPeak}, stream...); offsetS < 1e-7 && distrusted(fooled) != "" {
					t.Errorf("the tallest peak should be the replay's:\n%s", verdict(fooled))
				}
			})
		}
	}
}

// Random jamming must not pass for a clock that moved.
func TestRandomJammingIsWithstood(t *testing.T) {
	t.Parallel()
	for _, share := range []float64{0, 0.02, 0.2, 0.45} {
		var s tally
		for seed := range uint64(25 * *moreTrials) {
			w := radioWorld(seed)
			w.offsetsS = []float64{2.47e-6}
			s.add(lastFix(t, Options{Method: Correct}, append(w.responses("a", share), w.target(paperTarget))...), paperTarget)
		}
		if t.Logf("%g: %v", share, &s); len(s.missesM) < s.trials || s.coverage() < 0.88 || median(s.radiiM) > 1.2 {
			t.Fail()
		}
	}
}

func TestClockThatMovesDuringARound(t *testing.T) {
	for name, movedAt := range map[string]func(share float64) bool{
		"step":        func(x float64) bool { return x > 0.6 },
		"late step":   func(x float64) bool { return x > 0.98 },
		"reaction":    func(x float64) bool { return x < 0.4 || x > 1 },
		"fast":        func(x float64) bool { return x < 0.02 || x > 1 },
		"middle":      func(x float64) bool { return x > 0.4 && x < 0.45 || x > 1 },
		"to and from": func(x float64) bool { return math.Mod(20*x, 1) < 0.4 || x > 1 },
	} {
		for _, stepS := range []float64{2.47e-6, -40e-9, 20e-9} {
			for _, method := range []Method{Robust, Correct} {
				w := radioWorld(56)
				w.wander = func(sensor int, nowS float64) float64 {
					if sensor == 0 && movedAt((nowS-w.stepS/2)/(issued*w.stepS)) {
						return stepS
					}
					return 0
				}
				// The other three sensors still give the fix.
				fix := lastFix(t, Options{Method: method}, append(w.responses("a", 0), w.target(paperTarget))...)
				if distrusted(fix) != "S1" || missM(fix, paperTarget) > 2 || !strings.Contains(verdict(fix), "moved during the round") {
					t.Errorf("%s by %g s, %s:\n%s", name, stepS, method, verdict(fix))
				}
			}
		}
	}
}

// A minority of the responses comes a few sigmas late, in a pattern that looks like
// a drift, and the target comes long after the round.
func TestNoMinoritySetsADrift(t *testing.T) {
	t.Parallel()
	for name, shape := range map[string]func(w *world, x float64) float64{
		"none":      func(*world, float64) float64 { return 0 },
		"last":      func(_ *world, x float64) float64 { return math.Floor(x + 0.44) },
		"ramp":      func(_ *world, x float64) float64 { return 2 * max(x-0.56, 0) / 0.44 },
		"both ends": func(_ *world, x float64) float64 { return math.Floor(x+0.22) - math.Floor(1.22-x) },
		"scattered": func(w *world, x float64) float64 { return math.Floor(w.Float64()+0.44) * (2*x - 1) },
	} {
		for drift, pauseS := range map[float64]float64{0: 50, 20e-6: 1} {
			var s tally
			for trial := range uint64(20 * *moreTrials) {
				w := radioWorld(trial)
				w.sensors, w.stepS, w.freqHz, w.driftSigma = w.sensors[:3], 0.0125, 434e6, 1.5e-6
				w.wander = func(sensor int, nowS float64) float64 { return []float64{drift, 0, 0}[sensor] * nowS }
				round := w.responses("a", 0)
				for i, m := range round {
					lateS := shape(w, float64(i)/issued) * w.sigmaS * float64(1+trial%5) / 2
					m.Pairs[0].TDOAS += lateS
					m.Pairs[1].TDOAS += lateS
				}
				w.nowS += pauseS
				s.add(lastFix(t, Options{Method: Correct}, append(round, w.target(paperTarget))...), paperTarget)
			}
			t.Logf("%s, drifting by %g: %v", name, drift, &s)
			if s.coverage() < 0.85 || name == "none" && (len(s.missesM) < s.trials || median(s.radiiM) > 4+drift*3e5) {
				t.Fail()
			}
		}
	}
}

func TestLongPlainRoundOutvotesReplays(t *testing.T) {
	w := radioWorld(51)
	w.offsetsS = []float64{15e-9}
	stream := w.responses("a", 0.45)
	for i := range stream {
		stream[i].Source.Authenticated, stream[i].Response = false, nil
	}
	fix := lastFix(t, Options{Method: Correct}, append(stream, w.target(paperTarget))...)
	if fix.Authenticated || math.Abs(fix.Clocks[0].OffsetS-15e-9) > 1.5e-9 {
		t.Errorf("S1 is 15 ns ahead:\n%s", verdict(fix))
	}
}

func TestJamAndReplayOnDriftingClocks(t *testing.T) {
	w, truth := radioWorld(51), tdoa.XYZ(700, 300, 0)
	w.offsetsS, w.stepS, w.driftSigma = []float64{2.47e-6}, 0.02, 1.5e-6
	w.wander = func(sensor int, nowS float64) float64 { return nowS * []float64{3e-6, 35e-6, -20e-6, 0}[sensor] }
	wantWithin(t, lastFix(t, Options{Method: Correct}, append(w.responses("a", 0.45), w.target(truth))...), truth, 2)
}

func TestNoMajorityMeansNoTrust(t *testing.T) {
	w := radioWorld(52)
	w.offsetsS = []float64{2.47e-6}
	replays := w.responses("a", 1)[:70]
	for _, method := range []Method{Robust, Correct} {
		// Copies of the same responses do not add up to a majority.
		fix := lastFix(t, Options{Method: method}, slices.Concat(replays, replays, []tdoa.Measurement{w.target(paperTarget)})...)
		wantRefusal(t, fix, StatusCorrupt, "no majority")
	}
}

func TestRoundsOfResponses(t *testing.T) {
	w := radioWorld(53)
	first := w.responses("a", 0)
	interleaved := slices.Concat(first[:60], []tdoa.Measurement{w.target(paperTarget)}, first[60:120], []tdoa.Measurement{w.target(paperTarget)})
	if fixes := locateAll(t, Options{}, interleaved...); fixes[0].Status != StatusCorrupt || fixes[1].Status != StatusOK {
		t.Errorf("60 responses gave %s, and the same round's next 60 gave %s", fixes[0].Status, fixes[1].Status)
	}
	mixed := slices.Concat(first[:60], w.responses("b", 0)[60:120], []tdoa.Measurement{w.target(paperTarget)})
	wantRefusal(t, lastFix(t, Options{}, mixed...), StatusCorrupt, "no majority")
}

func TestLateReplayDoesNotRefreshARound(t *testing.T) {
	w := radioWorld(55)
	round := w.responses("a", 0)
	w.nowS += 600
	round[issued-1].Time = startTime.Add(w.nowS)
	wantRefusal(t, lastFix(t, Options{}, append(round, w.target(paperTarget))...), StatusNoFix, "stale")
}

func TestRoundsOfLessAssuranceAreKeptApart(t *testing.T) {
	for name, spoil := range map[string]func(*tdoa.Measurement){
		"plain":      func(m *tdoa.Measurement) { m.Source.Authenticated, m.Response = false, nil },
		"bare claim": func(m *tdoa.Measurement) { m.Response = nil },
		"not fresh":  func(m *tdoa.Measurement) { m.Sensors[0].Fresh = "" },
		"unknown":    func(m *tdoa.Measurement) { m.Sensors[0].Fresh = "trust me" },
	} {
		w := radioWorld(57)
		w.sensors, w.stepS, w.offsetsS = w.sensors[:3], 0.0125, []float64{-40e-9}
		forged := w.responses("a", 0)
		for i := range forged {
			spoil(&forged[i])
		}
		alone := append(slices.Clip(forged), w.target(paperTarget))
		if fix := lastFix(t, Options{Method: Correct}, alone...); fix.Authenticated || missM(fix, paperTarget) > 2 {
			t.Errorf("%s, alone:\n%s", name, verdict(fix))
		}
		network := &tdoa.Network{Sources: []tdoa.Source{{ID: "CS", Position: &paperSource, Authenticated: true}}}
		wantRefusal(t, lastFix(t, Options{Method: Correct, Network: network}, alone...), StatusNoFix)

		// Together, the two rounds would show a drift that is not there.
		w.offsetsS, w.nowS = nil, 25
		stream := slices.Concat(forged, w.responses("b", 0))
		w.nowS += 30
		if fix := lastFix(t, Options{Method: Correct}, append(stream, w.target(paperTarget))...); !fix.Authenticated || missM(fix, paperTarget) > 2 {
			t.Errorf("%s, before a fresh round:\n%s", name, verdict(fix))
		}
	}
}

func TestAuthenticatedSourceAcceptsNothingElse(t *testing.T) {
	w := radioWorld(54)
	var warnings []string
	opts := Options{
		Network: &tdoa.Network{Sources: []tdoa.Source{{ID: "CS", Position: &paperSource, Authenticated: true}}},
		Warn:    func(message string) { warnings = append(warnings, message) },
	}
	plain := append(w.round(15), w.roundOf("other", w.inside(), 15)...)
	wantRefusal(t, lastFix(t, opts, append(plain, w.target(paperTarget))...), StatusNoFix, "--responses")
	if len(warnings) != 1 {
		t.Errorf("warnings: %q", warnings)
	}

	// Nor can windows that are not verified undo a verified round, even undeclared.
	w.offsetsS = []float64{2.47e-6}
	stream := slices.Concat(w.responses("a", 0), w.roundOf("CS", paperSource, 200, -2.47e-6), []tdoa.Measurement{w.target(paperTarget)})
	if fix := lastFix(t, Options{}, stream...); distrusted(fix) != "S1" || !fix.Authenticated {
		t.Error(verdict(fix))
	}

	silence := deaf("S1", deaf("S2", deaf("S3", w.round(1)...)...)...)
	wantRefusal(t, lastFix(t, opts, slices.Concat(stream, silence, []tdoa.Measurement{w.target(paperTarget)})...), StatusNoFix, "only noise")
}

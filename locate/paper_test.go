package locate

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hyperfix/hyperfix/tdoa"
)

// spoofing returns the offsets with which the strong attacker moves the target.
func spoofing(w *world, to tdoa.Position) (offsetsS []float64) {
	for _, s := range w.sensors {
		offsetsS = append(offsetsS, (s.DistanceM(to)-s.DistanceM(paperTarget))/tdoa.SpeedOfLight)
	}
	return offsetsS
}

// The expected values are an independent implementation's, from 400 trials a row.
func TestPaperScenarios(t *testing.T) {
	t.Parallel()
	fourth := func(d float64) []float64 { return []float64{500, 500 + d, 0, d} }
	fifth := func(d float64) []float64 { return []float64{0, d, 2 * d, 500} }
	for _, row := range []struct {
		name       string
		offsetsS   []float64
		missM, cfd float64 // under Robust; 0 for corrupt_system
	}{
		{"none", nil, 0.28, 0.97},
		{"S1 2.47us", []float64{2.47e-6}, 0.43, 0.92},
		{"S1 and S2 30us", []float64{30e-6, 30e-6}, 1.7, 0.45},
		{"fourth 3ns", fourth(3e-9), 3.9, 0.14},
		{"fourth 10ns", fourth(10e-9), 13, 1e-5},
		{"fourth 20ns", fourth(20e-9), 26, 7e-19},
		{"fifth 3ns", fifth(3e-9), 1.0, 0.16},
		{"fifth 10ns", fifth(10e-9), 3.1, 1e-5},
		{"fifth 20ns", fifth(20e-9), 6.1, 1e-18},
		{"fourth 30ns", fourth(30e-9), 0, 0},
		{"strong", spoofing(paperWorld(0), tdoa.XYZ(-4000, 4000, 0)), 0, 0},
	} {
		t.Run(row.name, func(t *testing.T) {
			var robust, correct tally
			w := paperWorld(1)
			w.offsetsS = row.offsetsS
			for range 600 * *moreTrials {
				stream := append(w.round(15), w.target(paperTarget))
				fix := lastFix(t, Options{}, stream...)
				if robust.add(fix, paperTarget); (fix.Status == StatusCorrupt) != (row.missM == 0) && row.cfd > 1e-17 {
					t.Fatal(verdict(fix))
				}
				correct.add(lastFix(t, Options{Method: Correct}, stream...), paperTarget)
			}
			cfd := robust.cfd / float64(robust.trials)
			t.Logf("robust: %v, cfd %.2g\ncorrect: %v", &robust, cfd, &correct)
			if correct.meanMissM() > 0.35 || len(correct.missesM) < correct.trials || correct.coverage() < 0.93 || correct.coverage() > 0.98 {
				t.Error("correct must give every fix, within 0.35 m on average, and hold 93% to 98%")
			}
			if row.missM == 0 {
				if len(robust.missesM) > 0 {
					t.Error("want corrupt_system every time")
				}
				return
			}
			if math.Abs(robust.meanMissM()/row.missM-1) > 0.12 || robust.coverage() < 0.93 {
				t.Errorf("robust must miss by about %g m, and hold 93%%", row.missM)
			}
			if math.Abs(math.Log(cfd/row.cfd)) > 0.06*(1-math.Log(row.cfd)) {
				t.Errorf("want a cfd of about %g", row.cfd)
			}
		})
	}
}

func TestWeakAttackFoolsOnlyNaive(t *testing.T) {
	w := paperWorld(2)
	w.offsetsS = []float64{2.47e-6}
	stream := append(w.round(15), w.target(paperTarget))

	naive := lastFix(t, Options{Method: Naive}, stream...)
	if miss := missM(naive, paperTarget); math.Abs(miss-324) > 3 || naive.Error95M < miss || naive.Trust != TrustUnverified || naive.CFD != nil {
		t.Errorf("naive misses by %.0f m, want 324 m inside a widened region:\n%s", miss, verdict(naive))
	}
	fix := lastFix(t, Options{Contrast: true}, stream...)
	wantWithin(t, fix, paperTarget, 2)
	wantWords(t, fix, "Trust is high", "S1 is 2.47 µs ahead of S2, S3 and S4", "left out")
	if *fix.Setting.Naive != *naive.Position {
		t.Errorf("the contrast is %v, want %v", fix.Setting.Naive, naive.Position)
	}
	if c := fix.Clocks[0]; distrusted(fix) != "S1" || math.Abs(c.OffsetS-2.47e-6) > 4*c.SigmaS || c.SigmaS > 1e-9 {
		t.Errorf("clocks: %+v", fix.Clocks)
	}
	for _, p := range fix.Pairs {
		if attacked := p.A == "S1"; attacked != (p.Weight == 0) || attacked != (*p.PValue == 0) || attacked != (math.Abs(*p.ResidualS-2.47e-6) < 2e-8) {
			t.Errorf("pair %s, %s: weight %g, p %g, residual %g", p.A, p.B, p.Weight, *p.PValue, *p.ResidualS)
		}
	}
}

func TestStrongAttackPointsToCorrect(t *testing.T) {
	w, decoy := paperWorld(3), tdoa.XYZ(-4000, 4000, 0)
	w.offsetsS = spoofing(w, decoy)
	stream := append(w.round(15), w.target(paperTarget))
	wantWithin(t, lastFix(t, Options{Method: Naive}, stream...), decoy, 2)
	wantRefusal(t, lastFix(t, Options{}, stream...), StatusCorrupt, "--method correct", "No two clocks agree")
	fix := lastFix(t, Options{Method: Correct}, stream...)
	if wantWithin(t, fix, paperTarget, 2); fix.Trust != TrustCorrected || *fix.CFD != 0 {
		t.Errorf("trust %s, cfd %g: the cfd must judge the clocks as found", fix.Trust, *fix.CFD)
	}
}

func TestZTest(t *testing.T) {
	for _, z := range []float64{0, 1, -1.96, 5} {
		want := 2 * distuv.UnitNormal.CDF(-math.Abs(z))
		if got := math.Exp(finding{errorS: z, variance: 1}.logP()); math.Abs(got/want-1) > 1e-8 {
			t.Errorf("z %g: p %g, want %g", z, got, want)
		}
	}
	// The series takes over where erfc is still exact.
	if got, want := (finding{errorS: 36, variance: 1}).logP(), math.Log(math.Erfc(36/math.Sqrt2)); math.Abs(got-want) > 1e-5 {
		t.Errorf("ln p at z 36 is %v, want %v", got, want)
	}
	if PairWeight([]float64{38.4}, 1, 1, Options{}) == 0 || PairWeight([]float64{38.6}, 1, 1, Options{}) != 0 {
		t.Error("the weight must become 0 at z = 38.5")
	}
}

func TestConfidenceMetric(t *testing.T) {
	// With v = 2, the weights of these p-values are 1, 0.5, 0.2 and 0.1.
	var findings []finding
	for _, p := range []float64{0.04, 1, 0.01, 0.25} {
		findings = append(findings, finding{errorS: distuv.UnitNormal.Quantile(p / 2), variance: 1})
	}
	for dim, want := range map[int]float64{2: 0.7 / 2, 3: 0.8 / 3} {
		if _, weights, cfd := defineWeights(findings, 2, dim); math.Abs(cfd-want) > 1e-9 || math.Abs(weights[1]-1/1.8) > 1e-9 {
			t.Errorf("%d dimensions: cfd %g, want %g; weights %v", dim, cfd, want, weights)
		}
	}
}

func TestThreeTrustedSensorsAreTooFewInThreeDimensions(t *testing.T) {
	w := paperWorld(4).withHeights()
	w.offsetsS = []float64{30e-6, 50e-6}
	fix := lastFix(t, Options{Dim: 3}, append(w.round(15), w.target(paperTarget.AtHeight(350)))...)
	wantRefusal(t, fix, StatusCorrupt, "needs 3 independent pairs", "found 2")
}

// withHeights gives the paper's three-dimensional layout.
func (w *world) withHeights() *world {
	for i, heightM := range []float64{600, 1250, 900, 700} {
		w.sensors[i].Z = heightM
	}
	return w.withSensors(tdoa.XYZ(1000, 1500, 400))
}

package main

import (
	"bytes"
	"image/png"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/locate"
)

// TestPaper is the whole evaluation at its smallest size.
func TestPaper(t *testing.T) {
	var out strings.Builder
	dir, l := t.TempDir(), lab{leastTrials, 1, &ledger{out: &out}}
	if err := l.run(t.Context(), dir, filepath.Join(testkit.Root(t), sceneFile)); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	for _, name := range []string{"attacks", "scenarios", "exponent", "trajectories", "replays"} {
		picture, err := os.ReadFile(filepath.Join(dir, name+".png"))
		if err == nil {
			_, err = png.DecodeConfig(bytes.NewReader(picture))
		}
		if err != nil {
			t.Errorf("figure %s: %v", name, err)
		}
	}
}

// TestChecksCanFail gives them results that they must refuse.
func TestChecksCanFail(t *testing.T) {
	for name, check := range map[string]func(lab){
		"a region that holds 85%": func(l lab) {
			l.ledger.checkRegions("robust", []*tally{{runs: 1000, held: 850, errorM: make(sample, 1000)}})
		},
		"no fixes at all":    func(l lab) { l.ledger.checkRegions("robust", []*tally{{runs: 1000}}) },
		"one false positive": func(l lab) { l.checkFalsePositives(&tally{highErrorM: sample{0.3, 0.2, 5}}) },
		"a biased correction": func(l lab) {
			l.checkCorrect([]*tally{{runs: 300, errorM: slices.Repeat(sample{0.3, 0.4, 0.5}, 100)}})
		},
		"cfd without its tail": func(l lab) {
			l.checkFloor("", &tally{runs: 10_000, cfd: slices.Repeat(sample{0.45}, 10_000)}, 0.35, 2)
		},
	} {
		l := lab{ledger: &ledger{out: io.Discard}}
		if check(l); l.ledger.unmet != 1 {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestChanceOfCFDBelowMatchesSampling(t *testing.T) {
	const trials = 20_000
	random := rand.New(rand.NewPCG(1, 2))
	for synchronised, limit := range map[int]float64{2: 0.4, 3: 0.85, 6: 0.95} {
		var cfd sample
		for range trials {
			weights := make([]float64, 6)
			for i := range synchronised {
				weights[i] = math.Pow(random.Float64(), 1/locate.DefaultExponent)
			}
			slices.Sort(weights)
			cfd = append(cfd, (weights[4]+weights[3])/2)
		}
		if below, chance := cfd.countBelow(limit), chanceOfCFDBelow(limit, synchronised); !countFits(below, trials, chance) {
			t.Errorf("%d pairs: %d of %d are below %g, against a chance of %g", synchronised, below, trials, limit, chance)
		}
	}
}

func TestTheoryMatchesTheReference(t *testing.T) {
	if got, err := standard(offsets{weakDelayS}).naivePosition(); err != nil || math.Abs(got.DistanceM(transmitter)-324) > 0.5 {
		t.Errorf("the weak attack moves the naive fix to %v (%v), want 324 m away", got, err)
	}
	if got, _, err := standard(scenarios[3].clocks(20e-9)).predictedRMS(); err != nil || math.Abs(got-26) > 0.5 {
		t.Errorf("scenario 4 at 20 ns errs by %g m (%v), want 26", got, err)
	}
}

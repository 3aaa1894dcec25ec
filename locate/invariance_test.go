package locate

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/tdoa"
)

// shiftedStream returns a round and a target among random sensors and clocks.
func shiftedStream(shiftS float64, seed uint64) []tdoa.Measurement {
	w := radioWorld(seed)
	w.independent = seed%2 == 0
	w.scatter(tdoa.XYZ(0, 0, 0), 4+w.IntN(3), 0)
	w.offsetsS = []float64{1e-6 * w.Float64()}
	w.wander = func(int, float64) float64 { return shiftS }
	return append(w.round(5), w.target(w.inside()))
}

func TestSensorOrderDoesNotMatter(t *testing.T) {
	testkit.Check(t, func(rt *rapid.T) {
		opts := Options{Method: rapid.SampledFrom([]Method{Robust, Correct, Naive}).Draw(rt, "method")}
		stream := shiftedStream(0, rapid.Uint64().Draw(rt, "seed"))
		want := lastFix(t, opts, stream...)
		for i, m := range stream {
			m.Sensors, m.Pairs = rapid.Permutation(m.Sensors).Draw(rt, "sensors"), rapid.Permutation(m.Pairs).Draw(rt, "pairs")
			for j, p := range m.Pairs {
				if rapid.Bool().Draw(rt, "swap") {
					m.Pairs[j].A, m.Pairs[j].B, m.Pairs[j].TDOAS = p.B, p.A, -p.TDOAS
				}
			}
			stream[i] = m
		}
		got := lastFix(t, opts, stream...)
		if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(Fix{}, "Pairs"), cmpopts.EquateComparable(tdoa.Time{})); diff != "" {
			rt.Fatal(diff)
		}
		for i, p := range stream[len(stream)-1].Pairs {
			if got.Pairs[i].A != p.A || got.Pairs[i].B != p.B {
				rt.Fatalf("pair %d is %+v, but was given as %s, %s", i, got.Pairs[i], p.A, p.B)
			}
		}
	})
}

func TestCommonClockShiftDoesNotMatter(t *testing.T) {
	testkit.Check(t, func(rt *rapid.T) {
		opts := Options{Method: rapid.SampledFrom([]Method{Robust, Correct}).Draw(rt, "method")}
		seed := rapid.Uint64().Draw(rt, "seed")
		want := lastFix(t, opts, shiftedStream(0, seed)...)
		got := lastFix(t, opts, shiftedStream(rapid.Float64Range(-500, 500).Draw(rt, "shift"), seed)...)
		if got.Status != want.Status || distrusted(got) != distrusted(want) || want.Position != nil && missM(got, *want.Position) > want.Error95M/100 {
			rt.Fatalf("%s\nbecame\n%s", verdict(want), verdict(got))
		}
	})
}

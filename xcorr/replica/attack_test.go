package replica_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/replica"
)

// replayAtA attacks one sensor only, so that taking a replay for the source shows in the pair.
func replayAtA(delay string, gainDB float64, more string) string {
	return fmt.Sprintf("[[attack.replay]]\nsensors = ['A']\ndelay = '%s'\ngain_db = %g\n%s\n", delay, gainDB, more)
}

func TestFirstArrivalUnderReplay(t *testing.T) {
	round := shortRound(20)
	for name, c := range map[string]struct {
		attack  string
		repeats int
		loss    float64 // of precision, against the bound without attack
	}{
		"one chip":          {replayAtA("1.1us", 20, ""), 1, 1.6},
		"two chips":         {replayAtA("2.47us", 20, ""), 1, 1.15},
		"equal and close":   {replayAtA("0.8us", 0, ""), 1, 2},
		"40 dB":             {replayAtA("10us", 40, ""), 1, 1.15},
		"faint":             {replayAtA("10us", -10, ""), 1, 1.15},
		"edge of a look":    {replayAtA("128us", 20, ""), 1, 1.15},
		"part of a slot":    {replayAtA("1.5ms", 20, ""), 1, 1.15},
		"several slots":     {replayAtA("33.3ms", 20, ""), 1, 1.15},
		"seconds":           {replayAtA("2s", 20, ""), 1, 1.15},
		"carrier near":      {replayAtA("3us", 20, "offset_hz = 370"), 1, 1.15},
		"carrier in a null": {replayAtA("3us", 20, "offset_hz = 250"), 1, 1.15},
		"carrier far":       {replayAtA("3us", 20, "offset_hz = -31000"), 1, 1.15},
		"three at once":     {replayAtA("3us", 20, "") + replayAtA("7us", 15, "offset_hz = 40") + replayAtA("9ms", 20, "offset_hz = 5000"), 3, 1.2},
	} {
		t.Run(name, func(t *testing.T) {
			rec := record(t, at3dB+c.attack, round)
			s := rec.score(t, find(t, rec.windows, anyCarrier, round))
			if s.honest != 32 || s.repeats != 32*c.repeats || s.sigmaS > c.loss*pairBoundS(round, 3) {
				t.Errorf("want all 32 responses, each repeated %d times, within %g of %.3g s", c.repeats, c.loss, pairBoundS(round, 3))
			}
		})
	}
}

func TestManyReplaysDoNotCrowdOutTheSource(t *testing.T) {
	round := noiseRound(21, 5, 1e6, 10e-3)
	for name, spacingUS := range map[string]int{"in one look": 9, "on many tracks": 400} {
		t.Run(name, func(t *testing.T) {
			scene := at3dB
			for i := range 14 {
				scene += replayAtA(fmt.Sprint((i+1)*spacingUS, "us"), 6, "")
			}
			rec := record(t, scene, round)
			if s := rec.score(t, find(t, rec.windows, anyCarrier, round)); s.honest != 4 {
				t.Error("want all 4 responses")
			}
		})
	}
}

func TestJammingLeavesTheOtherSlots(t *testing.T) {
	round := noiseRound(22, 40, 1e6, 10e-3)
	round.Responses = nil
	for slot := range round.Slots {
		round.Responses = append(round.Responses, slot)
	}
	for name, attack := range map[string]string{
		"within a chip": replayAtA("100ns", 20, "jam = 0.45"),
		"near":          replayAtA("5us", 20, "jam = 0.45"),
		"far":           replayAtA("15ms", 20, "jam = 0.45\noffset_hz = 2000"),
	} {
		t.Run(name, func(t *testing.T) {
			rec := record(t, at3dB+attack, round)
			found := find(t, rec.windows, anyCarrier, round)
			if s := rec.score(t, found); s.honest != 22 {
				t.Error("want all 22 slots that were not jammed")
			}
			unwarned := slices.DeleteFunc(found, func(m tdoa.Measurement) bool { return len(m.Sensors[0].Warnings) > 0 })
			if len(unwarned) != 22 && name != "within a chip" {
				t.Errorf("%d slots have no warning, want only the honest ones", len(unwarned))
			}
		})
	}
}

// The attacker jams the start of the round and replays all of it, so that the
// search meets only the replay at first.
func TestJammingTheFirstSlotsDoesNotCaptureTheTrack(t *testing.T) {
	const jammed, delaySlots = 45, 3
	round := noiseRound(23, 100, 1e6, 10e-3)
	onAir := round
	onAir.Slots += delaySlots
	onAir.Render = func(dst []complex64, slot int, startS, rateHz float64) {
		clear(dst)
		if jammed <= slot && slot < round.Slots {
			round.Render(dst, slot, startS, rateHz)
		}
	}
	replayed := onAir
	replayed.Render = func(dst []complex64, slot int, startS, rateHz float64) {
		onAir.Render(dst, slot, startS, rateHz)
		if slot >= delaySlots {
			replay := make([]complex64, len(dst))
			round.Render(replay, slot-delaySlots, startS, rateHz)
			for i := range dst {
				dst[i] += 10 * replay[i]
			}
		}
	}
	rec := record(t, twoSensors+"[signal]\nsnr_db = 23", replayed)
	found := find(t, rec.windows, anyCarrier, round)
	if len(found) != 80 {
		t.Fatalf("%d of 80 responses", len(found))
	}
	for _, m := range found {
		if direct := round.Responses[m.Response.Index] >= jammed; direct != (m.Sensors[0].Repeats == 1) || direct != (*m.Sensors[0].SNRDB < 13) {
			t.Errorf("slot %d came at %g dB with %d repeats", round.Responses[m.Response.Index], *m.Sensors[0].SNRDB, m.Sensors[0].Repeats)
		}
	}
}

func TestReplayedMajorityIsWithheld(t *testing.T) {
	round := noiseRound(24, 40, 1e6, 10e-3)
	for _, delay := range []string{"2us", "25ms"} {
		rec := record(t, at3dB+replayAtA(delay, 20, "jam = 0.7"), round)
		found := find(t, rec.windows, anyCarrier, round)
		withheld := 0
		for _, m := range found {
			if p := m.Pairs[0]; p.Status == tdoa.PairInconsistent && strings.Contains(p.Reason, "jammed and replayed") {
				withheld++
			}
		}
		if s := rec.score(t, found); s.wrong != 0 || s.honest+withheld != 32 || withheld < 16 {
			t.Errorf("%s: %d withheld", delay, withheld)
		}
	}
}

func TestRoundReplayedAfterAFlushIsNotReportedAgain(t *testing.T) {
	round := shortRound(25)
	rec := record(t, at3dB+"[[attack.replay]]\ndelay = '400ms'\ngain_db = 10", round)
	finder, err := replica.NewFinder([]replica.Round{round}, anyCarrier)
	if err != nil {
		t.Fatal(err)
	}
	if s := rec.score(t, feed(t, finder, rec.windows[:5])); s.honest != 32 {
		t.Error("want all 32 responses")
	}
	if again := feed(t, finder, rec.windows[5:]); len(again) != 1 || again[0].Response != nil {
		t.Errorf("the replay gave %d measurements", len(again))
	}
}

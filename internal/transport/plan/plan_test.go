package plan

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	windows  = 60
	patience = 3 * time.Second
	noon     = 1_772_366_400
)

var epoch = time.Unix(noon, 0).UTC()

type message struct {
	sensor string
	Entry
}

// site returns windows of 0.5 s, one each everyS, that arrive as they end. Change may alter or refuse each.
func site(id string, everyS float64, change func(i int, e *Entry) bool) (all []message) {
	for i := range windows {
		start := tdoa.Unix(noon, 0).Add(float64(i) * everyS)
		e := Entry{Arrived: start.Add(0.5).UTC(), Run: id, Number: uint64(i + 1), Span: input.Span{Start: start, End: start.Add(0.5)}, Bytes: 100}
		if change == nil || change(i, &e) {
			all = append(all, message{id, e})
		}
	}
	return all
}

func shift(e *Entry, s float64) bool {
	e.Start, e.End = e.Start.Add(s), e.End.Add(s)
	return true
}

func delay(e *Entry, s float64) bool {
	e.Arrived = e.Arrived.Add(seconds(s))
	return true
}

type planned struct {
	*Window
	at time.Time
}

func (p planned) heard() (ids string) {
	for _, s := range p.Sensors {
		if len(s.Use) > 0 {
			ids += s.ID
		}
	}
	return ids
}

// play plans the messages as they arrive. With restart, each window is planned by a new
// planner that has only the window before and the stream to go by.
func play(t rapid.TB, opts Options, restart bool, sites ...[]message) (all []planned) {
	stream := slices.Concat(sites...)
	slices.SortStableFunc(stream, func(a, b message) int { return a.Arrived.Compare(b.Arrived) })
	p, read := New(opts, nil, epoch), 0
	add := func(i int) {
		stream[i].Seq = uint64(i + 1)
		_ = p.Add(stream[i].sensor, stream[i].Entry)
	}
	for now := epoch; now.Before(stream[len(stream)-1].Arrived.Add(10 * time.Second)); now = now.Add(100 * time.Millisecond) {
		for ; read < len(stream) && !stream[read].Arrived.After(now); read++ {
			add(read)
		}
		for w, _ := p.Next(now); w != nil; w, _ = p.Next(now) {
			if all = append(all, planned{w, now}); len(all) > len(stream) {
				t.Fatalf("there are more windows than messages")
			}
			if p.Apply(w, now); restart {
				var stored Window
				text, _ := json.Marshal(w)
				if err := json.Unmarshal(text, &stored); err != nil {
					t.Fatalf("%v", err)
				}
				due := p.due
				p = New(opts, &stored, now)
				p.due = due
				for i := int(w.Resume) - 1; i < read; i++ {
					add(i)
				}
			}
		}
	}
	return all
}

// summary is the runs of windows with the same sensors, such as "20 ABCD, 40 ABC".
func summary(all []planned) string {
	var runs []string
	for len(all) > 0 {
		n := slices.IndexFunc(all, func(p planned) bool { return p.heard() != all[0].heard() })
		if n < 0 {
			n = len(all)
		}
		runs, all = append(runs, fmt.Sprint(n, " ", all[0].heard())), all[n:]
	}
	return strings.Join(runs, ", ")
}

func TestOneOddSite(t *testing.T) {
	for _, c := range []struct {
		name   string
		everyS float64
		d      func(int, *Entry) bool
		want   string
	}{
		{"in step", 0.5, nil, "60 ABCD"},
		{"late within the patience", 0.5, func(_ int, e *Entry) bool { return delay(e, 2.5) }, "60 ABCD"},
		{"started earlier", 0.5, func(_ int, e *Entry) bool { return shift(e, -1) && delay(e, -1) }, "2 D, 58 ABCD, 2 ABC"},
		{"dead", 0.5, func(i int, _ *Entry) bool { return i < 20 }, "20 ABCD, 40 ABC"},
		{"skips a window", 0.5, func(i int, _ *Entry) bool { return i != 20 }, "20 ABCD, 1 ABC, 39 ABCD"},
		{"cut off for 10 s", 0.5, func(i int, e *Entry) bool { return i < 20 || i >= 40 || delay(e, float64(40-i)/2-0.1) }, "20 ABCD, 20 ABC, 20 ABCD"},
		{"late once on a slow schedule", 10, func(i int, e *Entry) bool { return delay(e, map[bool]float64{true: 5, false: 0.2}[i == 20]) }, "20 ABCD, 2 ABC, 38 ABCD"},
		{"an hour ahead", 0.5, func(_ int, e *Entry) bool { return shift(e, 3600) }, "60 ABC"},
		{"an hour ahead on a slow schedule", 10, func(_ int, e *Entry) bool { return shift(e, 3600) }, "60 ABC"},
		{"an hour behind", 0.5, func(_ int, e *Entry) bool { return shift(e, -3600) }, "7 D, 60 ABC"},
		{"between the others' windows", 2, func(_ int, e *Entry) bool { return shift(e, 1) && delay(e, 1) }, "60 ABC"},
		{"jumps ahead and back", 0.5, func(i int, e *Entry) bool { return i < 20 || i >= 30 || shift(e, 1e8) }, "20 ABCD, 11 ABC, 29 ABCD"},
		{"claims long windows", 0.5, func(_ int, e *Entry) bool { e.End = e.End.Add(3600); return shift(e, -0.01) }, "60 ABCD"},
		{"hears another source", 0.5, func(_ int, e *Entry) bool { e.Source = &tdoa.Source{ID: "X"}; return shift(e, -0.01) }, "60 ABC"},
	} {
		for _, restart := range []bool{false, true} {
			all := play(t, Options{Patience: patience}, restart, site("A", c.everyS, nil), site("B", c.everyS, nil), site("C", c.everyS, nil), site("D", c.everyS, c.d))
			if got := summary(all); got != c.want {
				t.Errorf("%s (restart %v): %s, want %s", c.name, restart, got, c.want)
			}
		}
	}
}

func TestSlowLinkDoesNotHoldTheNetworkBack(t *testing.T) {
	// Each of D's windows comes well within the patience of the one before.
	slow := site("D", 0.5, func(i int, e *Entry) bool { return delay(e, float64(i)/2) })
	all := play(t, Options{Patience: patience}, false, site("A", 0.5, nil), site("B", 0.5, nil), site("C", 0.5, nil), slow)
	for _, p := range all {
		if behind := p.at.Sub(p.End.UTC()); behind > 2*patience+time.Second || len(all) != windows {
			t.Fatalf("of %d windows, one was planned %v late", len(all), behind)
		}
	}
}

func TestPatienceOfZeroWaitsForEver(t *testing.T) {
	late := site("C", 0.5, func(_ int, e *Entry) bool { return delay(e, 100) })
	if got := summary(play(t, Options{Expected: []string{"A", "B", "C"}}, false, site("A", 0.5, nil), site("B", 0.5, nil), late)); got != "60 ABC" {
		t.Error(got)
	}
}

func TestStepIsNeverLost(t *testing.T) {
	for name, change := range map[string]func(int, *Entry) bool{
		"in a window that came too late": func(i int, e *Entry) bool {
			e.Stepped = i == 21
			return i < 20 || i >= 40 || delay(e, float64(40-i)/2-0.1)
		},
		"of a radio that was started anew": func(i int, e *Entry) bool {
			if e.Radio = true; i >= 40 {
				e.Run, e.Number = "second", e.Number-40
			}
			return i < 20 || i >= 40
		},
	} {
		var marked []int
		for i, p := range play(t, Options{Patience: patience}, true, site("A", 0.5, nil), site("B", 0.5, nil), site("C", 0.5, change)) {
			if c := p.Sensors[2]; c.Stepped && len(c.Use) > 0 {
				marked = append(marked, i)
			}
		}
		if !slices.Equal(marked, []int{40}) {
			t.Errorf("a step %s is marked in windows %v, want 40", name, marked)
		}
	}
}

func TestMessagesSentTwiceCountOnce(t *testing.T) {
	twice := slices.Concat(site("B", 0.5, nil), site("B", 0.5, func(_ int, e *Entry) bool { return delay(e, 0.7) }))
	all := play(t, Options{Patience: patience}, true, site("A", 0.5, nil), twice)
	if got := summary(all); got != "60 AB" || slices.ContainsFunc(all, func(p planned) bool { return p.Bytes() != 200 }) {
		t.Error(got)
	}
}

// Whatever one site says of its times, the other three share each of their windows once, and promptly.
func TestNoSiteCanSilenceTheOthers(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		everyS := rapid.SampledFrom([]float64{0.5, 5}).Draw(t, "every")
		mood := 0
		odd := site("D", everyS, func(i int, e *Entry) bool {
			if i%6 == 0 {
				mood = rapid.IntRange(0, 79).Draw(t, "mood")
			}
			shift(e, []float64{0, 0.2, -0.2, 1.5, -1.5, 40, 1e6, -1e6}[mood%8])
			e.End = e.End.Add([]float64{0, 0, -0.45, 2, 1e4}[mood/8%5])
			if mood >= 60 {
				e.Source = &tdoa.Source{ID: "X"}
			}
			return delay(e, float64(mood%3))
		})
		used := map[uint64]bool{}
		all := play(t, Options{Patience: patience}, false, site("A", everyS, nil), site("B", everyS, nil), site("C", everyS, nil), odd)
		for _, p := range all {
			if !strings.HasPrefix(p.heard(), "ABC") {
				continue
			}
			if behind := p.at.Sub(p.End.UTC()); behind > 3*patience {
				t.Fatalf("a window was planned %v late: %s", behind, summary(all))
			}
			for _, seq := range p.Sensors[0].Use {
				if used[seq] && !p.Sensors[0].Cut {
					t.Fatalf("message %d was used twice: %s", seq, summary(all))
				}
				used[seq] = true
			}
		}
		if len(used) != windows {
			t.Fatalf("%d of %d windows: %s", len(used), windows, summary(all))
		}
	})
}

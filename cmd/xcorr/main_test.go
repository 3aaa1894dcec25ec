package main

import (
	"fmt"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

func collect(said *[]string) *notes {
	return newNotes(func(format string, args ...any) { *said = append(*said, fmt.Sprintf(format, args...)) })
}

func TestEachKindOfTroubleIsSaidOnce(t *testing.T) {
	var said []string
	n := collect(&said)
	for window := range 5 {
		lost := fmt.Sprintf("S2 lost %d samples", 100+window)
		n.add(tdoa.Measurement{
			Event:   fmt.Sprint(window),
			Sensors: []tdoa.Reception{{ID: "S1", Warnings: []string{"clips"}}, {ID: "S2", Warnings: []string{lost}}, {ID: "S3", Warnings: []string{"clips"}}},
			Pairs: []tdoa.Pair{
				{A: "S1", B: "S2", Status: tdoa.PairNoData, Reason: lost},
				{A: "S1", B: "S3", Status: tdoa.PairOK},
				{A: "S2", B: "S3", Status: tdoa.PairNoData, Reason: lost},
			},
		})
	}
	n.finish(true)
	want := []string{
		"window 0: S1 and S2: no_data: S2 lost 100 samples", "window 0: S1: clips", "window 0: S3: clips",
		"10 of 15 pairs were not measured",
	}
	if !slices.Equal(said, want) {
		t.Errorf("got %q", said)
	}
}

func TestNotesAreBounded(t *testing.T) {
	var said []string
	n := collect(&said)
	for i := range 1000 {
		n.add(tdoa.Measurement{Sensors: []tdoa.Reception{{ID: fmt.Sprint("S", i), Warnings: []string{"clips"}}, {}}})
	}
	if len(said) != mostNotes+1 {
		t.Errorf("%d lines", len(said))
	}
}

func TestSilenceIsSaidOnceAndCounted(t *testing.T) {
	var said []string
	n := collect(&said)
	for window := range 300 {
		m := tdoa.Measurement{Event: fmt.Sprint(window), Sensors: make([]tdoa.Reception, 2), Pairs: []tdoa.Pair{{A: "S1", B: "S2", Status: tdoa.PairNoPeak, Reason: "only noise"}}}
		if window%100 == 50 { // it has two emitters
			m.Emitter, m.Pairs[0].Status = 1, tdoa.PairOK
			n.add(m)
			m.Emitter++
		}
		n.add(m)
	}
	n.finish(true)
	if want := []string{"window 0: S1 and S2: no_peak: only noise", "297 of 300 windows had no signal that two sensors share"}; !slices.Equal(said, want) {
		t.Errorf("got %q", said)
	}
}

func TestEmittersFlag(t *testing.T) {
	for text, want := range map[string]int{"1": 1, "20": 20, "all": xcorr.AllEmitters, "ALL": xcorr.AllEmitters, "0": 0, "-1": 0, "2.5": 0, "": 0} {
		if got, err := parseEmitters(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q: got %d, %v", text, got, err)
		}
	}
}

func TestResponsesAreNotCountedAsWindows(t *testing.T) {
	var said []string
	n := collect(&said)
	sensors := []tdoa.Reception{{ID: "A"}, {ID: "B"}}
	for range 5 {
		n.add(tdoa.Measurement{Response: &tdoa.Response{}, Sensors: sensors, Pairs: []tdoa.Pair{{A: "A", B: "B", Status: tdoa.PairOK}}})
	}
	n.add(tdoa.Measurement{Sensors: sensors, Pairs: []tdoa.Pair{{A: "A", B: "B", Status: tdoa.PairNoPeak}}})
	if n.finish(true); said[len(said)-1] != "1 of 1 windows had no signal that two sensors share" {
		t.Errorf("it says %q", said)
	}
}

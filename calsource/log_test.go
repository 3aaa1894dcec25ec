package calsource

import (
	"reflect"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

func logText(rounds ...*Round) string {
	var text strings.Builder
	for _, round := range rounds {
		if err := WriteLog(&text, round); err != nil {
			panic(err)
		}
	}
	return text.String()
}

func TestJoinedLogsAreRead(t *testing.T) {
	s := newSite(t)
	first, _ := s.challenge(3, 2)
	second, _ := s.challenge(1, 0)
	if got, err := ReadLog(strings.NewReader(logText(first) + byteOrderMark + logText(second))); err != nil || !reflect.DeepEqual(got, []*Round{first, second}) {
		t.Error(got, err)
	}
}

func TestBrokenLogsAreRefusedWithoutShowingKeys(t *testing.T) {
	s := newSite(t)
	round, challenges := s.challenge(2, 0)
	good, many := logText(round), ""
	for range maxLogRounds + 1 {
		another, _ := s.challenge(1, 0)
		many += logText(another)
	}
	edit := func(old, by string) string { return strings.Replace(good, old, by, 1) }
	key := wireEncoding.EncodeToString(round.keys[0])
	for name, c := range map[string]struct{ text, want string }{
		"empty":         {"", "not a response log"},
		"challenges":    {challenges, "not a response log"},
		"measurements":  {`{"type":"tdoa","version":1}`, "not a response log"},
		"cut":           {good[:len(good)-9], "cut or damaged"},
		"newer":         {edit(`"version":2`, `"version":3,"new":0`), "version 3"},
		"unknown field": {edit(`"slot_s"`, `"slots_s"`), "damaged"},
		"short key":     {edit(key, key[4:]), "damaged"},
		"slot twice":    {edit("[0,1]", "[1,1]"), "damaged"},
		"slot outside":  {edit("[0,1]", "[0,2]"), "damaged"},
		"no responses":  {edit("[0,1]", "[]"), "1 to 4096 responses"},
		"huge slot":     {edit("0.001", "1e9"), "a slot must last"},
		"round twice":   {good + good, "twice"},
		"many rounds":   {many, "over 16 rounds"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := ReadLog(strings.NewReader(c.text))
			if testkit.WantWords(t, err, c.want); err != nil && strings.Contains(err.Error(), key[8:16]) {
				t.Error("the error shows a key")
			}
		})
	}
}

func FuzzLog(f *testing.F) {
	round, _ := newSite(f).challenge(2, 1)
	f.Add(logText(round))
	f.Fuzz(func(t *testing.T, text string) {
		rounds, err := ReadLog(strings.NewReader(text))
		if err != nil {
			return
		}
		for _, r := range rounds {
			r.Render(make([]complex64, 8), r.Responses()[0], 0, r.Waveform().BandwidthHz)
		}
		if again, err := ReadLog(strings.NewReader(logText(rounds...))); err != nil || logText(again...) != logText(rounds...) {
			t.Fatalf("the log changes when it is written again: %v", err)
		}
	})
}

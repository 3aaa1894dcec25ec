package input

import (
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
)

func stepped(w *sdr.Window) *sdr.Window {
	w.Recordings[0].Stepped = true
	return w
}

func TestAClockStepOutlivesTheSamplesThatCarriedIt(t *testing.T) {
	inFolder(t, map[string][]byte{
		"ab.sigmf":    sourcetest.Stream(window(0, 100, "A", "B"), window(100, 200, "A", "B"), window(200, 300, "A", "B"), window(300, 400, "A", "B")),
		"kept.sigmf":  sourcetest.Stream(window(0, 100, "C"), stepped(window(100, 200, "C")), window(200, 400, "C")),
		"other.sigmf": sourcetest.Stream(window(0, 100, "C"), stepped(heard("CS", window(100, 200, "C"))), window(200, 400, "C")),
		"short.sigmf": sourcetest.Stream(window(0, 170, "C"), stepped(window(170, 400, "C"))),
	})
	for args, want := range map[string]string{
		"ab.sigmf kept.sigmf":  ".S..",
		"ab.sigmf other.sigmf": ".-S.",
		"ab.sigmf short.sigmf": "..S.",
		"--segments CS@1M:100,target@2M:300 --guard 120ms kept.sigmf": ".S",
	} {
		got := ""
		for _, w := range testkit.Must(readAll(t, nil, strings.Fields(args)...)) {
			switch r := w.Recording("C"); {
			case r == nil:
				got += "-"
			case r.Stepped:
				got += "S"
			default:
				got += "."
			}
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", args, got, want)
		}
	}
}

package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/locate/internal/terminal"
)

// summedTracks is how many of the longest tracks a table's summary describes.
const summedTracks = 10

// trackEnds remembers where the tracks of a run were last, by their numbers.
type trackEnds map[int]trackEnd

type trackEnd struct {
	number, windows int
	verdict         string
}

func (e trackEnds) add(fix locate.Fix, verdict string) {
	if fix.Track == 0 || fix.Position == nil {
		return
	}
	if len(e) >= maxRemembered {
		for _, end := range e.longest()[maxRemembered/2:] {
			delete(e, end.number)
		}
	}
	e[fix.Track] = trackEnd{fix.Track, e[fix.Track].windows + 1, verdict}
}

func (e trackEnds) longest() []trackEnd {
	return slices.SortedFunc(maps.Values(e), func(a, b trackEnd) int { return cmp.Or(b.windows-a.windows, a.number-b.number) })
}

func (e trackEnds) summary() (text string) {
	for i, end := range e.longest() {
		if i == summedTracks {
			return text + "Shorter tracks are not listed.\n"
		}
		windows := fmt.Sprintf("%d windows", end.windows)
		if end.windows == 1 {
			windows = "1 window"
		}
		text += terminal.Wrap("", fmt.Sprintf("After %s: %s", windows, end.verdict))
	}
	return text
}

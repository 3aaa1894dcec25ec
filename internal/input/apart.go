package input

import (
	"sync"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// This file lends the rules of the merge to windows that do not come through Open.

// Span is a stretch of time.
type Span struct {
	Start tdoa.Time `json:"start"`
	End   tdoa.Time `json:"end"`
}

func (s Span) own() span { return span{s.Start, s.End} }

// SlackS is how far apart two times may be and still be the same for merging.
func (s Span) SlackS() float64 { return s.own().slackS() }

// Overlaps reports that the spans share more than their slack.
func (s Span) Overlaps(t Span) bool { return s.own().overlaps(t.own()) }

// Holds reports that t lies within s, give or take the slack.
func (s Span) Holds(t Span) bool { return s.own().holds(t.own()) }

// Within copies the longest unbroken run that one sensor's recordings have in want.
func Within(recordings []sdr.Recording, want Span) sdr.Recording {
	windows := make([]queued, len(recordings))
	for i := range recordings {
		windows[i].Window = &sdr.Window{Recordings: recordings[i : i+1]}
	}
	return longestRun(windows, recordings[0].Sensor, want.own())
}

// Labeller returns a function that does to a window what the source of Open does
// after the merge. Several goroutines may call it.
func (f *Flags) Labeller() (func(*sdr.Window), error) {
	labels, err := newLabeller(f)
	var mutex sync.Mutex
	return func(w *sdr.Window) {
		mutex.Lock()
		defer mutex.Unlock()
		if err := f.swap(w); err != nil {
			f.warn("%v", err)
		}
		labels.apply(w)
	}, err
}

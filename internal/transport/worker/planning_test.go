package worker

import (
	"testing"
	"time"

	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/internal/transport/plan"
	"github.com/hyperfix/hyperfix/tdoa"
)

// From any window that is accepted, the planning goes on, and makes one that is accepted.
func FuzzWindow(f *testing.F) {
	f.Add("hyperfix-window 1\n" + `{"start":"1970-01-01T00:00:01Z","end":"1970-01-01T00:00:02Z","arrived":"2026-01-01T00:00:00Z","resume":3,"sensors":[` +
		`{"id":"A","use":[1],"bytes":4,"seq":1,"run":"r","number":1},{"id":"B","absent":"x","late":"2026-01-01T00:00:00Z","stepped":true}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		last, err := parseWindow([]byte(text))
		if err != nil {
			return
		}
		now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
		p := plan.New(plan.Options{Patience: time.Second}, last, now)
		for i, id := range []string{"A", "B", "C"} {
			_ = p.Add(id, plan.Entry{Seq: uint64(10 + i), Arrived: now, Run: "r", Number: 2, Bytes: 4, Span: input.Span{Start: tdoa.Unix(2, 0), End: tdoa.Unix(3, 0)}})
		}
		if w, _ := p.Next(now.Add(time.Hour)); w != nil {
			data, err := transport.Encode("window", w)
			if err == nil {
				_, err = parseWindow(data)
			}
			if err != nil {
				t.Error(err)
			}
		}
	})
}

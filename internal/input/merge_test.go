package input

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
)

// fakeSite records windows of a second, on the fake clock of a synctest bubble.
type fakeSite struct {
	id      string
	phaseMS int
	clockMS int   // added to its timestamps
	everyS  int   // 0 is back to back
	windows int   // before it ends
	err     error // how it ends; nil is a stall
	delay   func(window int) time.Duration
	file    bool
	began   time.Time
	next    int
}

func (f *fakeSite) Next(ctx context.Context) (*sdr.Window, error) {
	if f.next == f.windows && f.err != nil {
		return nil, f.err
	}
	startMS := f.phaseMS + 1000*f.next*max(1, f.everyS)
	due := f.began.Add(time.Duration(startMS+1000) * time.Millisecond)
	if f.next == f.windows {
		due = due.Add(1000 * time.Hour)
	} else if f.delay != nil {
		due = due.Add(f.delay(f.next))
	}
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(time.Until(due)):
	}
	f.next++
	return window(startMS+f.clockMS, startMS+f.clockMS+1000, f.id), nil
}

func (f *fakeSite) Close() error { return nil }

func only(window int, delay time.Duration) func(int) time.Duration {
	return func(i int) time.Duration {
		if i == window {
			return delay
		}
		return time.Millisecond
	}
}

func mergeOf(t *testing.T, fakes ...fakeSite) *merger {
	var sites []*site
	for _, f := range fakes {
		f.began = time.Now()
		sites = append(sites, &site{name: "site " + f.id, sensors: []string{f.id}, source: &f, live: !f.file})
	}
	return newMerger(sites, &Flags{PatienceS: 3, Warn: t.Logf})
}

func TestLiveMerge(t *testing.T) {
	const n = 12
	killed := errors.New("site C: cut short")
	for name, c := range map[string]struct {
		site   fakeSite
		everyS int
		want   string // for each window that has A and B: C if it is there
		reason string
		fails  bool
	}{
		"on time":                     {site: fakeSite{windows: n, err: io.EOF}, want: "CCCCCCCCCCCC"},
		"late within patience":        {site: fakeSite{windows: n, err: io.EOF, delay: only(3, 3500*time.Millisecond)}, want: "CCCCCCCCCCCC"},
		"dead":                        {site: fakeSite{windows: 4, err: killed}, want: "CCCC--------", reason: "cut short", fails: true},
		"ends early":                  {site: fakeSite{windows: 4, err: io.EOF}, want: "CCCC--------", reason: "has ended"},
		"stalled":                     {site: fakeSite{windows: 4}, want: "CCCC--------", reason: "stalled", fails: true},
		"never starts":                {site: fakeSite{}, want: "------------", reason: "stalled", fails: true},
		"stalls and recovers":         {site: fakeSite{windows: n, err: io.EOF, delay: only(2, 5500*time.Millisecond)}, want: "CC------CCCC", reason: "stalled"},
		"starts later":                {site: fakeSite{phaseMS: 2000, windows: n - 2, err: io.EOF}, want: "--CCCCCCCCCC", reason: "started later"},
		"a slow file is awaited":      {site: fakeSite{windows: n, err: io.EOF, delay: only(2, time.Hour), file: true}, want: "CCCCCCCCCCCC"},
		"clock far ahead":             {site: fakeSite{clockMS: 3_600_000, windows: n, err: io.EOF}, want: "------------", reason: "clock is off"},
		"clock far behind":            {site: fakeSite{clockMS: -3_600_000}, want: "------------", reason: "clock", fails: true},
		"a slow schedule":             {site: fakeSite{everyS: 60, windows: n, err: io.EOF, delay: only(-1, 0)}, everyS: 60, want: "CCCCCCCCCCCC"},
		"one late on a slow schedule": {site: fakeSite{everyS: 60, windows: n, err: io.EOF, delay: only(2, 59*time.Second)}, everyS: 60, want: "CC-CCCCCCCCC", reason: "stalled"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				if c.site.id = "C"; c.site.clockMS < 0 {
					c.site.windows = 1e6 // it would lead for ever
				}
				began := time.Now()
				windows, err := sourcetest.Drain(t, mergeOf(t,
					fakeSite{id: "A", everyS: c.everyS, windows: n, err: io.EOF}, c.site, fakeSite{id: "B", everyS: c.everyS, windows: n, err: io.EOF}))
				got := ""
				for _, w := range windows {
					switch {
					case w.Recording("A") == nil || w.Recording("B") == nil:
					case w.Recording("C") != nil:
						got += "C"
					case len(w.Missing) == 1 && strings.Contains(w.Missing[0].Reason, c.reason) && strings.Contains(w.Missing[0].Reason, "site C"):
						got += "-"
					default:
						t.Errorf("missing: %v", w.Missing)
					}
				}
				if got != c.want || (err != nil) != c.fails {
					t.Errorf("got %s, then %v; want %s", got, err, c.want)
				}
				if took := time.Since(began); c.everyS == 0 && !c.site.file && took > (n+4)*time.Second {
					t.Errorf("it fell behind: %d s of windows took %s", n, took)
				}
			})
		})
	}
}

func TestSitesOutOfPhaseAreCutAlike(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := outline(t, sourcetest.ReadAll(t, mergeOf(t,
			fakeSite{id: "A", windows: 3, err: io.EOF}, fakeSite{id: "B", phaseMS: 400, windows: 3, err: io.EOF}, fakeSite{id: "C", phaseMS: 5, windows: 3, err: io.EOF})))
		want := "A 0-1000 B 400-1000 C 5-1005 | A 1000-2000 B 1000-2000 C 1005-2005 | A 2000-3000 B 2000-3000 C 2005-3005"
		if got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	})
}

func TestAFastSiteIsReadAheadOnlySoFar(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fast := &fakeSite{id: "A", windows: 1e9}
		m := newMerger([]*site{{source: fast, live: true}, {source: &fakeSite{id: "B", began: time.Now()}, live: true}}, &Flags{})
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		_, err := m.Next(ctx) // with no limit to its patience
		if testkit.MustDo(m.Close()); !errors.Is(err, context.DeadlineExceeded) || fast.next > aheadWindows+2 {
			t.Errorf("got %v, after reading %d windows ahead", err, fast.next)
		}
	})
}

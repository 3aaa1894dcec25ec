package kiwi

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hyperfix/hyperfix/internal/fakekiwi"
	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/internal/kiwitime"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

type (
	server = fakekiwi.Server
	block  = fakekiwi.Block
)

func TestTimesComeFromTheStampsAcrossTheEndOfAWeek(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		weekEnds := time.Date(2026, 3, 7, 23, 59, 42, 0, time.UTC)
		time.Sleep(time.Until(weekEnds.Add(-time.Hour - 10*time.Second)))
		gnss := func() time.Time { return time.Now().Add(time.Hour) } // the computer's clock is wrong
		servers := []*server{{UTC: gnss, Place: "(50.5, -9.25)"}, {UTC: gnss, RateHz: 20250.4, Edit: func(b *block) { b.LittleEndian = true }}}
		windows := record(t, 5, servers...).take(3)
		for i, w := range windows {
			for j, rateHz := range []float64{12001.1, 20250.4} {
				r := &w.Recordings[j]
				offGridS := r.Start.Sub(tdoa.FromTime(weekEnds)) - float64(5*i-7)
				if r.Timing != tdoa.TimingGNSS || r.Stepped || r.FreqHz != freqHz || math.Abs(r.RateHz-rateHz) > 1e-3 ||
					math.Abs(offGridS) > 2/rateHz || math.Abs(r.DurationS()-5) > 1e-3 {
					t.Errorf("window %d: %s has %g s from %s at %f S/s, with timing %s", i, r.Sensor, r.DurationS(), r.Start, r.RateHz, r.Timing)
				}
			}
		}
		a, b := windows[0].Recording("A"), windows[0].Recording("B")
		if *a.Position != tdoa.LatLonAlt(50.5, -9.25, 0) || b.Position != nil {
			t.Errorf("the positions are %v and %v", a.Position, b.Position)
		}
		testkit.WantWords(t, a.Warnings, "only stated")
		testkit.WantWords(t, b.Warnings, "states no position")
		testkit.WantWords(t, servers[0].Commands(), "SET ident_user=hyperfix", "freq=77.500", "SET AR OK in=12000 out=44100", "SET keepalive")
	})
}

func TestFaultsWithinAWindow(t *testing.T) {
	// The window is from 4 s to 8 s, which are the blocks 94 to 187.
	only := func(numbers ...int) func(*block) {
		return func(b *block) { b.Lost = slices.Contains(numbers, b.Number) }
	}
	for name, c := range map[string]struct {
		edit    func(*block)
		lengthS float64
		warning string
	}{
		"an early loss": {only(110), 4 - (110*512/12001.1 - 4), "cut there"},
		"a late loss":   {only(170), 170*512/12001.1 - 4, "cut there"},
		"two losses":    {only(125, 155), 0, "jump too often"},
		"a wild stamp": {func(b *block) {
			if b.Number == 120 {
				b.WeekNS += 3e9
			}
		}, 4, ""},
		"an old fix": {func(b *block) { b.AgeS = 100 }, 4, "100 s old"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				windows := record(t, 4, &server{Edit: c.edit}, new(server)).take(2)
				lengthS, said := 0.0, fmt.Sprint(windows[0].Missing)
				if r := windows[0].Recording("A"); r != nil {
					lengthS, said = r.DurationS(), fmt.Sprint(r.Warnings)
				}
				if testkit.WantWords(t, said, c.warning); math.Abs(lengthS-c.lengthS) > 1e-3 || len(windows[1].Missing) > 0 {
					t.Errorf("%g s are kept, want %g; the next window lacks %v", lengthS, c.lengthS, windows[1].Missing)
				}
			})
		})
	}
}

func TestEachRefusalIsNamedAndRespected(t *testing.T) {
	instead := func(message string) func(*block) { return later(func(b *block) { b.Instead = message }) }
	const never = 0
	for words, c := range map[string]struct {
		server *server
		wait   time.Duration // before it is asked again
	}{
		"it is full":                        {&server{Greeting: "too_busy=4"}, time.Minute},
		"allows no more programs":           {&server{Edit: instead("MSG too_busy=0")}, time.Minute},
		"wants a password":                  {&server{Password: "secret"}, time.Minute},
		"not ready for a login":             {&server{Greeting: "badp=2"}, time.Minute},
		"try again soon":                    {&server{Greeting: "badp=6"}, time.Minute},
		"one connection from each address":  {&server{Greeting: "badp=5"}, time.Minute},
		"with the code":                     {&server{Greeting: "badp=3"}, never},
		"switched it off":                   {&server{Greeting: "reason_disabled=storm down=1"}, time.Minute},
		"reserved":                          {&server{Greeting: "exclusive_use"}, time.Minute},
		"login took too long":               {&server{Greeting: "password_timeout"}, time.Minute},
		"at example.net:8074: that is anot": {&server{Greeting: "redirect=http%3A%2F%2Fexample.net%3A8074"}, time.Minute},
		"closed our connection":             {&server{Edit: instead("MSG kiwi_kick=1,bye")}, never},
		"time limit for one visit":          {&server{Edit: instead("MSG inactivity_timeout=30")}, never},
		"listening time for the day":        {&server{Greeting: "ip_limit=60%2C192.0.2.1"}, never},
		"withholds":                         {&server{Edit: func(b *block) { b.WeekNS = 0 }}, never},
		"has no GNSS fix":                   {&server{Edit: func(b *block) { b.AgeS = 255 }}, time.Minute},
		"no GNSS fix, so":                   {&server{Edit: later(func(b *block) { b.AgeS = 252 })}, time.Minute},
		"do not agree":                      {&server{Edit: later(func(b *block) { b.WeekNS += 3600e9 })}, time.Minute},
		"1m0s ahead of the other":           {&server{UTC: func() time.Time { return time.Now().Add(time.Minute) }}, never},
		"hung up":                           {&server{Edit: later(func(b *block) { b.HangUp = true })}, 10 * time.Second},
		"no samples came in 15s":            {&server{Edit: func(b *block) { b.Lost = true }}, 10 * time.Second},
		"not I and Q":                       {&server{Edit: instead("SND12345")}, never},
		"from 100 to 130 MHz":               {&server{Greeting: "freq_offset=100000"}, never},
		"which no KiwiSDR has":              {&server{Greeting: "sample_rate=NaN"}, never},
	} {
		t.Run(words, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := record(t, 4, c.server, &server{RateHz: slowHz}, &server{RateHz: slowHz})
				w := testkit.Must(s.Next(t.Context()))
				if len(w.Recordings) != 2 || w.Missing[0].Sensor != "A" {
					t.Fatalf("the window lacks %v, want only A", w.Missing)
				}
				testkit.WantWords(t, &s.warnings, "A is left out", words)
				time.Sleep(cmp.Or(c.wait, time.Minute) + 10*time.Second)
				if visits := c.server.Visits(); (len(visits) == 1) != (c.wait == never) || len(visits) > 2 || len(visits) > 1 && visits[1].Sub(visits[0]) < c.wait {
					t.Errorf("it was visited at %v, want a wait of %v", visits, c.wait)
				}
			})
		})
	}
}

func TestReceiverThatHungUpReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := record(t, 3, &server{Edit: func(b *block) { b.HangUp = b.Visit == 0 && b.Number == 150 }}, new(server))
		var story string
		for _, w := range s.take(7) {
			r := w.Recording("A")
			story += map[bool]string{true: "m"}[r == nil] + map[bool]string{true: "S"}[r != nil && r.Stepped]
		}
		if story != "mmmmS" || s.Err() != nil { // it is away from 6.4 s to 16.7 s
			t.Errorf("the story is %q, and the error %v", story, s.Err())
		}
	})
}

func TestPasswordsReachTheServerAndNoMessage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &server{Password: "Open sesame+1%"}
		receiver := testkit.Must(opener(t, s, Config{FreqHz: freqHz, Password: s.Password})(t.Context()))
		testkit.NoError(t, receiver.Close())
		_, err := opener(t, s, Config{FreqHz: freqHz, Password: "sesame", LimitPassword: "sesame"})(t.Context())
		testkit.WantWords(t, err, "does not accept the password")
		_, _ = opener(t, s, Config{FreqHz: freqHz, LimitPassword: "all day"})(t.Context())
		testkit.WantWords(t, s.Commands(), "SET auth t=kiwi p=# ipl=all%20day")
		_, inName := Dial(t.Context(), "kiwi://:sesame@127.0.0.1:0", Config{})
		if said := fmt.Sprint(err, inName); inName == nil || strings.Contains(said, "sesame") {
			t.Errorf("it said: %s", said)
		}
	})
}

func TestConverterIsAllowedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &server{Greeting: "freq_offset=116000"}
		receiver := testkit.Must(opener(t, s, Config{FreqHz: 144.43e6})(t.Context()))
		_, err := receiver.Tune(145e6)
		testkit.WantWords(t, err, "not retuned")
		testkit.WantWords(t, s.Commands(), "freq=28430.000")
		testkit.NoError(t, receiver.Close())
	})
}

func TestAnswersOverHTTP(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		moved, routes := new(server), http.NewServeMux()
		routes.Handle("example.org/", http.RedirectHandler("http://example.net:8074", http.StatusTemporaryRedirect))
		routes.Handle("example.net/", moved)
		testkit.NoError(t, testkit.Must(opener(t, routes, Config{FreqHz: freqHz})(t.Context())).Close())

		for words, handler := range map[string]http.Handler{
			"404": http.NotFoundHandler(), "again and again": http.RedirectHandler("/", http.StatusFound),
		} {
			_, err := opener(t, handler, Config{FreqHz: freqHz})(t.Context())
			testkit.WantWords(t, err, "kiwi://example.org: no KiwiSDR answers", words)
		}
	})
}

func TestStampsAreNotKeptForEver(t *testing.T) {
	var line timeline
	for n := range int64(1000) {
		line.stamps = append(line.stamps, kiwitime.Stamp{Position: 500 * n})
		line.forget(500*n, 10_000)
	}
	if want := shortestFitS*20 + 1 + kiwitime.FewestStamps; len(line.stamps) != want {
		t.Errorf("%d stamps are kept, want %d", len(line.stamps), want)
	}
}

func TestConformance(t *testing.T) {
	sourcetest.Run(t, func(t *testing.T) sdr.Source {
		// Not in virtual time, which cannot hold subtests.
		loopback := httptest.NewServer(new(server))
		t.Cleanup(loopback.Close)
		receiver := testkit.Must(Dial(t.Context(), "kiwi://"+loopback.Listener.Addr().String(), Config{FreqHz: freqHz}))
		plan := live.Plan{Segments: []live.Segment{{FreqHz: freqHz, DurationS: 0.05}}}
		return sourcetest.EndAfter(3, testkit.Must(live.Record(t.Context(), []live.Sensor{{ID: "A", Receiver: receiver}}, plan)))
	})
}

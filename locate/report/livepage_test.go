package report

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// watch opens the page of whichever Live is current. While that is nil, connections are cut.
func watch(t *testing.T, b *browser, current *atomic.Pointer[Live]) *tab {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		live := current.Load()
		if live == nil {
			panic(http.ErrAbortHandler)
		}
		live.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	p := b.visit(t, server.URL+"/")
	p.allowed, p.unreliable = server.URL+"/", true
	return p
}

func testLive(t *testing.T, b *browser) {
	const hostile = `<img src=x onerror=alert(1)></script>`
	s := newScene(t, locate.Options{Track: locate.TrackLive}, tdoa.XYZ(0, 0, 0), 1e4, 1, sixSensors...)
	s.ids[3], s.ids[4], s.noise = hostile, "__proto__", 1
	live := newLive(t, nil)
	var current atomic.Pointer[Live]
	current.Store(live)
	p := watch(t, b, &current)
	p.shows("status", "Waiting")

	// The transmitter flies east at 200 m/s, and a window takes a second.
	var truth tdoa.Position
	windows := 0
	fly := func(count int) {
		for range count {
			s.calibrate(tdoa.XYZ(0, -4000, 0), 5)
			truth = tdoa.XYZ(200*float64(s.windows)-3000, 1000, 0)
			feed(t, live, s.fix(truth))
		}
		windows += count
	}
	follows := func() {
		t.Helper()
		p.await(`page?.fix.ordinal === %d`, windows-1)
		near(t, "the distance from the transmitter", evaluate[float64](p, `groundM(run.frame, page.fix.position, %s)`, literal(truth)), 0, 5)
		if !evaluate[bool](p, `page.view.holds(%s) && run.fixes.every((fix, i) => fix.ordinal === i)`, literal(truth)) {
			t.Error("the transmitter is out of sight, or a window is lost or there twice")
		}
	}
	fly(4)
	follows()
	p.shows("status", "Live")
	p.shows("verdict", "moves at 200 m/s towards 90°")
	p.shows("health", "S1 heard 10.5 dB trusted", hostile+" heard")
	p.shows("alarms-card", "None so far")

	// One clock is moved by 3 µs, and one link goes down. The very next window shows both.
	p.do(chromedp.Click("#show-fix"))
	s.clocksM[3], s.dead = 3e-6*tdoa.SpeedOfLight, "S1"
	fly(1)
	follows()
	p.shows("alarm", "Clock alarm since 12:00:30: The clock of "+hostile+" is 3 µs ahead.")
	p.shows("alarms", hostile+" is 3 µs ahead")
	p.shows("health", hostile+" heard 13.5 dB distrusted", "S1 no data", "Last heard: 12:00:24. S1 is missing: its link is down", "__proto__ heard")
	if n := evaluate[int](p, `document.images.length`); n != 0 {
		t.Errorf("names became %d images", n)
	}

	current.Store(nil)
	p.await(`$("status").textContent.startsWith("No connection")`)
	s.clocksM[3], s.dead = 0, ""
	fly(3)
	current.Store(live)
	follows()
	p.shows("alarms", hostile+" is trusted again")
	if evaluate[bool](p, `$("alarm").checkVisibility()`) {
		t.Error("the alarm outlasts the attack")
	}

	// A reader who looks back is left there.
	p.do(chromedp.Click(chromedp.CSS("#alarms li:last-child button")))
	fly(1)
	live.mutex.Lock()
	live.lastInput = time.Now().Add(-5 * time.Minute)
	live.mutex.Unlock()
	p.await(`$("status").textContent === "No input for 5 min" && run.total === %d`, windows)
	p.shows("stamp", "12:00:30")
	p.do(chromedp.Click(chromedp.CSS("#latest")))
	follows()

	writeAll(t, live, nil)
	p.await(`$("status").textContent === "The input has ended"`)
}

func testLiveReloads(t *testing.T, b *browser) {
	first, second := newLive(t, nil), newLive(t, nil)
	feed(t, first, flight(3)...)
	var current atomic.Pointer[Live]
	current.Store(first)
	p := watch(t, b, &current)
	p.shows("totals", "3 windows")
	current.Store(second)
	p.await(`run.total === 0`)
	feed(t, second, earthFix())
	p.await(`page.coasts.shores.length > 0`)
	p.shows("verdict", "lat 50.0152")
}

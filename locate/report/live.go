package report

import (
	"compress/gzip"
	"crypto/rand"
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// A live page is redrawn often, and may come over a slow link. It holds a share of
	// what a saved one does, and the latest windows in full.
	liveHistoryDivisor = 5
	maxRecentBytes     = 2 << 20
)

// Live is a Writer whose page can be watched while fixes come. It is an http.Handler
// that answers GET and HEAD, and is safe for concurrent use. It leaves checking the
// Host header to its server.
//
// Browsers ask for the windows that they lack. Nothing is kept for any of them, so
// a slow one delays no fix, and one that was away catches up.
type Live struct {
	page page
	id   string // tells this run from an earlier one at the same address
	mux  http.ServeMux

	mutex       sync.Mutex
	run         summary
	recent      []record
	recentBytes int
	ended       bool

	lastInput, lastFix time.Time
}

// liveStatus is how the input is doing.
type liveStatus struct {
	Run     string  `json:"run"`
	Next    int     `json:"next"`            // the ordinal of the window to come
	Whole   bool    `json:"whole,omitempty"` // these windows replace all that the page has
	Ended   bool    `json:"ended,omitempty"`
	QuietS  float64 `json:"quietS"`  // since the last measurement
	FixAgeS float64 `json:"fixAgeS"` // since the last fix
}

// NewLive returns a Live that has no fix yet. Its list of sensors starts with those
// of the network, which may be nil, so that one which never reports is missed.
func NewLive(opts HTMLOptions, network *tdoa.Network) (*Live, error) {
	p, err := newPage(opts)
	if err != nil {
		return nil, err
	}
	l := &Live{page: p, id: rand.Text(), lastInput: time.Now(), lastFix: time.Now()}
	l.run.history.divisor = liveHistoryDivisor
	if network != nil {
		for _, s := range network.Sensors {
			l.run.health.sensor(s.ID)
		}
	}
	l.mux.HandleFunc("GET /{$}", l.servePage)
	l.mux.HandleFunc("GET /report.html", l.serveSaved)
	l.mux.HandleFunc("GET /windows", l.serveWindows)
	return l, nil
}

// Write adds a fix. It never waits for a browser.
func (l *Live) Write(fix locate.Fix) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	r, err := l.run.add(fix)
	if err != nil {
		return err
	}
	l.lastInput, l.lastFix = time.Now(), time.Now()
	l.recent, l.recentBytes = append(l.recent, r), l.recentBytes+r.size()
	for l.recentBytes > maxRecentBytes && len(l.recent) > 1 {
		l.recentBytes -= l.recent[0].size()
		l.recent[0], l.recent = record{}, l.recent[1:]
	}
	return nil
}

// NoteInput says that a measurement has come, which may give no fix, as one of a
// calibration source does. Without input, the page says that it has gone quiet.
func (l *Live) NoteInput() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.lastInput = time.Now()
}

// Close has the page say that the input has ended. It can still be served.
func (l *Live) Close() error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.ended = true
	return nil
}

func (l *Live) ServeHTTP(w http.ResponseWriter, r *http.Request) { l.mux.ServeHTTP(w, r) }

// since returns the windows from an ordinal on. If some of those are no longer
// kept, or it is negative, it returns the whole run instead.
func (l *Live) since(ordinal int) pageData {
	data, records := l.snapshot(ordinal)
	data.setWindows(records)
	return data
}

// snapshot only copies, to keep Write waiting no longer than that takes.
func (l *Live) snapshot(ordinal int) (data pageData, records []record) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	next := l.run.history.seen
	oldest := next - len(l.recent)
	status := &liveStatus{
		Run: l.id, Next: next, Whole: ordinal < oldest || ordinal > next, Ended: l.ended,
		QuietS: time.Since(l.lastInput).Seconds(), FixAgeS: time.Since(l.lastFix).Seconds(),
	}
	switch {
	case status.Whole:
		older := l.run.history.records
		count, _ := slices.BinarySearchFunc(older, oldest, func(r record, ordinal int) int { return r.ordinal - ordinal })
		data, records = l.run.data(), slices.Concat(older[:count], l.recent)
	case ordinal < next:
		data, records = l.run.data(), slices.Clone(l.recent[ordinal-oldest:])
	}
	data.Live = status
	return data, records
}

func (l *Live) servePage(w http.ResponseWriter, r *http.Request) {
	respond(w, r, "text/html; charset=utf-8", func(body io.Writer) error { return l.page.write(body, l.since(-1)) })
}

func (l *Live) serveSaved(w http.ResponseWriter, r *http.Request) {
	data := l.since(-1)
	data.Live = nil
	respond(w, r, "text/html; charset=utf-8", func(body io.Writer) error { return l.page.write(body, data) })
}

func (l *Live) serveWindows(w http.ResponseWriter, r *http.Request) {
	ordinal, err := strconv.Atoi(r.URL.Query().Get("from"))
	if err != nil {
		ordinal = -1
	}
	respond(w, r, "application/json", func(body io.Writer) error { return json.NewEncoder(body).Encode(l.since(ordinal)) })
}

// compressors are reused, since each holds a megabyte and every browser asks twice a second.
var compressors = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	return w
}}

// respond drops the errors of writing: they mean that the browser has gone.
func respond(w http.ResponseWriter, r *http.Request, contentType string, write func(io.Writer) error) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-store")
	if !strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
		_ = write(w)
		return
	}
	w.Header().Set("Content-Encoding", "gzip")
	packed := compressors.Get().(*gzip.Writer)
	defer compressors.Put(packed)
	packed.Reset(w)
	_ = write(packed)
	_ = packed.Close()
}

// Package fakekiwi is a stand-in for a KiwiSDR's server, for tests.
//
// As the real one, it sends samples only after the login, the mode, the gain and
// "AR OK", begins with two stale stamps, and hangs up without keepalives.
package fakekiwi

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/coder/websocket"

	"github.com/hyperfix/hyperfix/sdr"
)

// BlockSamples is the length of every block.
const BlockSamples = 512

// Server is one receiver. Its zero value works, and hears silence.
type Server struct {
	RateHz   float64 // the true rate, which it states to the nearest hertz; zero for 12001.1
	Password string
	// Greeting is sent after the login, such as "too_busy=4" or "freq_offset=100000".
	Greeting string
	Place    string // what its owner states, as "(LAT, LON)"
	// UTC is its GNSS time, and nil the computer's clock.
	UTC func() time.Time
	// Hears fills a block whose first sample is taken at a time.
	Hears func(block []complex64, at time.Time, rateHz float64)
	// Edit may spoil each block.
	Edit func(*Block)

	mu       sync.Mutex
	visits   []time.Time
	commands []string
}

// Block is a message of samples that is about to be sent.
type Block struct {
	Visit, Number int // both from zero
	WeekNS        int64
	AgeS          uint8
	LittleEndian  bool
	Lost          bool
	Instead       string // a message to send in its place
	HangUp        bool
}

// Visits returns when each connection was made.
func (s *Server) Visits() []time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.visits)
}

// Commands returns all that clients have sent.
func (s *Server) Commands() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.commands)
}

var soundPath = regexp.MustCompile(`^/\d+/SND$`)

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !soundPath.MatchString(r.URL.Path) {
		http.NotFound(w, r)
		return
	}
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	defer func() { _ = conn.CloseNow() }()
	s.mu.Lock()
	v := &visit{Server: s, conn: conn, number: len(s.visits), rateHz: cmp.Or(s.RateHz, 12001.1)}
	s.visits = append(s.visits, time.Now())
	s.mu.Unlock()
	v.converse(context.WithoutCancel(r.Context()))
}

type visit struct {
	*Server
	conn   *websocket.Conn
	number int
	rateHz float64
}

func (v *visit) converse(ctx context.Context) {
	var speakers sync.WaitGroup
	defer speakers.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	needed := []string{"SET auth t=kiwi", "SET mod=iq", "SET agc=", "SET AR OK"}
	for {
		patience, stop := context.WithTimeout(ctx, time.Minute)
		_, message, err := v.conn.Read(patience)
		if stop(); err != nil {
			return
		}
		command := string(message)
		v.mu.Lock()
		v.commands = append(v.commands, command)
		v.mu.Unlock()
		if password, ok := strings.CutPrefix(command, "SET auth t=kiwi p="); ok {
			password, _, _ = strings.Cut(password, " ")
			speakers.Go(func() { v.greet(ctx, password) })
		}
		before := len(needed)
		needed = slices.DeleteFunc(needed, func(start string) bool { return strings.HasPrefix(command, start) })
		if before > 0 && len(needed) == 0 {
			speakers.Go(func() { v.stream(ctx) })
		}
	}
}

func (v *visit) say(ctx context.Context, message string) {
	_ = v.conn.Write(ctx, websocket.MessageBinary, []byte(message)) // the reader notices the end
}

func (v *visit) greet(ctx context.Context, password string) {
	if plain, _ := url.PathUnescape(password); v.Password != "" && plain != v.Password {
		v.say(ctx, "MSG badp=1")
		return
	}
	settings := "{}"
	if v.Place != "" { // the real ones are longer than a websocket library's usual limit
		settings = fmt.Sprintf(`{"rx_gps":%q,"status_msg":%q}`, url.PathEscape(v.Place), strings.Repeat("x", 40_000))
	}
	for _, text := range []string{
		cmp.Or(v.Greeting, "badp=0"), "load_cfg=" + url.PathEscape(settings), "center_freq=15000000 bandwidth=30000000",
		fmt.Sprintf("audio_init=0 audio_rate=%.0f", 250*math.Round(v.rateHz/250)), fmt.Sprintf("sample_rate=%.0f", v.rateHz),
	} {
		v.say(ctx, "MSG "+text)
	}
}

// weekNS returns the time since Sunday began, in GPS time, which is 18 s ahead of UTC.
func weekNS(utc time.Time) int64 {
	gps := utc.UTC().Add(18 * time.Second)
	return int64(gps.Sub(gps.Truncate(24*time.Hour).AddDate(0, 0, -int(gps.Weekday()))))
}

func (v *visit) stream(ctx context.Context) {
	began, first := time.Now(), time.Now()
	if v.UTC != nil {
		first = v.UTC()
	}
	after := func(blocks int) time.Duration { return time.Duration(1e9 * float64(blocks*BlockSamples) / v.rateHz) }
	jitter := rand.New(rand.NewPCG(1, math.Float64bits(v.rateHz)))
	for n := 0; ; n++ {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Until(began.Add(after(n + 1)))):
		}
		at := first.Add(after(n))
		// Real stamps scatter by some 70 ns.
		b := Block{Visit: v.number, Number: n, WeekNS: weekNS(at.Add(time.Duration(70 * jitter.NormFloat64())))}
		if n < 2 {
			b.WeekNS = weekNS(at.Add(-50 * time.Hour))
		}
		if v.Edit != nil {
			v.Edit(&b)
		}
		switch {
		case b.HangUp:
			_ = v.conn.CloseNow()
		case b.Instead != "":
			v.say(ctx, b.Instead)
		case !b.Lost:
			v.say(ctx, string(v.encode(b, at)))
		}
	}
}

func (v *visit) encode(b Block, at time.Time) []byte {
	samples, data := make([]complex64, BlockSamples), make([]byte, 4*BlockSamples)
	if v.Hears != nil {
		v.Hears(samples, at, v.rateHz)
	}
	flags, datatype := byte(0x08), sdr.Datatype("ci16_be")
	if b.LittleEndian {
		flags, datatype = 0x88, sdr.CI16
	}
	datatype.Encode(data, samples)
	le := binary.LittleEndian
	message := le.AppendUint32(append([]byte("SND"), flags), uint32(b.Number))
	message = append(message, 2, 0, b.AgeS, 0) // the level, then the fix's age
	return append(le.AppendUint32(le.AppendUint32(message, uint32(b.WeekNS/1e9)), uint32(b.WeekNS%1e9)), data...)
}

package rtltcp

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
)

const (
	greeting  = "RTL0\x00\x00\x00\x05\x00\x00\x00\x1d"
	rateHz    = 1_024_000
	blockTime = 128 * time.Millisecond
)

// server misbehaves as rtl_tcp and its link can, in virtual time. In each of
// its samples, I is the number of the block and Q the frequency in MHz.
type server struct {
	dropBlock   int
	hangUpBlock int
	// From stallFrom to stallTo no samples pass, and in an outage no commands either.
	stallFrom, stallTo time.Duration
	outage             bool

	began time.Time
	mu    sync.Mutex
	tuned []tuned
}

type tuned struct {
	at  time.Duration
	mhz byte
}

func (s *server) awaitLink(extra time.Duration) {
	if at := time.Since(s.began); s.stallFrom <= at && at < s.stallTo {
		time.Sleep(s.stallTo - at + extra)
	}
}

func (s *server) obey(conn net.Conn) {
	commands := make(chan [5]byte, 100) // the network's buffer
	defer close(commands)
	go func() {
		for command := range commands {
			if s.outage {
				s.awaitLink(900 * time.Millisecond) // retransmission
			}
			if opcode(command[0]) == setFreq {
				s.mu.Lock()
				s.tuned = append(s.tuned, tuned{time.Since(s.began) + 30*time.Millisecond, byte(binary.BigEndian.Uint32(command[1:]) / 1e6)})
				s.mu.Unlock()
			}
		}
	}()
	for {
		var command [5]byte
		if _, err := io.ReadFull(conn, command[:]); err != nil {
			return
		}
		commands <- command
	}
}

func (s *server) block(number int) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	data := make([]byte, blockBytes)
	for i := 0; i < blockBytes; i += 2 {
		at := time.Duration(number-1)*blockTime + blockTime*time.Duration(i)/blockBytes
		for len(s.tuned) > 1 && s.tuned[1].at <= at {
			s.tuned = s.tuned[1:]
		}
		data[i], data[i+1] = byte(number), s.tuned[0].mhz
	}
	return data
}

func (s *server) serve(conn net.Conn) {
	defer func() { _ = conn.Close() }()
	s.began, s.tuned = time.Now(), []tuned{{}}
	go s.obey(conn)
	_, err := io.WriteString(conn, greeting)
	var carried []byte // so that every write ends within a sample
	for number := 1; err == nil && number != s.hangUpBlock; number++ {
		time.Sleep(time.Until(s.began.Add(time.Duration(number) * blockTime)))
		s.awaitLink(0)
		if number != s.dropBlock {
			data := slices.Concat(carried, s.block(number))
			_, err = conn.Write(data[:len(data)-1])
			carried = data[len(data)-1:]
		}
	}
}

// record returns up to n windows, each checked to be unbroken and on one frequency.
func (s *server) record(t *testing.T, n int) (recordings []sdr.Recording, warnings string, err error) {
	near, far := net.Pipe()
	go s.serve(far)
	receiver, err := greet(t.Context(), near, Config{RateHz: rateHz}, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	recorder, err := live.Record(t.Context(), []live.Sensor{{ID: "S1", Receiver: receiver}}, live.Plan{
		Segments: []live.Segment{{FreqHz: 227e6, DurationS: 0.5, GuardS: 0.08}, {FreqHz: 96e6, DurationS: 0.5, GuardS: 0.08}},
		Warn:     func(format string, args ...any) { warnings += fmt.Sprintf(format+"\n", args...) },
	})
	if err != nil {
		t.Fatal(err)
	}
	defer time.Sleep(time.Hour) // for the server to notice the end
	for len(recordings) < n && err == nil {
		var w *sdr.Window
		if w, err = recorder.Next(t.Context()); err == nil {
			checkSamples(t, &w.Recordings[0])
			recordings = append(recordings, w.Recordings[0])
		}
	}
	return recordings, warnings, errors.Join(err, recorder.Close())
}

func checkSamples(t *testing.T, r *sdr.Recording) {
	for i := 2; i < len(r.Data); i += 2 {
		if r.Data[i]-r.Data[i-2] > 1 || float64(r.Data[i+1])*1e6 != r.FreqHz {
			t.Errorf("the window at %s on %g Hz goes from block %d to block %d on %d MHz", r.Start, r.FreqHz, r.Data[i-2], r.Data[i], r.Data[i+1])
			return
		}
	}
}

func TestMisbehavingServer(t *testing.T) {
	const from, to = 2300 * time.Millisecond, 3700 * time.Millisecond
	for name, c := range map[string]struct {
		server         *server
		windows, steps int
		skips          bool
		message        string
	}{
		"none at all":              {&server{}, 8, 0, false, ""},
		"a backlog across retunes": {&server{stallFrom: from, stallTo: to}, 8, 0, true, "retuned too late"},
		"an outage across retunes": {&server{stallFrom: from, stallTo: to, outage: true}, 8, 0, true, "retuned too late"},
		"a dropped block":          {&server{dropBlock: 22}, 8, 1, true, "about 128ms of samples never arrived"},
		"a stall without end":      {&server{stallFrom: 3200 * time.Millisecond, stallTo: time.Minute}, 2, 0, false, "S1: no samples came for 10s"},
		"a hang-up":                {&server{hangUpBlock: 26}, 2, 0, false, "S1: the server hung up"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				recordings, warnings, err := c.server.record(t, 8)
				steps, skips := 0, false
				for i, r := range recordings[1:] {
					if r.Stepped {
						steps++
					}
					skips = skips || r.Start.Sub(recordings[i].Start) > 0.75
				}
				if len(recordings) != c.windows || steps != c.steps || skips != c.skips {
					t.Errorf("%d windows, %d steps, skips: %t; want %d, %d, %t", len(recordings), steps, skips, c.windows, c.steps, c.skips)
				}
				if said := fmt.Sprint(warnings, err); !strings.Contains(said, c.message) || c.message == "" && said != "<nil>" {
					t.Errorf("it said %q, want %q", said, c.message)
				}
			})
		})
	}
}

func TestSilentServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, _ := net.Pipe()
		_, err := greet(t.Context(), near, Config{RateHz: rateHz}, time.Now())
		testkit.WantWords(t, err, "one client at a time")

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		began := time.Now()
		if _, err = greet(ctx, near, Config{RateHz: rateHz}, began); !errors.Is(err, ctx.Err()) || time.Since(began) != time.Second {
			t.Errorf("gave up after %v with %v, want the context's end", time.Since(began), err)
		}
	})
}

func TestDialSaysWhatToCheck(t *testing.T) {
	for answer, want := range map[string]string{"SSH-2.0-OpenSSH\r\n": "not rtl_tcp", "RTL0": "hung up before its greeting"} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		go func() {
			if conn, err := listener.Accept(); err == nil {
				_, _ = io.WriteString(conn, answer)
				_ = conn.Close()
			}
		}()
		name := "rtltcp://" + listener.Addr().String()
		_, err = Dial(t.Context(), name, Config{RateHz: rateHz})
		testkit.WantWords(t, errors.Join(err, listener.Close()), name, want)
	}
	_, err := Dial(t.Context(), "rtltcp://127.0.0.1:0", Config{RateHz: rateHz}) // nothing can listen there
	testkit.WantWords(t, err, "check that rtl_tcp runs there")
}

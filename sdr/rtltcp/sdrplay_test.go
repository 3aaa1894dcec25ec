package rtltcp

import (
	"bytes"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
)

// extension is rsp_extended_capabilities_t of SDRplay's rsp_tcp_api.h.
func extension(format byte) string {
	return "RSP0\x00\x00\x00\x01" + strings.Repeat("\x00", 15) + string(format) + strings.Repeat("\x01", 21)
}

// serveRSP repeats one sample at 2 MS/s, in writes that end within it.
func serveRSP(conn net.Conn, format byte, sample []byte) {
	go func() { _, _ = io.Copy(io.Discard, conn) }()
	block := bytes.Repeat(sample, 100_001)
	_, err := io.WriteString(conn, greeting+extension(format)+string(sample[:1]))
	for err == nil {
		time.Sleep(50 * time.Millisecond)
		_, err = conn.Write(block[1 : len(block)-len(sample)+1])
	}
}

func TestSDRplaysLongerGreetingIsNotTakenForSamples(t *testing.T) {
	for format, want := range map[byte]struct {
		datatype sdr.Datatype
		sample   string
	}{1: {sdr.CU8, "IQ"}, 2: {sdr.CI16, "iIqQ"}} {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			go serveRSP(far, format, []byte(want.sample))
			defer time.Sleep(time.Hour) // for the server to notice the end
			receiver := testkit.Must(greet(t.Context(), near, Config{RateHz: 2e6}, time.Now()))
			recorder := testkit.Must(live.Record(t.Context(), []live.Sensor{{ID: "S1", Receiver: receiver}},
				live.Plan{Segments: []live.Segment{{FreqHz: 1.9e9, DurationS: 0.01}}}))
			r := testkit.Must(recorder.Next(t.Context())).Recordings[0]
			if r.Type != want.datatype || r.RateHz != 2e6 || string(r.Data) != strings.Repeat(want.sample, 20_000) {
				t.Errorf("got %s at %f S/s, beginning %q; want %s at 2 MS/s and %q", r.Type, r.RateHz, r.Data[:8], want.datatype, want.sample)
			}
			testkit.NoError(t, recorder.Close())
		})
	}
	_, err := readExtension(strings.NewReader(extension(3)))
	testkit.WantWords(t, err, "unknown format 3", "-b 16")
}

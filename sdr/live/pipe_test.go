package live_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
)

// silence stands in for a radio's program: 48,000 cu8 samples a second.
type silence struct{ next time.Time }

func (s *silence) Read(p []byte) (int, error) {
	s.next = s.next.Add(10 * time.Millisecond)
	time.Sleep(time.Until(s.next))
	return copy(p, bytes.Repeat([]byte{128}, 960)), nil
}

func Example() {
	ctx := context.Background()
	radio := live.NewPipe(&silence{time.Now()}, sdr.CU8, 48_000) // or hackrf.OpenReceiver, or rtltcp.Dial
	plan := live.Plan{Segments: []live.Segment{{FreqHz: 96.9e6, DurationS: 0.1}}, EveryS: 0.25}
	recorder, err := live.Record(ctx, []live.Sensor{{ID: "S1", Receiver: radio}}, plan)
	if err != nil {
		log.Fatal(err)
	}
	window, err := recorder.Next(ctx)
	if err := errors.Join(err, recorder.Close()); err != nil {
		log.Fatal(err)
	}
	r := window.Recordings[0]
	fmt.Println(r.Sensor, r.Type, r.FreqHz, r.Timing)
	// Output: S1 cu8 9.69e+07 host
}

func recordPipe(t *testing.T, size int64, segments ...live.Segment) (*live.Recorder, error) {
	radio := live.NewPipe(io.LimitReader(&silence{time.Now()}, size), sdr.CU8, 48_000)
	return live.Record(t.Context(), []live.Sensor{{ID: "S1", Receiver: radio}}, live.Plan{Segments: segments})
}

func TestConformance(t *testing.T) {
	sourcetest.Run(t, func(t *testing.T) sdr.Source {
		recorder, err := recordPipe(t, math.MaxInt64, live.Segment{DurationS: 0.02})
		if err != nil {
			t.Fatal(err)
		}
		return sourcetest.EndAfter(5, recorder)
	})
}

func TestEndOfAPipeKeepsMostOfAWindow(t *testing.T) {
	for seconds, want := range map[float64][]int{3.3: {48_000, 48_000}, 3.7: {48_000, 48_000, 33_600}} {
		synctest.Test(t, func(t *testing.T) {
			recorder, err := recordPipe(t, int64(math.Round(seconds*96_000)), live.Segment{DurationS: 1})
			if err != nil {
				t.Fatal(err)
			}
			var lengths []int
			for _, w := range sourcetest.ReadAll(t, recorder) {
				lengths = append(lengths, w.Recordings[0].Len())
			}
			if !slices.Equal(lengths, want) {
				t.Errorf("%g s gave windows of %v samples, want %v", seconds, lengths, want)
			}
		})
	}
}

func TestPipeThatCannotServe(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, err := recordPipe(t, 1000, live.Segment{DurationS: 1})
		if err == nil || !strings.Contains(err.Error(), "S1: the samples ended before the first window") {
			t.Errorf("a short pipe: %v", err)
		}
		_, err = recordPipe(t, 1000, live.Segment{FreqHz: 1e8, DurationS: 1}, live.Segment{FreqHz: 2e8, DurationS: 1})
		if err == nil || !strings.Contains(err.Error(), "cannot be retuned") {
			t.Errorf("segments: %v", err)
		}
	})
}

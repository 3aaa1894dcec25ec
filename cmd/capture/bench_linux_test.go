package main

import (
	"errors"
	"io"
	"math"
	"syscall"
	"testing"

	"github.com/hyperfix/hyperfix/internal/fakeusb"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/tdoa"
)

// These run in real time, for a minute each: go test -bench . -benchtime 1x ./cmd/capture

func reportUsage(b *testing.B, p *process) {
	usage := p.ProcessState.SysUsage().(*syscall.Rusage)
	b.ReportMetric(float64(usage.Maxrss)/1024, "peak-MiB")
	b.ReportMetric((p.ProcessState.UserTime() + p.ProcessState.SystemTime()).Seconds(), "cpu-s")
}

// BenchmarkTwoHackRFsAtFullRate checks every byte of a minute at 20 MS/s, from
// radios that overrun, as real ones do, if the computer is 26 ms late.
func BenchmarkTwoHackRFsAtFullRate(b *testing.B) {
	const rateHz, windows = 20e6, 600
	ruler := fakeusb.NewRuler(1, 500_009)
	air := map[float64][]byte{433.92e6: ruler}
	bus := fakeusb.New(b, fakeusb.Radio{Serial: "a0", Hears: air, Strict: true}, fakeusb.Radio{Serial: "b1", Hears: air, Strict: true})
	for b.Loop() {
		p := tool(b, "capture", "--device S1=hackrf:a0,trigger=out --device S2=hackrf:b1,trigger=in --rate 20M --freq 433.92M --windows 600").with(bus.Env())
		stream := sigmf.NewStream("capture", p.stream())
		var first, end tdoa.Time
		var samples, clockError float64
		for i := range windows {
			w, err := stream.Next(b.Context())
			testkit.NoError(b, err)
			if i == 0 {
				first, clockError = w.Recordings[0].Start, ruler.ClockError(b, &w.Recordings[0])
			}
			for _, r := range w.Recordings {
				if math.Abs(ruler.ClockError(b, &r)-clockError) > 1e-3 {
					b.Fatalf("window %s: %s has lost samples; is the computer idle?", w.Event, r.Sensor)
				}
				samples, end = samples+float64(r.Len()), r.Start.Add(r.DurationS())
			}
			w.Release()
		}
		if _, err := stream.Next(b.Context()); !errors.Is(err, io.EOF) {
			b.Error(err)
		}
		p.expect(0)
		lost := math.Round(2*rateHz*end.Sub(first) - samples)
		if lost != 0 {
			b.Errorf("%g samples were lost; capture said: %s", lost, &p.stderr)
		}
		b.ReportMetric(lost, "lost-samples")
		reportUsage(b, p)
	}
}

// BenchmarkFourSitesOneKilled reports the worst fix, and what xcorr used.
func BenchmarkFourSitesOneKilled(b *testing.B) {
	for b.Loop() {
		worstM, xcorr := sites(b, "", 300)
		b.ReportMetric(worstM, "worst-m")
		reportUsage(b, xcorr)
	}
}

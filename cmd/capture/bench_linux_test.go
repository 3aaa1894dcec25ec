package main

import (
	"errors"
	"io"
	"math"
	"os"
	"syscall"
	"testing"

	"github.com/hyperfix/hyperfix/internal/fakesoapy"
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

const fullRate = "--rate 20M --freq 433.92M --windows 600"

var fullRateRuler = fakeusb.NewRuler(1, 1_000_018)

// checkEveryByte reads a minute at 20 MS/s, from radios that hear fullRateRuler.
func checkEveryByte(b *testing.B, p *process, radios float64) {
	const rateHz, windows = 20e6, 600
	stream := sigmf.NewStream("capture", p.stream())
	var first, end tdoa.Time
	var samples, clockError float64
	for i := range windows {
		w, err := stream.Next(b.Context())
		testkit.NoError(b, err)
		for j, r := range w.Recordings {
			samples, end = samples+float64(r.Len()), r.Start.Add(r.DurationS())
			r.RateHz *= float64(r.Type.Size() / 2) // the ruler counts pairs of bytes
			if late := fullRateRuler.ClockError(b, &r); i+j == 0 {
				first, clockError = r.Start, late
			} else if math.Abs(late-clockError) > 1e-3 {
				b.Fatalf("window %s: %s has lost samples; is the computer idle?", w.Event, r.Sensor)
			}
		}
		w.Release()
	}
	if _, err := stream.Next(b.Context()); !errors.Is(err, io.EOF) {
		b.Error(err)
	}
	p.expect(0)
	lost := math.Round(radios*rateHz*end.Sub(first) - samples)
	if lost != 0 {
		b.Errorf("%g samples were lost; capture said: %s", lost, &p.stderr)
	}
	b.ReportMetric(lost, "lost-samples")
	reportUsage(b, p)
}

// BenchmarkTwoHackRFsAtFullRate has radios that overrun, as real ones do, if the computer is 26 ms late.
func BenchmarkTwoHackRFsAtFullRate(b *testing.B) {
	air := map[float64][]byte{433.92e6: fullRateRuler}
	bus := fakeusb.New(b, fakeusb.Radio{Serial: "a0", Hears: air, Strict: true}, fakeusb.Radio{Serial: "b1", Hears: air, Strict: true})
	for b.Loop() {
		checkEveryByte(b, tool(b, "capture", "--device S1=hackrf:a0,trigger=out --device S2=hackrf:b1,trigger=in "+fullRate).with(bus.Env()), 2)
	}
}

// BenchmarkSoapySDRAtFullRate has 16-bit samples, and a driver that holds 100 ms of them.
func BenchmarkSoapySDRAtFullRate(b *testing.B) {
	env, device := append(os.Environ(), fakesoapy.Env(b)...), fakesoapy.Device(b, fullRateRuler, "buffer_ms=100")
	for b.Loop() {
		checkEveryByte(b, tool(b, "capture", fullRate+" --trigger pps --device", "S1="+device).with(env), 1)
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

package xcorr_test

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// hooked is a source that calls before ahead of each window, with its number from 1.
type hooked struct {
	sdr.Source
	before func(number int) error
	reads  int
}

func (h *hooked) Next(ctx context.Context) (*sdr.Window, error) {
	h.reads++
	if err := h.before(h.reads); err != nil {
		return nil, err
	}
	return h.Source.Next(context.WithoutCancel(ctx))
}

func TestRunKeepsWhatWasReadBeforeAnEnd(t *testing.T) {
	cut := errors.New("the stream is cut")
	for want, end := range map[string]func(cancel func()) error{
		"":           func(func()) error { return io.EOF },
		cut.Error():  func(func()) error { return cut },
		"canceled":   func(cancel func()) error { cancel(); return context.Canceled },
		"a bug in r": func(func()) error { panic("oops") },
	} {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		src := &hooked{Source: scene{window: "2ms", windows: 9}.open(t), before: func(number int) error {
			if number == 6 {
				return end(cancel)
			}
			return nil
		}}
		var events []string
		err := xcorr.Run(ctx, src, xcorr.Options{Threads: 3}, func(m tdoa.Measurement) error {
			events = append(events, m.Event)
			return nil
		})
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want %q", err, want)
		}
		if !slices.Equal(events, []string{"1", "2", "3", "4", "5"}) {
			t.Errorf("%q: got the windows %v", want, events)
		}
	}
}

func TestRunStopsReadingWhenEmitFails(t *testing.T) {
	closed := errors.New("the pipe is closed")
	src := &hooked{Source: scene{window: "2ms", windows: 1000}.open(t), before: func(int) error { return nil }}
	err := xcorr.Run(t.Context(), src, xcorr.Options{Threads: 2}, func(tdoa.Measurement) error { return closed })
	if !errors.Is(err, closed) || src.reads > 10 {
		t.Errorf("got %v after %d windows", err, src.reads)
	}
}

func tallest(trace xcorr.Trace) (at float64, height float32) {
	height = slices.Max(trace.Values)
	return trace.Start + trace.Step*float64(slices.Index(trace.Values, height)), height
}

func TestDiagnosticsShowPeaksAndTheirAbsence(t *testing.T) {
	w, truth := scene{signal: `snr_db_at = {S3 = -60}`, receivers: []string{
		`freq_offset = "-200k"`, `sensors = ["S2"], clock_offset = "2ms", carrier_ppm = 10`,
	}}.first(t)
	var d *xcorr.Diagnostics
	measure(t, w, xcorr.Options{Inspect: func(_ tdoa.Measurement, diagnose func() *xcorr.Diagnostics) { d = diagnose() }})

	if low, high := d.CentreHz+d.Band.LowHz, d.CentreHz+d.Band.HighHz; math.Abs(low-433.42e6) > 20e3 || math.Abs(high-434.42e6) > 20e3 {
		t.Errorf("the band is from %g to %g Hz", low, high)
	}
	power := 0.0
	for _, density := range d.Spectra[0].Values {
		power += float64(density) * d.Spectra[0].Step
	}
	if levelDB := 10 * math.Log10(power); math.Abs(levelDB+15) > 0.5 {
		t.Errorf("the spectrum sums to %.1f dB, and the scene's level is -15 dB", levelDB)
	}
	for _, trace := range []xcorr.Trace{d.Correlations[0].Wide, d.Correlations[0].Near} {
		if at, height := tallest(trace); math.Abs(at-truth.TDOA("S1", "S2")) > trace.Step || float64(height) < 10*d.Threshold {
			t.Errorf("the peak of S1-S2 is %g high at %g s, want it at %g s", height, at, truth.TDOA("S1", "S2"))
		}
	}
	if _, height := tallest(d.Correlations[1].Wide); float64(height) > d.Threshold || height < 2 {
		t.Errorf("the noise of S1-S3 reaches %g times its rms", height)
	}
}

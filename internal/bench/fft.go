package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math"
	"os/exec"
	"slices"
	"testing"
	"time"

	godsp "github.com/mjibson/go-dsp/fft"
	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/hyperfix/hyperfix/dsp"
)

var fftSizes = []int{64, 256, 512, 1024, 2048, 4096, 8192, 16384, 65536, 1 << 20}

// The sizes that the targets are about.
const shortestJudged, longestJudged, gonumJudged = 512, 16384, 4096

// timer runs a transform count times, and returns the seconds.
type timer func(count int) (float64, error)

// fftTimes are seconds for one transform; fftw is NaN if it is not installed.
type fftTimes struct{ ours, inPlace, gonum, goDSP, fftw, allocations float64 }

func (b *bench) fft(ctx context.Context) error {
	fmt.Fprintln(b.out, "µs for a forward transform; gonum and go-dsp have only double precision")
	fftw, err := b.compile(ctx, "transform")
	if b.skipMissing(err) != nil {
		return err
	}
	lines := []string{"points\tours\tin place\tFFTW\tgonum\tgo-dsp\tours/FFTW\tgonum/ours\t"}
	var overFFTW, overGonum, allocations float64
	for _, n := range fftSizes {
		t, err := b.timeFFTs(ctx, n, fftw)
		if err != nil {
			return err
		}
		lines = append(lines, fmt.Sprintf("%d\t%.2f\t%.2f\t%.2f\t%.1f\t%.1f\t%.2f\t%.0f\t",
			n, t.ours*1e6, t.inPlace*1e6, t.fftw*1e6, t.gonum*1e6, t.goDSP*1e6, t.ours/t.fftw, t.gonum/t.ours))
		if shortestJudged <= n && n <= longestJudged {
			overFFTW = max(overFFTW, t.ours/t.fftw)
		}
		if n == gonumJudged {
			overGonum = t.gonum / t.ours
		}
		allocations = max(allocations, t.allocations)
	}
	b.table(lines)
	if fftw != "" {
		b.atMost(fmt.Sprintf("ours/FFTW at worst, %d to %d points", shortestJudged, longestJudged), overFFTW, 1.5)
	}
	b.atLeast(fmt.Sprintf("gonum/ours at %d points", gonumJudged), overGonum, 10)
	b.atMost("allocations a transform", allocations, 0)
	return nil
}

func (b *bench) timeFFTs(ctx context.Context, n int, fftw string) (t fftTimes, err error) {
	src, dst, zeros := make([]complex64, n), make([]complex64, n), make([]complex64, n)
	dsp.NewNoise(1, 0).Fill(src, 1)
	wideSrc, wideDst := make([]complex128, n), make([]complex128, n)
	for i, v := range src {
		wideSrc[i] = complex128(v)
	}
	ours, gonum := dsp.NewFFT(n), fourier.NewCmplxFFT(n)
	timers := []timer{
		repeated(func() { ours.Forward(dst, src) }),
		repeated(func() { ours.Forward(zeros, zeros) }), // anything else would soon overflow
		repeated(func() { gonum.Coefficients(wideDst, wideSrc) }),
		repeated(func() { godsp.FFT(wideSrc) }),
	}
	if fftw != "" {
		peer, stop, startErr := startFFTW(ctx, fftw, n)
		if startErr != nil {
			return t, startErr
		}
		defer func() { err = errors.Join(err, stop()) }()
		timers = append(timers, peer)
	}
	best, err := race(ctx, timers, b.runs)
	if err != nil {
		return t, err
	}
	best = append(best, math.NaN())
	allocations := testing.AllocsPerRun(3, func() { ours.Forward(dst, src) })
	return fftTimes{best[0], best[1], best[2], best[3], best[4], allocations}, nil
}

// race has the timers take short turns for runs fifths of a second, and returns
// the least that each took for one transform.
func race(ctx context.Context, timers []timer, runs int) ([]float64, error) {
	const turnS = 0.002
	best := slices.Repeat([]float64{math.Inf(1)}, len(timers))
	var spentS float64
	for round := 0; round < runs || spentS < float64(runs)/5; round++ {
		for i, run := range timers {
			count := 1 + int(turnS/best[i])
			seconds, err := run(count)
			if err = errors.Join(err, ctx.Err()); err != nil {
				return nil, err
			}
			if spentS += seconds; seconds > 0 { // a coarse clock may not have moved
				best[i] = min(best[i], seconds/float64(count))
			}
		}
	}
	return best, nil
}

func repeated(transform func()) timer {
	return func(count int) (float64, error) {
		start := time.Now()
		for range count {
			transform()
		}
		return time.Since(start).Seconds(), nil
	}
}

// startFFTW returns once peers/transform.c has made its plan.
func startFFTW(ctx context.Context, program string, n int) (run timer, stop func() error, err error) {
	cmd := exec.CommandContext(ctx, program, fmt.Sprint(n))
	requests, inErr := cmd.StdinPipe()
	output, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, cmd.Start()); err != nil {
		return nil, nil, err
	}
	answers := bufio.NewReader(output)
	run = func(count int) (seconds float64, err error) {
		if _, err = fmt.Fprintln(requests, count); err == nil {
			_, err = fmt.Fscanln(answers, &seconds)
		}
		return seconds, err
	}
	stop = func() error { return errors.Join(requests.Close(), cmd.Wait()) }
	if _, err := run(0); err != nil {
		return nil, nil, errors.Join(err, stop())
	}
	return run, stop, nil
}

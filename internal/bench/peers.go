package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
)

// rival is a whole correlator.
type rival struct {
	name string
	job  job
}

// peers runs xcorr, the SciPy script and the FFTW floor on the same samples.
func (b *bench) peers(ctx context.Context) error {
	w := b.standard()
	fmt.Fprintln(b.out, w)
	return b.withStream(ctx, w, func(stream string) error {
		scripts, err := b.scripts(ctx, stream)
		if b.skipMissing(err) != nil {
			return err
		}
		rivals := append([]rival{{"xcorr", b.command("xcorr", stream)}}, scripts...)
		var jobs []job
		for _, r := range rivals {
			jobs = append(jobs, r.job)
		}
		used, err := b.best(ctx, jobs...)
		if err != nil {
			return err
		}

		lines := []string{"\t" + usageHeader + "MS/s\ttime over xcorr's\trms error, ns\t"}
		add := func(name string, u usage, errorNs string) {
			lines = append(lines, fmt.Sprintf("%s\t%v%.0f\t%.1f\t%s\t", name, u, w.megasamples()/u.wallS, u.wallS/used[0].wallS, errorNs))
		}
		for i, r := range rivals {
			rms, err := w.rmsErrorS(r.job.stdout)
			if err != nil {
				return err
			}
			add(r.name, used[i], fmt.Sprintf("%.2f", rms*1e9))
		}
		if floor, err := b.floor(ctx, w, stream); err == nil {
			add("FFTW floor, one core", floor, "-")
		} else if b.skipMissing(err) != nil {
			return err
		}
		b.table(lines)
		if len(scripts) > 0 {
			b.atLeast("times as fast as SciPy over all lags", used[1].wallS/used[0].wallS, 10)
		}
		return nil
	})
}

// scripts returns SciPy searching every lag, as xcorr does when it must, and
// SciPy told where to look, which halves its transforms.
func (b *bench) scripts(ctx context.Context, stream string) ([]rival, error) {
	python, version, err := findSciPy(ctx)
	if err != nil {
		return nil, err
	}
	script, err := b.unpack("correlate.py")
	variant := func(name, maxLagS string) rival {
		return rival{"SciPy " + version + ", " + name, job{
			argv: []string{python, script, stream, "--max-lag", maxLagS},
			// It calls no BLAS, whose idle threads would only spin.
			env:    []string{"OPENBLAS_NUM_THREADS=1"},
			stdout: filepath.Join(b.work, "scipy-"+maxLagS+".out"),
		}}
	}
	return []rival{variant("all lags", "inf"), variant("lags to 1 ms", "0.001")}, err
}

// floor takes the CPU time that the program reports, which leaves out planning.
func (b *bench) floor(ctx context.Context, w workload, stream string) (usage, error) {
	program, err := b.compile(ctx, "floor")
	if err != nil {
		return usage{}, err
	}
	j := job{argv: []string{program}, stdin: stream, stdout: program + ".out"}
	best := math.Inf(1)
	var u usage
	for range b.runs {
		if u, err = j.run(ctx); err != nil {
			return u, err
		}
		text, err := os.ReadFile(j.stdout)
		if err != nil {
			return u, err
		}
		var seconds, lag float64
		if _, err := fmt.Sscan(string(text), &seconds, &lag); err != nil {
			return u, fmt.Errorf("the floor's output: %w", err)
		}
		if want := (w.flightS(0) - w.flightS(1)) * w.rateHz; math.Abs(lag-want) > 1 {
			return u, fmt.Errorf("the floor found a lag of %g samples, not %.1f", lag, want)
		}
		best = min(best, seconds)
	}
	return usage{best, best, u.peakMB}, nil
}

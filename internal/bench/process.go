package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"
)

// job is a process to measure, from its start to its exit.
type job struct {
	argv   []string
	env    []string // added to ours
	stdin  string   // a file, if any
	piped  bool     // stdin comes through a pipe
	stdout string   // a file, if any
}

// usage is what a job took.
type usage struct{ wallS, cpuS, peakMB float64 }

const usageHeader = "time, s\tCPU, s\tpeak MB\t"

func (u usage) String() string { return fmt.Sprintf("%.3f\t%.3f\t%.0f\t", u.wallS, u.cpuS, u.peakMB) }

// command is a job for one of ours, with its output in the work folder.
func (b *bench) command(name, stdin string, args ...string) job {
	argv := append([]string{filepath.Join(b.bin, name)}, args...)
	return job{argv: argv, stdin: stdin, stdout: filepath.Join(b.work, name+".out")}
}

func (j job) onCores(n int) job {
	j.env = []string{fmt.Sprint("GOMAXPROCS=", n)}
	return j
}

// best returns each job's shortest run, with its highest peak of memory. The
// jobs take turns, so that a change in the machine's load falls on all alike.
func (b *bench) best(ctx context.Context, jobs ...job) ([]usage, error) {
	best := make([]usage, len(jobs))
	for run := range b.runs {
		for i, j := range jobs {
			u, err := j.run(ctx)
			if err != nil {
				return nil, err
			}
			if run == 0 || u.wallS < best[i].wallS {
				best[i].wallS, best[i].cpuS = u.wallS, u.cpuS
			}
			best[i].peakMB = max(best[i].peakMB, u.peakMB)
		}
	}
	// Nothing here waits for a device, so a job that had a core was using it.
	if slices.ContainsFunc(best, func(u usage) bool { return u.wallS > 1.25*u.cpuS+0.05 }) {
		b.crowded = true
	}
	return best, nil
}

func (j job) run(ctx context.Context) (u usage, err error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, j.argv[0], j.argv[1:]...)
	cmd.Env, cmd.Stderr = append(os.Environ(), j.env...), &stderr
	if j.stdin != "" {
		in, err := os.Open(j.stdin)
		if err != nil {
			return u, err
		}
		defer func() { _ = in.Close() }()
		if cmd.Stdin = in; j.piped {
			cmd.Stdin = io.MultiReader(in) // for anything but a file, exec makes a pipe
		}
	}
	if j.stdout != "" {
		out, err := os.Create(j.stdout)
		if err != nil {
			return u, err
		}
		defer func() { _ = out.Close() }() // the child's writes do not pass through it
		cmd.Stdout = out
	}

	start := time.Now()
	if err := cmd.Run(); errors.Is(err, os.ErrNotExist) {
		return u, fmt.Errorf("%s is missing: run make build at the top of the checkout", j.argv[0])
	} else if err != nil {
		return u, fmt.Errorf("%s: %w\n%s", j.argv[0], err, bytes.TrimSpace(stderr.Bytes()))
	}
	state := cmd.ProcessState
	return usage{time.Since(start).Seconds(), (state.UserTime() + state.SystemTime()).Seconds(), peakBytes(state) / 1e6}, nil
}

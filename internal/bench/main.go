// Command bench measures hyperfix's speed and memory beside SciPy, FFTW, gonum
// and go-dsp. Run it with make bench; docs/performance.md explains the figures.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
)

type section struct {
	name string
	run  func(*bench, context.Context) error
}

// fft comes last since it makes this process large, and on Linux a child's peak
// memory starts from its parent's.
var sections = []section{
	{"signals", (*bench).signals},
	{"peers", (*bench).peers},
	{"pipe", (*bench).pipe},
	{"length", (*bench).length},
	{"sensors", (*bench).sensors},
	{"cores", (*bench).cores},
	{"capture", (*bench).capture},
	{"locate", (*bench).locate},
	{"pipeline", (*bench).pipeline},
	{"transport", (*bench).transport},
	{"workers", (*bench).workers},
	{"fft", (*bench).fft},
}

type bench struct {
	bin     string // folder of the commands
	work    string // folder for inputs, outputs and compiled peers
	runs    int
	windows int // of the standard workload
	out     io.Writer
	crowded bool // a job of this section had to wait for a core
}

func main() {
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	cli.Main(cli.Command{
		Name:     "bench",
		Summary:  "measure speed and memory beside SciPy, FFTW, gonum and go-dsp",
		Usage:    []string{"[flags]"},
		About:    "Run it from the top of the checkout, after make build. It needs 2 GB of temporary space.",
		Examples: "go run ./internal/bench --only peers,fft",
		Setup: func(flags *pflag.FlagSet) cli.Runner {
			b := &bench{windows: standardWindows, out: os.Stdout}
			only := flags.StringSlice("only", names, "`SECTIONS` to run")
			flags.StringVar(&b.bin, "bin", "bin", "`FOLDER` of the built commands")
			flags.IntVar(&b.runs, "runs", 5, "each time is the best of `N` runs")
			return func(ctx context.Context, args []string) error {
				for _, name := range *only {
					if !slices.Contains(names, name) {
						return cli.Usagef("no section %q: choose from %s", name, strings.Join(names, ", "))
					}
				}
				if len(args) > 0 || b.runs < 1 {
					return cli.Usagef("give only flags, and --runs of 1 or more")
				}
				return b.run(ctx, *only)
			}
		},
	})
}

// run goes on past a section that fails, and reports it at the end.
func (b *bench) run(ctx context.Context, only []string) (err error) {
	if b.work, err = os.MkdirTemp("", "hyperfix-bench"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.work)) }()
	fmt.Fprintf(b.out, "%s, %d cores, %s, %s/%s; best of %d runs\n",
		processor(), runtime.NumCPU(), runtime.Version(), runtime.GOOS, runtime.GOARCH, b.runs)
	for _, s := range sections {
		if !slices.Contains(only, s.name) || ctx.Err() != nil {
			continue
		}
		fmt.Fprintf(b.out, "\n== %s: ", s.name)
		if failure := s.run(b, ctx); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", s.name, failure))
		}
		if b.crowded {
			fmt.Fprintln(b.out, "the machine was busy with other work: go by the CPU times, or run again when it is idle")
			b.crowded = false
		}
	}
	return errors.Join(err, ctx.Err())
}

func processor() string {
	info, _ := os.ReadFile("/proc/cpuinfo") // only Linux has it
	if match := regexp.MustCompile(`(?m)^model name\s*: (.*)`).FindSubmatch(info); match != nil {
		return string(match[1])
	}
	return "unknown processor"
}

// table prints lines whose cells end in tabs.
func (b *bench) table(lines []string) {
	w := tabwriter.NewWriter(b.out, 0, 0, 2, ' ', tabwriter.AlignRight)
	for _, line := range lines {
		fmt.Fprintln(w, line)
	}
	_ = w.Flush() // like any other diagnostic
}

// atLeast and atMost print a figure beside its target. A miss is no error, as
// timings depend on the machine and its load.
func (b *bench) atLeast(what string, value, target float64) {
	b.verdict(what, value, "at least", target, value >= target)
}

func (b *bench) atMost(what string, value, target float64) {
	b.verdict(what, value, "at most", target, value <= target)
}

func (b *bench) verdict(what string, value float64, relation string, target float64, met bool) {
	word := "met"
	if !met {
		word = "MISSED"
	}
	fmt.Fprintf(b.out, "%s: %.2f (target %s %g: %s)\n", what, value, relation, target, word)
}

// Command paper reruns the evaluation of Delcourt and Le Boudec, "TDOA
// Source-Localization Technique Robust to Timing Attacks" (arXiv:1912.04630),
// through hyperfix's own packages. It prints each claim beside our figure,
// draws the figures, and fails if a claim is not met.
package main

import (
	"context"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/sdr/synth"
)

// The bounds of --trials. Fewer say nothing, and every error is kept in memory.
const (
	leastTrials = 20
	mostTrials  = 100_000
)

// sceneFile has the paper's signal and our layout, for the runs through IQ.
const sceneFile = "fixtures/no-attack.toml"

func main() {
	cli.Main(cli.Command{
		Name:     "paper",
		Summary:  "rerun the paper's evaluation, and check each of its claims",
		Usage:    []string{"[--trials N] [--seed N] [--out DIR]"},
		Examples: "go run ./internal/paper\ngo run ./internal/paper --trials 200",
		Setup:    setUp,
	})
}

func setUp(flags *pflag.FlagSet) cli.Runner {
	trials := flags.Int("trials", 10_000, "trials of each scenario and delay; the other experiments scale with it")
	seed := flags.Uint64("seed", 1, "seed of all noise")
	dir := flags.String("out", "out/paper", "`folder` for the figures")
	return func(ctx context.Context, args []string) error {
		if len(args) > 0 {
			return cli.Usagef("unexpected argument %q", args[0])
		}
		if *trials < leastTrials || *trials > mostTrials {
			return cli.Usagef("--trials must be from %d to %d", leastTrials, mostTrials)
		}
		debug.SetGCPercent(400) // trials leave only garbage
		return lab{*trials, *seed, &ledger{out: os.Stdout}}.run(ctx, *dir, sceneFile)
	}
}

func (l lab) run(ctx context.Context, dir, scenePath string) error {
	scene, err := synth.Load(scenePath)
	if err != nil {
		return fmt.Errorf("run this from the top of the checkout: %w", err)
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return cli.FileError(err, "choose another folder with --out")
	}
	fmt.Fprint(l.ledger.out, `"met" holds as stated. "differs" cannot hold, for the reason given, and the expected value holds instead.
"error" is the mean horizontal error. "held" is how often the truth lay within error95_m.
`)
	for _, experiment := range []func(context.Context) (figure, error){
		l.attacks, l.fiveScenarios, l.exponent, l.trajectories, l.replays,
	} {
		f, err := experiment(ctx)
		if err != nil {
			return err
		}
		if err := f.save(dir); err != nil {
			return err
		}
	}
	if err := l.throughIQ(ctx, scene); err != nil {
		return err
	}
	fmt.Fprintf(l.ledger.out, "\n%d claims met, %d differ as expected, %d not met. The figures are in %s.\n",
		l.ledger.met, l.ledger.differ, l.ledger.unmet, dir)
	if l.ledger.unmet > 0 {
		return fmt.Errorf("%d claims are not met: look for NOT MET above", l.ledger.unmet)
	}
	return nil
}

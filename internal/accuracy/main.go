// Accuracy measures the correlator's error beside the Cramér-Rao bound, and its
// stated sigma beside its true scatter. docs/xcorr.md has the results.
package main

import (
	"context"
	"fmt"
	"regexp"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
)

func main() {
	cli.Main(cli.Command{
		Name:     "accuracy",
		Summary:  "measure the correlator's error beside the Cramér-Rao bound",
		Usage:    []string{"[--windows N] [--only REGEXP] [--plot FILE.png]"},
		About:    "The exit status is 1 if any row falls short.",
		Examples: "go run ./internal/accuracy --plot docs/img/accuracy.png\ngo run ./internal/accuracy --only fm --windows 100",
		Setup:    setup,
	})
}

func setup(flags *pflag.FlagSet) cli.Runner {
	windows := flags.Int("windows", 200, "measure `N` windows of four sensors for each row")
	only := flags.String("only", "", "run only the rows whose name matches `REGEXP`")
	picture := flags.String("plot", "", "draw error against SNR to `FILE.png`")
	return func(ctx context.Context, args []string) error {
		chosen, err := regexp.Compile(*only)
		if err != nil || len(args) > 0 || *windows < 2 {
			return cli.Usagef("give only flags, a valid --only, and at least two windows")
		}
		results, err := printTable(ctx, chosen, *windows)
		if err == nil && *picture != "" {
			err = drawErrors(*picture, results)
		}
		for _, r := range results {
			if err == nil && r.shortfall() != "" {
				err = cli.ExitStatus(1)
			}
		}
		return err
	}
}

func printTable(ctx context.Context, chosen *regexp.Regexp, windows int) ([]result, error) {
	fmt.Println("| Signal and SNR | Measured | Rms error | Error / bound | Sigma / error | Worst, in sigmas | Bias, in sigmas | |")
	fmt.Println("|---|--:|--:|--:|--:|--:|--:|---|")
	var results []result
	for seed, row := range rows() {
		if !chosen.MatchString(row.name()) {
			continue
		}
		r, err := row.run(ctx, seed+1, windows)
		if err != nil {
			return nil, err
		}
		fmt.Println(r)
		results = append(results, r)
	}
	return results, nil
}

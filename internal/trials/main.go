// Trials takes seeded scenes with every kind of fault through the correlator
// and the locator, and counts how often the stated error holds the truth.
// docs/trials.md has the results.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
)

func main() {
	cli.Main(cli.Command{
		Name:     "trials",
		Summary:  "count how often a fix's error region holds the truth, for every kind of fault",
		Usage:    []string{"[--trials N] [--only REGEXP]", "--show FAULT:N"},
		About:    "Run it from the root of the checkout. The exit status is 1 if any row falls short.",
		Examples: "go run ./internal/trials --only echo\ngo run ./internal/trials --show louder-echo:17 > scene.toml",
		Setup:    setup,
	})
}

func setup(flags *pflag.FlagSet) cli.Runner {
	trials := flags.Int("trials", 200, "run `N` trials of each fault, and five times as many of one that misses narrowly")
	only := flags.String("only", "", "run only the rows whose name matches `REGEXP`")
	show := flags.String("show", "", "write the scene of trial `FAULT:N` to stdout, and its fix to stderr")
	return func(ctx context.Context, args []string) error {
		chosen, err := regexp.Compile(*only)
		switch {
		case err != nil:
			return cli.Usagef("--only: %v", err)
		case len(args) > 0 || *trials < 1:
			return cli.Usagef("give only flags, and at least one trial")
		case *show != "":
			return showTrial(ctx, *show)
		}
		return printTable(ctx, chosen, *trials)
	}
}

func showTrial(ctx context.Context, which string) error {
	name, number, _ := strings.Cut(which, ":")
	trial, err := strconv.Atoi(number)
	i := slices.IndexFunc(faults, func(f fault) bool { return f.name == name })
	if err != nil || i < 0 {
		return cli.Usagef("--show %q: give a fault's name and a trial's number, such as none:1", which)
	}
	d := faults[i].draft(trial)
	text, err := d.text()
	if err != nil {
		return err
	}
	fmt.Print(text)
	o, err := d.run(ctx)
	if err != nil {
		return err
	}
	cli.Notef("the fix is %.3g m from the truth", o.errorM)
	return json.NewEncoder(os.Stderr).Encode(o.fix)
}

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"

	"github.com/hyperfix/hyperfix/internal/cli"
)

// table prints Markdown, row by row as the trials end.
type table struct{ fellShort bool }

func printTable(ctx context.Context, chosen *regexp.Regexp, trials int) error {
	var t table
	if err := t.printFaults(ctx, chosen, trials); err != nil {
		return err
	}
	if chosen.MatchString("noise") {
		if err := t.printNoise(ctx, trials); err != nil {
			return err
		}
	}
	if chosen.MatchString("dongles") {
		if err := t.printDongles(ctx, (trials+3)/4); err != nil {
			return err
		}
	}
	if t.fellShort {
		return cli.ExitStatus(1)
	}
	return nil
}

func (t *table) printFaults(ctx context.Context, chosen *regexp.Regexp, trials int) error {
	const row = "| %-22v | %6v | %6v | %6v | %7v | %8v | %9v | %v |\n"
	fmt.Printf(row, "Fault", "Trials", "No fix", "Held", "Far off", "Error, m", "Region, m", "")
	fmt.Println("|---|--:|--:|--:|--:|--:|--:|---|")
	for _, f := range faults {
		if !chosen.MatchString(f.name) {
			continue
		}
		var sum tally
		err := sum.runUpTo(ctx, f, trials)
		// Of so many rows, some miss by chance. More trials tell those apart.
		if err == nil && sum.shortfall(f.demand, 0) != "" && sum.shortfall(f.demand, 3) == "" {
			err = sum.runUpTo(ctx, f, 5*trials)
		}
		if err != nil {
			return err
		}
		fmt.Printf(row, f.name, sum.trials, percent(len(sum.refused), sum.trials), percent(sum.held, len(sum.errorsM)),
			len(sum.wrong), metres(sum.errorsM), metres(sum.radiiM), t.verdict(sum.shortfall(f.demand, 0))+examples(f, sum))
	}
	return nil
}

func (t *table) verdict(shortfall string) string {
	if shortfall == "" {
		return ""
	}
	t.fellShort = true
	return "**" + shortfall + "**"
}

// examples names a few trials that are worth a look with --show.
func examples(f fault, sum tally) (text string) {
	if len(sum.wrong) > 0 && f.demand != unknown {
		text += fmt.Sprint(" far off: ", sum.wrong[:min(len(sum.wrong), 3)])
	}
	if len(sum.refused) > 0 && (f.demand == honest || f.demand == tight) {
		text += fmt.Sprint(" no fix: ", sum.refused[:min(len(sum.refused), 3)])
	}
	return text
}

func percent(count, of int) string {
	if of == 0 {
		return ""
	}
	return fmt.Sprintf("%.1f%%", 100*float64(count)/float64(of))
}

func metres(values []float64) string {
	if len(values) == 0 {
		return ""
	}
	return fmt.Sprintf("%.3g", median(values))
}

func (t *table) printNoise(ctx context.Context, trials int) error {
	measured, pairs, err := falsePairs(ctx, trials)
	if err != nil {
		return err
	}
	fmt.Printf("\nOn noise alone, %d of %d pairs were measured.", measured, pairs)
	if float64(measured) >= mostFalse*float64(pairs) {
		fmt.Print(" ", t.verdict("too many"))
	}
	fmt.Println()
	return nil
}

func (t *table) printDongles(ctx context.Context, trials int) (err error) {
	dir, err := os.MkdirTemp("", "hyperfix-trials")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	var sum tally
	var timesS []float64
	for sum.trials < trials {
		sum.trials++
		o, took, err := runDongles(ctx, ".", dir, uint64(sum.trials))
		if err != nil {
			return err
		}
		sum.add(o)
		timesS = append(timesS, took.Seconds())
	}
	worstM := slices.Max(append(sum.errorsM, 0))
	fmt.Printf("\nThree dongles, %d recordings of %g s: %d gave no fix; error %s m, at worst %.3g m; region %s m, held %s; located in %.2f s.",
		trials, donglesLastS, len(sum.refused), metres(sum.errorsM), worstM, metres(sum.radiiM), percent(sum.held, len(sum.errorsM)), median(timesS))
	if len(sum.refused) > 0 || worstM > donglesWithinM || median(timesS) > donglesLastS {
		fmt.Print(" ", t.verdict("too far off or too slow"))
	}
	fmt.Println()
	return nil
}

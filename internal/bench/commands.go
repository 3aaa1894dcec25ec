package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
)

func (b *bench) capture(ctx context.Context) error {
	w := b.standard()
	fmt.Fprintf(b.out, "capture --scene on two cores, %v\n", w)
	j, err := b.synthesize(w)
	if err != nil {
		return err
	}
	j.stdout = "" // the disk is not under test
	used, err := b.best(ctx, twoCores(j))
	if err != nil {
		return err
	}
	b.table([]string{usageHeader, used[0].String()})
	b.atLeast("million samples a second", w.megasamples()/used[0].wallS, 40)
	return nil
}

func (b *bench) locate(ctx context.Context) error {
	w := b.standard()
	w.windows, w.windowS, w.calibrated = 100*w.windows, 0.001, true
	fmt.Fprintf(b.out, "locate on one core, %d fixes from %d sensors after a calibration round\n", w.windows, w.sensors)
	return b.withStream(ctx, w, func(stream string) error {
		xcorr := b.command("xcorr", stream)
		if _, err := xcorr.run(ctx); err != nil {
			return err
		}
		locate := oneCore(b.command("locate", xcorr.stdout))
		used, err := b.best(ctx, locate)
		if err != nil {
			return err
		}
		if err := expectFixes(locate.stdout, w.windows); err != nil {
			return err
		}
		b.table([]string{usageHeader, used[0].String()})
		b.atLeast("fixes a second", float64(w.windows)/used[0].wallS, 5000)
		return nil
	})
}

// expectFixes checks that the time went into fixes, not refusals.
func expectFixes(path string, want int) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	got := 0
	for fixes := json.NewDecoder(f); fixes.More(); {
		var fix struct{ Status string }
		if err := fixes.Decode(&fix); err != nil {
			return fmt.Errorf("locate's output: %w", err)
		}
		if fix.Status == "ok" {
			got++
		}
	}
	if got != want {
		return fmt.Errorf("locate gave %d fixes of %d", got, want)
	}
	return nil
}

// pipeline runs the three commands in turn, to see the memory of each. Joined
// by pipes they overlap, and take less than this sum.
func (b *bench) pipeline(ctx context.Context) error {
	const scene = "fixtures/weak-attack.toml"
	fmt.Fprintln(b.out, scene)
	capture := b.command("capture", "", "--scene", scene)
	xcorr := b.command("xcorr", capture.stdout)
	locate := b.command("locate", xcorr.stdout)
	used, err := b.best(ctx, capture, xcorr, locate)
	if err != nil {
		return err
	}
	if err := expectFixes(locate.stdout, 1); err != nil {
		return err
	}
	lines := []string{"\t" + usageHeader}
	var totalS, peakMB float64
	for i, name := range []string{"capture", "xcorr", "locate"} {
		lines = append(lines, name+"\t"+used[i].String())
		totalS, peakMB = totalS+used[i].wallS, max(peakMB, used[i].peakMB)
	}
	b.table(lines)
	b.atMost("seconds in all", totalS, 2)
	b.atMost("peak MB", peakMB, 200)
	return nil
}

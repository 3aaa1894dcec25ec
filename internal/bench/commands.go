package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/hyperfix/hyperfix/tdoa"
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
	const rounds = 100
	w := b.standard()
	w.calibrated = true
	fixes := rounds * w.windows
	fmt.Fprintf(b.out, "locate on one core, %d fixes from %d sensors, with %d calibration rounds\n", fixes, w.sensors, rounds)
	return b.withStream(ctx, w, func(stream string) error {
		xcorr := b.command("xcorr", stream)
		if _, err := xcorr.run(ctx); err != nil {
			return err
		}
		locate := oneCore(b.command("locate", filepath.Join(b.work, "rounds.jsonl")))
		if err := repeatMeasurements(locate.stdin, xcorr.stdout, rounds); err != nil {
			return err
		}
		used, err := b.best(ctx, locate)
		if err != nil {
			return err
		}
		if err := expectFixes(locate.stdout, fixes); err != nil {
			return err
		}
		b.table([]string{usageHeader, used[0].String()})
		b.atLeast("fixes a second", float64(fixes)/used[0].wallS, 5000)
		return nil
	})
}

// repeatMeasurements writes copies of a file's measurements, a minute apart.
func repeatMeasurements(to, from string, copies int) error {
	var measurements []tdoa.Measurement
	if err := eachLine(from, func(m tdoa.Measurement) { measurements = append(measurements, m) }); err != nil {
		return err
	}
	f, err := os.Create(to)
	if err != nil {
		return err
	}
	lines := json.NewEncoder(f)
	for i := 0; i < copies*len(measurements) && err == nil; i++ {
		m := measurements[i%len(measurements)]
		m.Event, m.Time = fmt.Sprint(i+1), m.Time.Add(60*float64(i/len(measurements)))
		err = lines.Encode(m)
	}
	return errors.Join(err, f.Close())
}

// expectFixes checks that the time went into fixes, not refusals.
func expectFixes(path string, want int) error {
	got := 0
	err := eachLine(path, func(fix struct{ Status string }) {
		if fix.Status == "ok" {
			got++
		}
	})
	if err == nil && got != want {
		return fmt.Errorf("locate gave %d fixes of %d", got, want)
	}
	return err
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

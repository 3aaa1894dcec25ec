package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/hyperfix/hyperfix/internal/localnats"
)

// trip is what the programs used to carry one workload through a NATS server.
// A worker's time runs from its start until the last result was stored.
type trip struct{ site, server, workers, locate usage }

// carry sends a stream to a new server, and then has it measured by workers of one thread
// each, and located. So each stage has the machine to itself and the server.
func (b *bench) carry(ctx context.Context, w workload, stream string, workers int) (t trip, err error) {
	folder, err := os.MkdirTemp(b.work, "server")
	if err != nil {
		return t, err
	}
	server := localnats.New(folder)
	defer func() {
		if state := server.Stop(os.Interrupt); state != nil {
			t.server = usage{0, (state.UserTime() + state.SystemTime()).Seconds(), peakBytes(state) / 1e6}
		}
		err = errors.Join(err, os.RemoveAll(folder))
	}()
	if err := server.Start(); err != nil {
		return t, err
	}
	address := server.Address("bench")
	if t.site, err = b.command("capture", "", stream, "-o", address).run(ctx); err != nil {
		return t, err
	}
	used, began := make([]usage, workers), time.Now()
	group, working := errgroup.WithContext(ctx)
	for i := range used {
		worker := b.command("xcorr", "", "--network", filepath.Join(b.work, "scene.toml"), "--threads", "1", "--quit-idle", "0.1s", address, "-o", address)
		group.Go(func() (err error) {
			used[i], err = worker.run(working)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return t, err
	}
	for _, u := range used {
		t.workers.cpuS, t.workers.peakMB = t.workers.cpuS+u.cpuS, max(t.workers.peakMB, u.peakMB)
	}
	last, err := lastResult(ctx, server.Host)
	if err != nil {
		return t, err
	}
	t.workers.wallS = last.Sub(began).Seconds()
	locate := oneCore(b.command("locate", "", "--quit-idle", "0.1s", address))
	if t.locate, err = locate.run(ctx); err != nil {
		return t, err
	}
	return t, expectFixes(locate.stdout, w.windows)
}

// lastResult returns when the last measurement was stored.
func lastResult(ctx context.Context, host string) (time.Time, error) {
	conn, err := nats.Connect(host)
	if err != nil {
		return time.Time{}, err
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		return time.Time{}, err
	}
	stream, err := js.Stream(ctx, "hyperfix_bench_measurements")
	if err != nil {
		return time.Time{}, err
	}
	return stream.CachedInfo().State.LastTime, nil
}

// bestTrips returns, for each number of workers, the trip in which they were quickest. They take turns.
func (b *bench) bestTrips(ctx context.Context, w workload, stream string, workers ...int) ([]trip, error) {
	best := make([]trip, len(workers))
	for run := range b.runs {
		for i, count := range workers {
			t, err := b.carry(ctx, w, stream, count)
			if err != nil {
				return nil, err
			}
			if run == 0 || t.workers.wallS < best[i].workers.wallS {
				best[i] = t
			}
		}
	}
	return best, nil
}

// narrow is a network whose sites send one channel, as capture --band does.
func (b *bench) narrow() workload {
	return workload{sensors: 100, windows: max(1, b.windows/20), rateHz: 25e3, windowS: 1, signal: signal{waveform: "bandwidth = 12500, snr_db = 20"}}
}

// transport compares the processor time of each program with what it takes in a pipe.
func (b *bench) transport(ctx context.Context) error {
	long, many := b.standard(), b.standard()
	long.windows, many.sensors, many.windows = 10*long.windows, 100, max(1, many.windows/10)
	fmt.Fprintln(b.out, "processor time and peak memory, through a pipe and through a NATS server")
	var trips []trip
	var piped []usage // by the locator
	for _, w := range []workload{b.standard(), long, many, b.narrow()} {
		err := b.withStream(ctx, w, func(stream string) error {
			capture, xcorr := b.command("capture", "", stream), b.command("xcorr", stream, "--threads", "1")
			capture.stdout, xcorr.piped = "", true
			pipe, err := b.best(ctx, capture, xcorr, oneCore(b.command("locate", xcorr.stdout)))
			if err != nil {
				return err
			}
			measurements, err := os.Stat(xcorr.stdout)
			if err != nil {
				return err
			}
			best, err := b.bestTrips(ctx, w, stream, 1)
			if err != nil {
				return err
			}
			t := best[0]
			trips, piped = append(trips, t), append(piped, pipe[2])
			fmt.Fprintf(b.out, "%v: %.0f MB of samples, %.1f MB of measurements\n", w, 2*w.megasamples(), float64(measurements.Size())/1e6)
			row := func(name string, pipe, server usage) string {
				return fmt.Sprintf("%s\t%.2f\t%.2f\t%.0f\t%.0f\t", name, pipe.cpuS, server.cpuS, pipe.peakMB, server.peakMB)
			}
			b.table([]string{
				"\tpipe CPU, s\tNATS CPU, s\tpipe MB\tNATS MB\t",
				row("capture", pipe[0], t.site), row("nats-server", usage{}, t.server), row("xcorr", pipe[1], t.workers), row("locate", pipe[2], t.locate),
			})
			return nil
		})
		if errors.Is(err, localnats.ErrMissing) {
			fmt.Fprintln(b.out, "left out:", err)
			return nil
		} else if err != nil {
			return err
		}
	}
	const allowance = 1.2 // for scatter
	b.atMost("growth of a site's memory over ten times the length", trips[1].site.peakMB/trips[0].site.peakMB, allowance)
	b.atMost("growth of a worker's", trips[1].workers.peakMB/trips[0].workers.peakMB, allowance)
	// In a pipe too, the locator takes some hundred fixes to reach its working size.
	b.atMost("the locator's memory at that length, over that in a pipe", trips[1].locate.peakMB/piped[1].peakMB, allowance)
	return nil
}

// workers compares two workers with one. The server runs on the same machine, and with
// only two cores it takes from the second worker: the more, the easier the signal.
func (b *bench) workers(ctx context.Context) error {
	easy, hard, channel := b.standard(), b.standard(), b.narrow()
	channel.windows, channel.name = 4*channel.windows, "one narrow channel"
	easy.windows, hard.windows, hard.signal = 5*easy.windows, 2*hard.windows, ofdm(hard.rateHz)
	easy.name = "Wide and clear"
	for _, w := range []workload{channel, hard, easy} {
		fmt.Fprintf(b.out, "workers of one thread, %v, of %s\n", w, w.name)
		err := b.withStream(ctx, w, func(stream string) error {
			trips, err := b.bestTrips(ctx, w, stream, 1, 2)
			if err != nil {
				return err
			}
			one, two := trips[0], trips[1]
			b.table([]string{
				"workers\t" + usageHeader + "server's CPU, s\t",
				fmt.Sprintf("1\t%v%.3f\t", one.workers, one.server.cpuS), fmt.Sprintf("2\t%v%.3f\t", two.workers, two.server.cpuS),
			})
			b.crowded = b.crowded || one.workers.wallS > 1.25*one.workers.cpuS+0.05
			fmt.Fprintf(b.out, "two workers over one, by their processor time: %.2f\n", 2*one.workers.cpuS/two.workers.cpuS)
			b.atLeast("two workers over one", one.workers.wallS/two.workers.wallS, 1.7)
			return nil
		})
		if errors.Is(err, localnats.ErrMissing) {
			fmt.Fprintln(b.out, "left out:", err)
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

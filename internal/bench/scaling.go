package main

import (
	"context"
	"fmt"
)

const memoryTargetMB = 150

// correlate times xcorr on a workload, once for each way of running it, and
// checks its delays.
func (b *bench) correlate(ctx context.Context, w workload, ways ...func(job) job) (used []usage, err error) {
	err = b.withStream(ctx, w, func(stream string) error {
		var jobs []job
		for _, way := range ways {
			jobs = append(jobs, way(b.command("xcorr", stream)))
		}
		if used, err = b.best(ctx, jobs...); err != nil {
			return err
		}
		_, err = w.rmsErrorS(jobs[0].stdout)
		return err
	})
	return used, err
}

func oneCore(j job) job  { return j.onCores(1) }
func twoCores(j job) job { return j.onCores(2) }

// pipe asks whether xcorr keeps up with four HackRFs at their highest rate.
func (b *bench) pipe(ctx context.Context) error {
	w := b.standard()
	w.rateHz, w.windows, w.signal = 20e6, w.windows/2, ofdm(20e6)
	fmt.Fprintf(b.out, "xcorr on two cores, %v, of %s\n", w, w.name)
	used, err := b.correlate(ctx, w, func(j job) job {
		j.piped = true
		return twoCores(j)
	})
	if err != nil {
		return err
	}
	b.table([]string{usageHeader, used[0].String()})
	b.atLeast("times real time", w.durationS()/used[0].wallS, 1)
	b.atMost("peak MB", used[0].peakMB, 2*memoryTargetMB)
	return nil
}

func (b *bench) length(ctx context.Context) error {
	fmt.Fprintf(b.out, "xcorr on two cores, %v, and ten times as many\n", b.standard())
	lines := []string{"windows\t" + usageHeader}
	var used []usage
	for _, times := range []int{1, 10} {
		w := b.standard()
		w.windows *= times
		u, err := b.correlate(ctx, w, twoCores)
		if err != nil {
			return err
		}
		used = append(used, u[0])
		lines = append(lines, fmt.Sprintf("%d\t%v", w.windows, u[0]))
	}
	b.table(lines)
	const allowance = 1.2 // for scatter, around linear time and flat memory
	b.atMost("growth of time", used[1].wallS/used[0].wallS, 10*allowance)
	b.atMost("growth of memory", used[1].peakMB/used[0].peakMB, allowance)
	b.atMost("peak MB", used[1].peakMB, memoryTargetMB)
	return nil
}

func (b *bench) sensors(ctx context.Context) error {
	w := b.standard()
	w.windows /= 2
	fmt.Fprintf(b.out, "xcorr on two cores, %v, and more sensors\n", w)
	lines := []string{"sensors\tpairs\t" + usageHeader + "µs a pair and window\t"}
	var perPairS []float64
	var worst, peakMB float64
	for ; w.sensors <= 32; w.sensors *= 2 {
		u, err := b.correlate(ctx, w, twoCores)
		if err != nil {
			return err
		}
		each := u[0].wallS / float64(w.pairs()*w.windows)
		if perPairS = append(perPairS, each); len(perPairS) > 1 {
			worst = max(worst, each/perPairS[0])
		}
		peakMB = max(peakMB, u[0].peakMB)
		lines = append(lines, fmt.Sprintf("%d\t%d\t%v%.0f\t", w.sensors, w.pairs(), u[0], each*1e6))
	}
	b.table(lines)
	b.atMost("time a pair, over that with 4 sensors", worst, 1)
	b.atMost("peak MB", peakMB, memoryTargetMB)
	return nil
}

func (b *bench) cores(ctx context.Context) error {
	// Starting the process takes one core, and a tenth of the standard run.
	long := b.standard()
	long.windows *= 10
	for _, w := range []workload{b.standard(), long} {
		fmt.Fprintf(b.out, "xcorr, %v\n", w)
		used, err := b.correlate(ctx, w, oneCore, twoCores)
		if err != nil {
			return err
		}
		b.table([]string{"cores\t" + usageHeader, "1\t" + used[0].String(), "2\t" + used[1].String()})
		b.atLeast("two cores over one", used[0].wallS/used[1].wallS, 1.7)
	}
	return nil
}

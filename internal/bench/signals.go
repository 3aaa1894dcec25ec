package main

import (
	"context"
	"fmt"
	"slices"
)

// kinds are the signals that stand for what people listen to, for receivers of 2 MS/s.
var kinds = []signal{
	{name: "wide and clear"},
	{name: "narrow: FM, off tune", waveform: "kind = 'fm', bandwidth = '200k', snr_db = 20", offTune: true},
	{name: "narrow: FSK", waveform: "kind = 'fsk', snr_db = 20", spreadS: 2e-6},
	{name: "bursty: TDMA, off tune", waveform: "kind = 'tdma', snr_db = 20", offTune: true},
	{name: "bursty: radar", waveform: "kind = 'radar', random_phase = true, snr_db = 20"},
	{name: "bursty: hopper", waveform: "kind = 'hopper', snr_db = 20"},
	ofdm(2e6),
	{name: "silence", waveform: "kind = 'none'", silent: true},
}

// ofdm fills four fifths of the band, and comes through a channel with a direct path and 12 echoes.
func ofdm(rateHz float64) signal {
	return signal{
		name: "OFDM under multipath", waveform: fmt.Sprintf("kind = 'ofdm', bandwidth = %g, snr_db = 20", 0.8*rateHz),
		channel: "fading = { profile = 'tdl-d', delay_spread = '100ns' }", spreadS: 0.3e-6,
	}
}

// signals compares CPU times on one core, for each kind of signal. SciPy is told where to
// look, and its start-up is not counted.
func (b *bench) signals(ctx context.Context) error {
	w := b.standard()
	w.windows /= 2
	fmt.Fprintf(b.out, "CPU time on one core, %v\n", w)
	lines := []string{"\txcorr, ns a sample\tSciPy\tSciPy's over xcorr's\t"}
	var ratios []float64
	for _, w.signal = range kinds {
		err := b.withStream(ctx, w, func(stream string) error {
			ours, theirs, err := b.besideSciPy(ctx, w, stream)
			perSample := 1e3 / w.megasamples()
			if theirs > 0 {
				ratios = append(ratios, theirs/ours)
				lines = append(lines, fmt.Sprintf("%s\t%.1f\t%.1f\t%.1f\t", w.name, ours*perSample, theirs*perSample, theirs/ours))
			} else {
				lines = append(lines, fmt.Sprintf("%s\t%.1f\t-\t-\t", w.name, ours*perSample))
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
	}
	if b.table(lines); len(ratios) > 0 {
		slices.Sort(ratios)
		b.atLeast("median ratio", (ratios[(len(ratios)-1)/2]+ratios[len(ratios)/2])/2, 2)
		b.atLeast("lowest ratio", ratios[0], 0.5)
	}
	return nil
}

// besideSciPy returns the CPU seconds of xcorr, whose delays it checks, and those of SciPy, or 0 if that is missing.
func (b *bench) besideSciPy(ctx context.Context, w workload, stream string) (ours, theirs float64, err error) {
	jobs := []job{oneCore(b.command("xcorr", stream))}
	scripts, err := b.scripts(ctx, stream)
	if b.skipMissing(err) != nil {
		return 0, 0, err
	}
	if len(scripts) > 0 {
		script := scripts[len(scripts)-1].job
		start := script
		start.argv, start.stdout = append(slices.Clone(script.argv), "--help"), script.stdout+".help"
		jobs = append(jobs, oneCore(script), oneCore(start))
	}
	used, err := b.best(ctx, jobs...)
	if err != nil {
		return 0, 0, err
	}
	if len(scripts) > 0 {
		theirs = used[1].cpuS - used[2].cpuS
	}
	_, err = w.rmsErrorS(jobs[0].stdout)
	return used[0].cpuS, theirs, err
}

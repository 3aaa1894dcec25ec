package main

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// The signal of the scene, which is the paper's.
const (
	windowS     = 60e-3
	bandwidthHz = 1e6
	snrDB       = 3
)

// boundS is the Cramér-Rao bound on the error of a TDOA of that signal.
func boundS() float64 {
	snr := math.Pow(10, snrDB/10.0)
	return math.Sqrt(3*(1+2*snr)/(2*windowS*bandwidthHz)) / (math.Pi * bandwidthHz * snr)
}

// iqCase is an attack that goes through samples, and what robust must make of it.
type iqCase struct {
	name    string
	clocks  offsets
	corrupt bool
	limitM  float64 // the paper's bound on the error
}

// iqResult tallies the methods, and the correlator's errors on the way.
type iqResult struct {
	attack
	delayErrorS sample
}

// throughIQ repeats a few attacks with delays that the correlator measured from
// synthetic samples, where the paper draws them from a Gaussian.
func (l lab) throughIQ(ctx context.Context, scene *synth.Scene) error {
	trials := l.share(1000, 1)
	l.ledger.section("Through IQ samples: scene, correlator, locator (%d trials each)", trials)
	var delayErrorS sample
	var results []iqResult
	rows := []string{"attack\tnaive: error\t" + comparisonHeader}
	cases := []iqCase{
		{"none", offsets{}, false, 4},
		{"weak", offsets{weakDelayS}, false, 4},
		{"scenario 3, 30 µs", offsets{30e-6, 30e-6}, false, 15},
		{"scenario 5, 10 ns, S4 by 1 ms", offsets{0, 10e-9, 20e-9, 1e-3}, false, 10},
		{"strong", spoofing(), true, 0},
	}
	for _, c := range cases {
		r, err := l.play(ctx, scene, standard(c.clocks), trials)
		if err != nil {
			return fmt.Errorf("attack %q through IQ: %w", c.name, err)
		}
		results, delayErrorS = append(results, r), append(delayErrorS, r.delayErrorS...)
		rows = append(rows, c.name+"\t"+metres(r.naive.errorM.mean())+"\t"+comparison(r.robust, r.correct))
	}
	l.ledger.table(rows)
	l.checkIQ(cases, results, delayErrorS)
	return nil
}

func (l lab) checkIQ(cases []iqCase, results []iqResult, delayErrorS sample) {
	l.ledger.differs("paper: 60 ms of 1 MHz at 3 dB give a TDOA good to 2.192 ns",
		"that figure reads 3 dB as an amplitude ratio; SNR is a ratio of powers",
		rmsFits(delayErrorS, boundS()), "%s rms over %d delays; the Cramér-Rao bound is %s",
		tdoa.FormatDuration(delayErrorS.rms()), len(delayErrorS), tdoa.FormatDuration(boundS()))
	var allRobust, allCorrect []*tally
	asStated := 0
	for i, r := range results {
		allRobust, allCorrect = append(allRobust, r.robust), append(allCorrect, r.correct)
		if c := cases[i]; c.corrupt && r.robust.corrupt == r.robust.runs ||
			!c.corrupt && r.robust.located() == r.robust.runs && r.robust.errorM.most() < c.limitM {
			asStated++
		}
	}
	l.ledger.check("paper: robust keeps to the same limits of error, and answers the strong attack with corrupt_system",
		asStated == len(cases), "in %d of %d attacks", asStated, len(cases))
	corrected := pool(allCorrect...)
	l.ledger.check("hyperfix: correct gives a fix within 2 m under every one of them",
		corrected.located() == corrected.runs && corrected.errorM.most() < 2, "%d of %d runs give a fix; %s on average, %s at most",
		corrected.located(), corrected.runs, metres(corrected.errorM.mean()), metres(corrected.errorM.most()))
	l.ledger.checkRegions("either method", []*tally{pool(allRobust...), corrected})
}

func (l lab) play(ctx context.Context, scene *synth.Scene, s setup, trials int) (iqResult, error) {
	r := iqResult{attack: attack{s, &tally{}, &tally{}, &tally{}}}
	delaysS := map[string]float64{}
	for i, sensor := range s.network.Sensors {
		delaysS[sensor.ID] = s.clocks[i]
	}
	seeds := l.random("iq", s.clocks)
	for range trials {
		windows, errorsS, err := correlate(ctx, scene, synth.Options{Seed: new(seeds.Uint64()), DelaysS: delaysS})
		if err != nil {
			return r, err
		}
		r.delayErrorS = append(r.delayErrorS, errorsS...)
		for t, opts := range map[*tally]locate.Options{r.naive: naive, r.robust: robust, r.correct: correct} {
			fix, err := solve(windows, opts)
			if err != nil {
				return r, err
			}
			t.add(fix, s.truth)
		}
	}
	return r, nil
}

// correlate plays a scene once, and returns its measurements and their errors.
func correlate(ctx context.Context, scene *synth.Scene, opts synth.Options) (windows []tdoa.Measurement, errorsS sample, err error) {
	source, err := scene.Open(opts)
	if err != nil {
		return nil, nil, err
	}
	err = xcorr.Run(ctx, source, xcorr.Options{}, func(m tdoa.Measurement) error {
		windows = append(windows, m)
		return nil
	})
	for _, m := range windows {
		truth, _ := source.Truth(m.Event) // the scene made this window
		for _, pair := range m.Pairs {
			// A pair that failed counts as a delay of 0, which no check forgives.
			errorsS = append(errorsS, pair.TDOAS-truth.TDOA(pair.A, pair.B))
		}
	}
	return windows, errorsS, errors.Join(err, source.Close())
}

package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

const (
	rateHz      = 2e6
	bandwidthHz = 1e6
	windowS     = 0.06
	// The bound is promised from lowestSNRDB up. Below it, pairs may drop out.
	lowestSNRDB = -10
)

// kind is a signal, and the receivers that hear it.
type kind struct {
	name      string
	keys      string  // of the transmitter, in a scene
	receivers string  // further [[receiver]] tables
	flatS     float64 // how long it lasts, if it is flat noise and so has a bound by formula
}

var (
	noise   = kind{name: "noise", flatS: windowS}
	qpsk    = kind{name: "QPSK", keys: `kind = "qpsk"`}
	fm      = kind{name: "FM 200 kHz", keys: `kind = "fm", bandwidth = "200k"`}
	narrow  = kind{name: "FM 12.5 kHz", keys: `kind = "fm", bandwidth = "12.5k", deviation = "2.5k"`}
	burst   = kind{name: "2% burst", keys: `burst = "1.2ms", burst_start = "17ms"`, flatS: 0.02 * windowS}
	offTune = kind{name: "noise, off tune", flatS: windowS, receivers: `
		{sensors = ["S1"], carrier_ppm = 80}, {sensors = ["S2"], carrier_ppm = -50}, {sensors = ["S3"], carrier_ppm = 3},`}
)

// row is a signal that sensors S1 and S2 hear at one SNR, and S3 and S4 at another.
type row struct {
	kind
	snrDB [2]float64
}

func rows() []row {
	var all []row
	add := func(k kind, snrsDB ...float64) {
		for _, snr := range snrsDB {
			all = append(all, row{k, [2]float64{snr, snr}})
		}
	}
	add(noise, -15, -13, -10, -5, 0, 3, 10, 15, 20)
	all = append(all, row{noise, [2]float64{-10, 20}}, row{noise, [2]float64{0, 10}})
	add(offTune, -10, 3, 20)
	add(burst, 3, 20)
	add(qpsk, -10, 3, 20)
	add(fm, -10, 3, 20)
	add(narrow, 10, 20)
	return all
}

func (r row) name() string {
	if r.snrDB[0] != r.snrDB[1] {
		return fmt.Sprintf("%s, %g and %g dB", r.kind.name, r.snrDB[0], r.snrDB[1])
	}
	return fmt.Sprintf("%s, %g dB", r.kind.name, r.snrDB[0])
}

// scene jitters the clocks by several samples, so that every fraction of a sample is tried.
func (r row) scene(seed, windows int) string {
	return fmt.Sprintf(`
		scene = {seed = %d, windows = %d, window = %g}
		signal = {bandwidth = %g}
		sensor = [{id = "S1", x = -8000, y = 7000}, {id = "S2", x = 8500, y = 8000},
			{id = "S3", x = 9000, y = -7500}, {id = "S4", x = -7000, y = -8500}]
		receiver = [{rate = %g, jitter = "2us", level_db = -25}, %s]
		transmitter = [{x = 3333.3, y = -889.1, snr_db_at = {S1 = %[7]g, S2 = %[7]g, S3 = %[8]g, S4 = %[8]g}%s}]`,
		seed, windows, windowS, bandwidthHz, rateHz, r.receivers, r.snrDB[0], r.snrDB[1], strings.TrimSuffix(", "+r.keys, ", "))
}

// boundS is the Cramér-Rao bound of a pair with one sensor of each SNR, or 0 if no formula gives it.
// All four sensors help to tell signal from noise (Hahn and Tretter, 1973), so with the sum Γ of their SNRs
//
//	σ² = 3·(1+Γ)/Γ·(1/γa + 1/γb) / (2π²·T·W³)
func (r row) boundS() float64 {
	if r.flatS == 0 {
		return 0
	}
	a, b := math.Pow(10, r.snrDB[0]/10), math.Pow(10, r.snrDB[1]/10)
	sum := 2 * (a + b)
	return math.Sqrt(3 * (1 + sum) / sum * (1/a + 1/b) / (2 * math.Pi * math.Pi * r.flatS * bandwidthHz * bandwidthHz * bandwidthHz))
}

func (r row) run(ctx context.Context, seed, windows int) (result, error) {
	scene, err := synth.Parse(r.name(), strings.NewReader(r.scene(seed, windows)))
	if err != nil {
		return result{}, err
	}
	src, err := scene.Open(synth.Options{})
	if err != nil {
		return result{}, err
	}
	total := result{row: r}
	err = xcorr.Run(ctx, src, xcorr.Options{}, func(m tdoa.Measurement) error {
		truth, _ := src.Truth(m.Event)
		first := func(id string) bool { return slices.Contains([]string{"S1", "S2"}, id) }
		for _, p := range m.Pairs {
			if r.snrDB[0] == r.snrDB[1] || first(p.A) != first(p.B) {
				total.add(p, truth.TDOA(p.A, p.B))
			}
		}
		return nil
	})
	return total, err
}

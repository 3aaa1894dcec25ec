package main

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// outcome is how one trial ended.
type outcome struct {
	fix    locate.Fix
	errorM float64 // over the ground, to the nearest place that the fix offers
}

func (f fault) draft(trial int) *draft {
	d := newDraft(f.name, trial)
	f.apply(d)
	return d
}

func (d *draft) open() (*synth.Source, error) {
	text, err := d.text()
	if err != nil {
		return nil, err
	}
	scene, err := synth.Parse("the trial's scene", strings.NewReader(text))
	if err != nil {
		return nil, err
	}
	return scene.Open(synth.Options{})
}

// run takes the scene through the correlator and the locator.
func (d *draft) run(ctx context.Context) (outcome, error) {
	source, err := d.open()
	if err != nil {
		return outcome{}, err
	}
	fix, err := fixOf(ctx, source, d.xcorr, d.locate)
	if err != nil {
		return outcome{}, err
	}
	truth, _ := source.Truth(fix.Event)
	o := judge(fix, truth.Position)
	if d.rival != nil {
		o.errorM = min(o.errorM, judge(fix, *d.rival).errorM)
	}
	return o, nil
}

// fixOf returns the last fix of a stream.
func fixOf(ctx context.Context, source sdr.Source, correlating xcorr.Options, locating locate.Options) (locate.Fix, error) {
	locator, err := locate.New(locating)
	if err != nil {
		return locate.Fix{}, err
	}
	var fixes []locate.Fix
	err = xcorr.Run(ctx, source, correlating, func(m tdoa.Measurement) error {
		ready, err := locator.Add(m)
		fixes = append(fixes, ready...)
		return err
	})
	if err != nil {
		return locate.Fix{}, err
	}
	if fixes = append(fixes, locator.Flush()...); fixes == nil {
		return locate.Fix{}, errors.New("the target window was lost")
	}
	return fixes[len(fixes)-1], nil
}

// judge measures a fix against the truth. A fix that lists alternatives claims
// only that the transmitter is near one of its places.
func judge(fix locate.Fix, truth tdoa.Position) outcome {
	o := outcome{fix, math.Inf(1)}
	if fix.Status == locate.StatusOK {
		for _, place := range slices.Concat([]tdoa.Position{*fix.Position}, fix.Alternatives) {
			distanceM, _ := place.GroundPath(truth)
			o.errorM = min(o.errorM, distanceM)
		}
	}
	return o
}

package ddc

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Band is a range of radio frequencies. Where no band fits a recording in that way,
// it is a range of offsets from the frequency that the radio was asked to receive.
type Band struct{ LowHz, HighHz float64 }

const (
	// oversampling is the sample rate over the bandwidth. The rest is room for the
	// filter's edges: less would save link, but lengthen the filter.
	oversampling = 1.28
	// narrowestHz keeps the rate above the lowest that a recording may have.
	narrowestHz = 1
)

var (
	errOutside  = errors.New("--band lies outside the recording")
	errTwoBands = errors.New("more than one --band lies within the recording: give one that spans them")
)

func checkBands(bands []Band) error {
	for _, b := range bands {
		if width := b.HighHz - b.LowHz; !(width >= narrowestHz) || math.IsInf(width, 0) {
			return fmt.Errorf("the band from %g to %g Hz must be at least %d Hz wide, with the lower edge first", b.LowHz, b.HighHz, narrowestHz)
		}
	}
	if len(bands) == 0 {
		return errors.New("there is no band to keep")
	}
	return nil
}

// tuning is where a band lies in the samples of a recording.
type tuning struct {
	centreHz, widthHz float64
	partial           bool // the rest of the band is beyond the recording
}

// rateHz depends on the band alone, so that sites with different radios agree.
func (t tuning) rateHz() float64 { return math.Ceil(oversampling*t.widthHz - 1e-3) }

func tune(bands []Band, r *sdr.Recording) (tuning, error) {
	edgeHz := cmp.Or(r.BandwidthHz, r.RateHz) / 2
	held := Band{-edgeHz, edgeHz}
	if r.Type.IsReal() {
		held.LowHz = 0 // the lower half is only a mirror image
	}
	originsHz := []float64{-r.FreqHz, r.SignalOffsetHz}
	if r.FreqHz == 0 {
		originsHz = originsHz[1:]
	}
	for _, originHz := range originsHz {
		var found []tuning
		for _, b := range bands {
			wanted := Band{b.LowHz + originHz, b.HighHz + originHz}
			part := Band{max(wanted.LowHz, held.LowHz), min(wanted.HighHz, held.HighHz)}
			if widthHz := part.HighHz - part.LowHz; widthHz >= narrowestHz {
				found = append(found, tuning{part.LowHz + widthHz/2, widthHz, part != wanted})
			}
		}
		if len(found) > 1 {
			return tuning{}, errTwoBands
		} else if len(found) == 1 {
			return found[0], nil
		}
	}
	remedy := "change it, or give one --band for each frequency"
	if r.FreqHz == 0 {
		remedy = "give --freq, or give the band as offsets"
	}
	return tuning{}, fmt.Errorf("%w, which holds %s to %s: %s", errOutside,
		tdoa.FormatQuantity(r.FreqHz+held.LowHz, "Hz"), tdoa.FormatQuantity(r.FreqHz+held.HighHz, "Hz"), remedy)
}

// describe returns the description of r's band, without samples.
func (t tuning) describe(r *sdr.Recording) sdr.Recording {
	out := r.Slice(0, 0)
	out.Data, out.RateHz, out.BandwidthHz = nil, t.rateHz(), t.widthHz
	// An unknown frequency must stay unknown: the correlator takes a carrier's
	// possible error from it.
	if r.FreqHz != 0 || r.IsSound() {
		out.FreqHz += t.centreHz
	}
	if out.SignalOffsetHz -= t.centreHz; math.Abs(out.SignalOffsetHz) > t.widthHz/2 {
		out.SignalOffsetHz = 0
	}
	return out
}

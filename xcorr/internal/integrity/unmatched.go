package integrity

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/detect"
)

// Unmatched says why sensors have no arrival: which check failed, and what to try.
type Unmatched struct {
	own    map[int]align.Failure // by index of the recording
	shared align.Failure         // if no two sensors match
}

// Why returns the reason for a pair of usable recordings, by their indices, or none if both were heard.
func (u Unmatched) Why(a, b int) align.Failure { return cmp.Or(u.own[a], u.own[b], u.shared) }

// Explain looks into the channels that were not heard.
func Explain(ctx context.Context, f *align.Frame, spectra detect.Result, h acquire.Hypothesis, heard []*align.Channel) Unmatched {
	if len(heard) == len(f.Channels) || len(f.Channels) < 2 {
		return Unmatched{}
	}
	u := Unmatched{own: map[int]align.Failure{}}
	const searched = 0.9 // of the window: a tenth must overlap
	extent := fmt.Sprintf("within %s of delay and %s of carrier offset", f.Duration(searched*acquire.Whole(f).Width()),
		tdoa.FormatQuantity(math.Round(f.MaxCarrier*f.RateHz), "Hz"))
	reference := f.Channels[0]
	if len(heard) > 0 {
		reference = f.Channels[slices.IndexFunc(f.Channels, func(c *align.Channel) bool { return c.Index == heard[0].Index })]
	}
	hears := func(c *align.Channel) bool { return spectra.Channels[slices.Index(f.Channels, c)].Occupied }
	for _, c := range f.Channels {
		name := c.Recording.Sensor
		switch {
		case c == reference || slices.ContainsFunc(heard, func(h *align.Channel) bool { return h.Index == c.Index }):
		case len(heard) > 0 && hears(reference) && !hears(c):
			u.own[c.Index] = align.Failf(tdoa.PairNoPeak, "%s hears only noise where others hear the signal: check its antenna, gain and tuning", name)
		case slices.ContainsFunc(h.Members, func(m acquire.Member) bool { return m.Aligned.Channel.Index == c.Index }):
			u.own[c.Index] = align.Failf(tdoa.PairNoPeak, "what %s shares with the others is too narrow or too faint to time: try --band or a longer --window", name)
		case (len(heard) > 0 || hears(c)) && mirrors(ctx, f, reference, c):
			u.own[c.Index] = align.Failf(tdoa.PairNoPeak, "%s has a mirrored spectrum compared with %s, as when I and Q are swapped: give --swap-iq %[1]s",
				name, reference.Recording.Sensor)
		case len(heard) > 0:
			u.own[c.Index] = align.Failf(tdoa.PairNoPeak,
				"%s matches no other sensor %s: check its clock and tuning, or try a longer --window or a larger --max-ppm", name, extent)
		}
	}
	lined := 0
	for _, c := range spectra.Channels {
		lined += min(c.Lines, 1)
	}
	switch {
	case len(heard) > 0:
	case f.Shared().Width() < align.ShortestSpan:
		u.shared = align.Failf(tdoa.PairNoOverlap, "the sensors share too little time: check their clocks, or use a longer --window")
	case spectra.Occupied:
		u.shared = align.Failf(tdoa.PairNoPeak, "the sensors hear something, but nothing matches %s: "+
			"check their clocks, pick the signal with --band, or try a longer --window or a larger --max-ppm", extent)
	case lined >= 2:
		u.shared = align.Failf(tdoa.PairNoPeak, "the sensors share only bare carriers or spurs, which carry no timing: a modulated signal is needed")
	default:
		u.shared = align.Failf(tdoa.PairNoPeak, "no shared signal stands above the noise: check the frequency and antennas, or use a longer --window")
	}
	return u
}

// mirrors reports whether a channel matches the reference only once its I and Q are swapped.
func mirrors(ctx context.Context, f *align.Frame, reference, c *align.Channel) bool {
	matches := func(swapped bool) bool {
		view := f.Pair(reference, c, swapped)
		detections := detect.Signals(view).Detections
		return len(detections) > 0 && acquire.Search(ctx, view, detections[0], acquire.Cheap).Members != nil
	}
	return !c.Recording.Type.IsReal() && matches(true) && !matches(false)
}

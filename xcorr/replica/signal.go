package replica

import (
	"math"
	"slices"
	"sync"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

const (
	maxOversampling = 16
	maxSlotSamples  = 1 << 21
	// usableBand is the share of a sample rate that resampling keeps.
	usableBand = 0.8
)

// signal is the rounds, laid out at the sample rate that all sensors are
// brought to. From here on times are in those samples, and frequencies in
// cycles per sample. The sensors share it.
type signal struct {
	rounds []Round
	freqHz float64 // radio frequency, or 0 when unknown
	// offsetHz is the signal's place in recordings of unknown frequency.
	offsetHz float64
	rateHz   float64
	// cell is the samples in 1/bandwidth: about a chip, and the delay that the
	// matched filter resolves.
	cell int
	edge float64 // the highest frequency that the signal reaches, carrier offset included

	interpolator *dsp.Resampler
	probes       []probe // of a Finder

	recentMu sync.Mutex
	recent   []renderedSlot
}

type renderedSlot struct {
	round    *Round
	slot     int
	template func() template
}

// slotID is a slot of one of the rounds.
type slotID struct{ round, slot int }

// template is a stretch of the signal as it was sent.
type template struct {
	samples []complex64
	length  float64 // need not be whole
}

func newSignal(rounds []Round, freqHz float64, opts Options) *signal {
	bandwidthHz, longestS := rounds[0].BandwidthHz, 0.0
	for _, r := range rounds {
		longestS = max(longestS, r.SlotS)
	}
	maxOffsetHz := max(0, opts.MaxPPM) * 1e-6 * freqHz
	if freqHz == 0 {
		maxOffsetHz = bandwidthHz / 10
	}
	needed := math.Ceil((1 + 2*maxOffsetHz/bandwidthHz) / usableBand)
	cell := max(2, min(needed, maxOversampling, math.Floor(maxSlotSamples/(bandwidthHz*longestS))))
	s := &signal{rounds: rounds, freqHz: freqHz, offsetHz: opts.CentreHz, rateHz: cell * bandwidthHz, cell: int(cell)}
	s.edge = min((bandwidthHz/2+maxOffsetHz)/s.rateHz, usableBand/2)
	s.interpolator = dsp.NewResampler(0.5/cell, 1-0.5/cell)
	return s
}

// radioFrequency returns the signal's radio frequency, or 0 if no recording
// knows its own. Sensors that were tuned differently take the median.
func radioFrequency(w *sdr.Window, centreHz float64) float64 {
	var known []float64
	for _, rec := range w.Recordings {
		switch {
		case rec.FreqHz == 0:
		case centreHz != 0 && math.Abs(centreHz-rec.FreqHz) < rec.RateHz/2:
			return centreHz
		default:
			known = append(known, rec.FreqHz+rec.SignalOffsetHz+centreHz)
		}
	}
	if len(known) == 0 {
		return 0
	}
	return num.Quantile(known, 0.5)
}

// offsetIn returns where the signal lies in a recording's samples.
func (s *signal) offsetIn(rec *sdr.Recording) float64 {
	if s.freqHz == 0 || rec.FreqHz == 0 {
		return rec.SignalOffsetHz + s.offsetHz
	}
	return s.freqHz - rec.FreqHz
}

func (s *signal) slotLength(round int) float64 { return s.rounds[round].SlotS * s.rateHz }

// slotTemplate returns one slot. The latest are kept, since all sensors and
// tracks ask for the same ones at about the same time.
func (s *signal) slotTemplate(round *Round, slot int) template {
	const keptSamples = 1 << 20
	length := round.SlotS * s.rateHz
	s.recentMu.Lock()
	i := slices.IndexFunc(s.recent, func(r renderedSlot) bool { return r.round == round && r.slot == slot })
	if i < 0 {
		s.recent = slices.Delete(s.recent, 0, max(0, len(s.recent)-int(keptSamples/length)))
		i, s.recent = len(s.recent), append(s.recent, renderedSlot{round, slot, sync.OnceValue(func() template {
			t := template{make([]complex64, int(math.Ceil(length))), length}
			round.Render(t.samples, slot, 0, s.rateHz)
			return t
		})})
	}
	render := s.recent[i].template
	s.recentMu.Unlock()
	return render()
}

// stretchTemplate renders length samples of a round from start on, across slots.
func (s *signal) stretchTemplate(round int, start float64, length int) template {
	t := template{make([]complex64, length), float64(length)}
	s.rounds[round].renderStretch(t.samples, start/s.rateHz, s.rateHz)
	return t
}

// renderStretch sets the samples that lie within a round. The first of dst is so far into it.
func (r *Round) renderStretch(dst []complex64, startS, rateHz float64) {
	from := num.Clamp(int(math.Ceil(-startS*rateHz)), 0, len(dst))
	for slot := max(0, int(startS/r.SlotS)); slot < r.Slots && from < len(dst); slot++ {
		beginsS := float64(slot)*r.SlotS - startS
		to := num.Clamp(int(math.Ceil((beginsS+r.SlotS)*rateHz)), from, len(dst))
		r.Render(dst[from:to], slot, float64(from)/rateHz-beginsS, rateHz)
		from = to
	}
}

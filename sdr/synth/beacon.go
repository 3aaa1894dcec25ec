package synth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// beaconLeadS is the silence before a beacon, as the earliest sensor hears it.
const beaconLeadS = 1e-3

// listeningS is how long before its challenges the sensors listen for a beacon.
const listeningS = beaconLeadS / 2

// beacon is a stream of slots as a calibration source's waveform. Only the
// slots that some sensor can still hear are kept.
type beacon struct {
	source      sdr.Source
	calibration *calibration // stands for it in steps and tunings
	step        int
	done        bool // its step has ended, and the later ones are placed
	throughout  bool // it has no step of its own, and begins with the scene

	wave        *waveform // nil until the first slot is read
	slotSamples int
	scale       complex64 // to unit power

	slots      []*sdr.Window
	first, end int64 // the numbers of the samples in slots
	ended      bool
	fault      error // what ended it, if not its proper end
}

// attachBeacon gives a step to the beacon, and for now no end, unless its source
// is on throughout.
func (s *Source) attachBeacon(source sdr.Source) error {
	senders := slices.DeleteFunc(slices.Clone(s.scene.calibrations), func(cal *calibration) bool { return !slices.Contains(cal.when, throughout) })
	for _, p := range s.steps {
		if p.calibration != nil {
			senders = append(senders, p.calibration)
		}
	}
	switch {
	case len(senders) == 0:
		return errors.New("no calibration round can carry the beacon: add a [[calibration_source]]")
	case s.scene.continuous:
		return errors.New("a beacon is too long for one window: remove continuous from [scene]")
	}
	sender := senders[max(0, slices.IndexFunc(senders, func(cal *calibration) bool {
		known, _ := s.scene.network.Source(cal.id)
		return known.Authenticated
	}))]
	if slices.Contains(sender.when, throughout) {
		s.tunings[sender] = s.tune(sender) // until its waveform is known
		s.beacon = &beacon{source: source, calibration: sender, throughout: true}
		return nil
	}
	number := slices.IndexFunc(s.steps, func(p step) bool { return p.calibration == sender })
	p, cal := &s.steps[number], *sender
	s.beacon = &beacon{source: source, calibration: &cal, step: number}
	s.tunings[&cal] = s.tunings[p.calibration] // until its waveform is known
	p.calibration, p.windows = &cal, maxWindows
	s.scene.place(s.steps)
	return nil
}

// followBeacon loads what the next window needs of the beacon, and ends the
// beacon's step once its last replay has reached the last sensor.
func (s *Source) followBeacon(ctx context.Context) error {
	b := s.beacon
	p := &s.steps[b.step]
	if b.wave == nil {
		if err := s.startBeacon(ctx); err != nil {
			return err
		}
	}
	if b.done || s.next < p.firstWindow {
		return b.fault
	}
	_, startS, endS := s.span(s.next)
	earliest, latest := s.beaconHeard(startS, endS)
	if err := b.hold(ctx, earliest-2*blockSamples, latest+2*blockSamples); err != nil {
		return err
	}
	if b.throughout {
		if earliest >= b.end {
			return b.fault
		}
		return nil
	}
	if startS > maxSceneS || s.next-p.firstWindow == maxWindows-1 {
		return fmt.Errorf("the beacon is too long: keep it within %d windows and %g hours", maxWindows, maxSceneS/3600)
	}
	if b.done = b.ended && earliest >= b.end && s.next > p.firstWindow; b.done {
		p.windows = s.next - p.firstWindow
		s.scene.place(s.steps)
		return b.fault
	}
	return nil
}

// startBeacon learns the waveform from the first slot, and times it so that no
// sensor misses its start, whatever its clock reads. A scene with no start of its
// own is dated by the beacon, whose step then begins as its challenges are issued.
func (s *Source) startBeacon(ctx context.Context) error {
	b := s.beacon
	var slot *sdr.Recording
	var power, share float64
	var issued tdoa.Time
	for !(power > 0 && power < math.Inf(1)) { // a source that refuses a challenge is silent
		b.slots, b.end = nil, 0
		if err := b.hold(ctx, 0, 1); err != nil {
			return err
		}
		if b.end == 0 {
			return cmp.Or(b.fault, errors.New("the beacon is empty or silent: give the output of calsource emit"))
		}
		slot = &b.slots[0].Recordings[0]
		power, share = measure(slot)
		issued = cmp.Or(issued, slot.Start)
	}
	if slices.ContainsFunc(s.receivers, func(r receiver) bool { return share*slot.RateHz > maxRatesPerWidth*r.rateHz }) {
		return errors.New("the beacon is far wider than the receivers' band: raise rate in [[receiver]]")
	}
	b.slotSamples, b.scale = slot.Len(), complex(float32(1/math.Sqrt(power)), 0)
	b.wave = &waveform{rateHz: slot.RateHz, bandwidthHz: share * slot.RateHz, resampler: interpolator(share), fill: b.fill}

	startS := s.steps[b.step].startS
	if !s.scene.startGiven && slot.Timing == tdoa.TimingHost {
		s.start = issued.Add(-startS - listeningS)
	}
	b.wave.originS = startS + beaconLeadS
	for i := range s.receivers {
		r, _ := s.receptionAt(i, s.receivers[i].sampleAt(startS))
		b.wave.originS = max(b.wave.originS, startS+beaconLeadS-r.clockOffsetS(startS))
	}
	if s.tunings[b.calibration] = s.tune(b.calibration); b.throughout {
		s.tunings[nil] = s.tune(nil)
	}
	return nil
}

// beaconHeard returns the first and last sample of the beacon that any sensor
// records between two readings of its clock.
func (s *Source) beaconHeard(startS, endS float64) (earliest, latest int64) {
	wave := s.beacon.wave
	earliestS, latestS := startS, endS
	for i := range s.receivers {
		for _, readingS := range []float64{startS, endS} {
			r, _ := s.receptionAt(i, s.receivers[i].sampleAt(readingS))
			r.tuning = &s.tunings[s.beacon.calibration][i]
			for k := range r.links {
				lagS, _ := r.trace(&r.links[k], readingS)
				earliestS, latestS = min(earliestS, readingS-lagS), max(latestS, readingS-lagS)
			}
		}
	}
	return int64((earliestS - wave.originS) * wave.rateHz), int64((latestS - wave.originS) * wave.rateHz)
}

// hold reads slots until it has sample latest, and drops those before earliest.
// A broken stream ends the beacon, so that its whole slots are still heard.
func (b *beacon) hold(ctx context.Context, earliest, latest int64) error {
	for {
		for len(b.slots) > 0 && b.first+int64(b.slots[0].Recordings[0].Len()) <= earliest {
			b.first += int64(b.slots[0].Recordings[0].Len())
			b.slots[0].Release()
			b.slots = b.slots[1:]
		}
		if b.ended || b.end >= latest {
			return nil
		}
		if err := b.readSlot(ctx); ctx.Err() != nil {
			return ctx.Err()
		} else if b.ended = err != nil; b.ended && !errors.Is(err, io.EOF) {
			b.fault = fmt.Errorf("the beacon: %w", err)
		}
	}
}

func (b *beacon) readSlot(ctx context.Context) error {
	window, err := b.source.Next(ctx)
	if err != nil {
		return err
	}
	if len(window.Recordings) != 1 {
		return fmt.Errorf("window %s has %d recordings, and a beacon has one: give the output of calsource emit", window.Event, len(window.Recordings))
	}
	slot := &window.Recordings[0]
	switch {
	case b.wave != nil && slot.RateHz != b.wave.rateHz:
		return fmt.Errorf("its rate changes from %g to %g Hz in window %s", b.wave.rateHz, slot.RateHz, window.Event)
	case (b.end-b.first)*int64(slot.Type.Size()) > maxWindowBytes:
		return fmt.Errorf("the sensors hear it at such different times that over %d MB of it would have to be kept: shorten the replay delays or clock offsets", maxWindowBytes>>20)
	}
	b.slots, b.end = append(b.slots, window), b.end+int64(slot.Len())
	return nil
}

// fill is the beacon's generator: silence, but for the slots held.
func (b *beacon) fill(dst []complex64, first int64) {
	clear(dst)
	start := b.first
	for _, window := range b.slots {
		slot := &window.Recordings[0]
		end := start + int64(slot.Len())
		if from, to := max(first, start), min(first+int64(len(dst)), end); from < to {
			slot.Samples(dst[from-first:to-first], int(from-start))
		}
		start = end
	}
	dsp.Scale(dst, dst, b.scale)
}

// measure returns a slot's mean power, and the share of its sample rate that a
// flat spectrum with the same rms frequency would fill.
func measure(slot *sdr.Recording) (power, share float64) {
	samples := make([]complex64, min(slot.Len(), 1<<16))
	slot.Samples(samples, 0)
	spectrum := make([]float32, frameSamples)
	frame := make([]complex64, frameSamples)
	for part := range slices.Chunk(samples, frameSamples) {
		clear(frame)
		copy(frame, part)
		dsp.MultiplyReal(frame, frame, sineWindow())
		dsp.NewFFT(frameSamples).Forward(frame, frame)
		dsp.AccumulatePower(spectrum, frame)
	}
	var total, moment float64
	for k, p := range spectrum {
		freq := math.Remainder(float64(k)/frameSamples, 1)
		total, moment = total+float64(p), moment+float64(p)*freq*freq
	}
	return real(dsp.Dot(samples, samples)) / float64(len(samples)), math.Sqrt(12 * moment / total)
}

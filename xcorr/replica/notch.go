package replica

import (
	"fmt"
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// On each side, a notch stays shut for skirtShare of the band, since no transmitter ends
	// at its nominal edge. It opens over as much again.
	skirtShare = 1.0 / 16
	// ringing is how long that filter rings, over the width of its skirt.
	ringing = 8
	// Its transforms have so many samples.
	minNotchSamples, maxNotchSamples = 1 << 12, 1 << 20
)

// Notch returns a slightly shorter copy of a window without a band, which is given as radio
// frequencies or as offsets from the centre. It reports whether any recording held some of it.
func Notch(w *sdr.Window, lowHz, highHz float64, threads int) (notched *sdr.Window, held bool, err error) {
	notched = &sdr.Window{Event: w.Event, Source: w.Source, Missing: w.Missing, Recordings: make([]sdr.Recording, len(w.Recordings))}
	sig := &signal{freqHz: radioFrequency(w, (lowHz+highHz)/2), offsetHz: (lowHz + highHz) / 2}
	for i := range w.Recordings {
		rec := &w.Recordings[i]
		if err := rec.Validate(); err != nil {
			return nil, false, err
		}
		if math.Abs(sig.offsetIn(rec))+rec.RateHz/2 <= (highHz-lowHz)*(0.5+skirtShare) {
			return nil, false, fmt.Errorf("removing the reference's band leaves nothing of what %s recorded: narrow it, or record at a higher rate", rec.Sensor)
		}
		held = held || math.Abs(sig.offsetIn(rec))-(highHz-lowHz)/2 < rec.RateHz/2
	}
	return notched, held, inParallel(threads, len(w.Recordings), func(i int) error {
		rec := &w.Recordings[i]
		width := (highHz - lowHz) / rec.RateHz
		whole := rewrite(rec, func(samples []complex64) { notch(samples, sig.offsetIn(rec)/rec.RateHz, width, rec.Type.IsReal()) })
		// The band rings at both ends, where it was cut off, and that would pass for a pulse.
		rings := int(min(ringing/(skirtShare*width), float64(rec.Len()/8)))
		notched.Recordings[i] = whole.Slice(rings, rec.Len()-2*rings)
		notched.Recordings[i].Stepped = rec.Stepped
		return nil
	})
}

// notch filters by overlap-save. Frequencies are in cycles per sample.
func notch(samples []complex64, centre, width float64, mirrored bool) {
	var temp pool.Scratch
	defer temp.Release()
	skirt := skirtShare * width
	n := num.CeilPow2(int(num.Clamp(8*ringing/skirt, minNotchSamples, maxNotchSamples)))
	gains, block, margin := temp.Reals(n), temp.Complexes(n), n/8
	for k := range gains {
		freq := float64(num.Signed(k, n)) / float64(n)
		if mirrored {
			freq = math.Copysign(freq, centre)
		}
		beyond := num.Clamp((math.Abs(freq-centre)-width/2)/skirt-1, 0, 1)
		gains[k] = float32(num.Square(math.Sin(math.Pi/2*beyond)) / float64(n))
	}
	original := tape{samples: temp.Complexes(len(samples))}
	copy(original.samples, samples)
	for from := 0; from < len(samples); from += n - 2*margin {
		original.read(block, from-margin)
		dsp.NewFFT(n).Forward(block, block)
		dsp.MultiplyReal(block, block, gains)
		dsp.NewFFT(n).Inverse(block, block)
		copy(samples[from:], block[margin:n-margin])
	}
}

package acquire

import (
	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// The cross-ambiguity function (CAF) tries lag and carrier together. It loses no
// SNR, and it is slow, so it works within budgets.

const (
	// The budgets are in points of transforms, which take about a nanosecond each.
	// A band in which no signal shows gets blindPoints for each sample of the window, and at least blindBudget.
	blindPoints = 4
	blindBudget = 1 << 18
	nearBudget  = 1 << 26
	farBudget   = 1 << 28
	// farLagS is how far apart the far search allows two clocks to be.
	farLagS = 0.016
	// wantedLikelihood is twice the threshold of the largest search, for peaks that fall between its cells.
	wantedLikelihood = 70
	// blindCells find a signal of -10 dB.
	blindCells = 6000
)

// cafRidge searches the likely lags over all of a, if a part of it matches on a ridge.
// A few sweeps match anywhere on theirs, and only all of them may tell where.
func (s *search) cafRidge() {
	if s.found() && s.ridgeSlope() != 0 {
		s.caf(s.whole(), s.likelyLags(float64(len(s.a.Samples))/2), farBudget)
	}
}

// cafNear searches the likely lags.
func (s *search) cafNear() {
	snippet, budget := s.cafSnippet(), float64(nearBudget)
	if s.promised == 0 && s.a.Gates == nil || s.found() {
		budget = min(max(blindPoints*float64(s.frame.Longest()), blindBudget), budget)
	}
	s.caf(snippet, s.likelyLags(float64(snippet.Lo+snippet.Hi)/2), budget)
}

// cafFar searches the lags of clocks that were started together by software.
func (s *search) cafFar() {
	if snippet := s.cafSnippet(); s.promised > 0 && !s.found() {
		lags := s.likelyLags(float64(snippet.Lo+snippet.Hi) / 2).Widened(farLagS * s.frame.RateHz / float64(s.a.Step))
		s.caf(snippet, lags, farBudget)
	}
}

// cafSnippet returns a part of a that is just long enough for the coherence that the spectra promise.
func (s *search) cafSnippet() baseband.Span {
	if gates := s.a.Gates; gates != nil {
		return baseband.Span{Lo: gates[0].Lo, Hi: gates[len(gates)-1].Hi}
	}
	cells := float64(blindCells)
	if s.promised > 0 {
		cells = max(wantedLikelihood/num.Square(s.promised), firstSnippetCells)
	}
	return s.a.Loudest(s.whole(), int(min(cells*s.cell(), float64(len(s.a.Samples)))))
}

// caf searches some lags, with one transform for each lag or one for each
// carrier, whichever reaches the larger carrier offsets within the budget.
func (s *search) caf(snippet baseband.Span, within num.Interval, budget float64) {
	const (
		dotCost       = 0.12 // of each sample of an inner product
		blockCost     = 10   // of each block of Tones
		carrierStride = 0.6  // in cycles over the snippet, for a loss of at most 1.4 dB
	)
	lo, hi := s.lagRange(snippet)
	lo, hi = int(max(float64(lo), within.Lo)), int(min(float64(hi), within.Hi+1))
	if lo >= hi {
		return
	}
	count, stride := float64(snippet.Hi-snippet.Lo), max(int(s.width()/2), 1)
	size := num.CeilPow2(snippet.Hi - snippet.Lo + hi - lo)
	// Tones takes 4·reach·count blocks, but never costs more than two points a sample.
	spare := budget*float64(stride)/float64(hi-lo)/count - dotCost
	reachByLag, reachByCarrier := spare/(4*blockCost), budget/float64(2*size)*carrierStride/count
	if spare > 2 {
		reachByLag = 0.5
	}
	lag, most := 0, 0.0
	if reach := s.carrierReach(); min(reachByLag, reach) > reachByCarrier {
		for at := lo; at < hi; at += stride {
			if _, power := s.tone(snippet, at, min(reachByLag, reach)); power > most {
				lag, most = at, power
			}
		}
	} else {
		step := max(int(carrierStride*float64(size)/count), 1)
		lag = s.byCarrier(snippet, lo, hi, size, step, int(min(reachByCarrier, reach)*float64(size))/step+1)
	}
	s.try(lag, snippet)
}

// byCarrier returns the lag, from lo up to hi, of the highest peak at carriers up
// to so many steps of bins from 0. It stops at a peak that is beyond doubt.
func (s *search) byCarrier(snippet baseband.Span, lo, hi, size, step, steps int) (lag int) {
	var temp pool.Scratch
	defer temp.Release()
	a, b, fft := temp.Complexes(size), temp.Complexes(2*size), dsp.NewFFT(size)
	// Few lags need few bins. Summing neighbours loses under 1 dB at the outermost, if the middle one is at zero.
	group := num.FloorPow2(size / (2 * (hi - lo)))
	if group < 8 { // a vector of the kernels
		group = 1
	}
	r, half := temp.Spare(size/group), (hi-lo)/2
	copy(a[half:], s.a.Samples[snippet.Lo:snippet.Hi])
	from := snippet.Lo + lo
	copy(b[max(-from, 0):size], s.b.Samples[max(from, 0):])
	fft.Forward(a, a)
	fft.Forward(b[:size], b[:size])
	baseband.Normalize(a)
	baseband.Normalize(b[:size])
	copy(b[size:], b[:size])
	most, enough := float32(0), float32(wantedLikelihood*float64(size)*s.cell())
	for n := 0; n <= 2*steps && most < enough; n++ {
		shift := (n + 1) / 2 * (1 - 2*(n&1)) * step // 0, -1, 1, -2, 2, …
		if shifted := b[shift&(size-1):][:size]; group == 1 {
			baseband.Correlate(r, a, shifted)
		} else {
			dsp.DotParts(r, shifted, a, group)
			dsp.NewFFT(len(r)).Inverse(r, r)
		}
		for i, part := range [2][]complex64{r[len(r)-half:], r[:hi-lo-half]} {
			if power := dsp.Highest(part); power > most {
				at, _ := dsp.Peak(part)
				lag, most = lo+i*half+at, power
			}
		}
	}
	return lag
}

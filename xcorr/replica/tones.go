package replica

import (
	"math/cmplx"
	"slices"
	"sync"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	maxTones = 6
	// toneThreshold is in units of the mean bin, were all power within the band.
	toneThreshold = 30
)

var ones = sync.OnceValue(func() []complex64 { return slices.Repeat([]complex64{1}, pieceSamples) })

// cancelTones subtracts DC spikes and spurs from samples, of which the signal
// fills one in cell of the spectrum. Unlike baseband.CutLines, that takes next to
// nothing from the signal, so loud replays still cancel.
func cancelTones(samples []complex64, cell int) {
	var temp pool.Scratch
	defer temp.Release()
	buffer := temp.Complexes(num.CeilPow2(min(len(samples), pieceSamples)))
	for piece := range slices.Chunk(samples, pieceSamples) {
		bins := buffer[:num.CeilPow2(len(piece))]
		for range maxTones {
			clear(bins[copy(bins, piece):])
			dsp.NewFFT(len(bins)).Forward(bins, bins)
			bin, power := dsp.Peak(bins)
			if !(float64(power) > toneThreshold*float64(cell)*real(dsp.Dot(piece, piece))) {
				break
			}
			subtractTone(piece, buffer, float64(bin)/float64(len(bins)))
		}
	}
}

// subtractTone refines a tone's frequency by its turn between the piece's
// halves, and takes it out. It overwrites work.
func subtractTone(piece, work []complex64, freq float64) {
	tone, half := work[:len(piece)], len(piece)/2
	for range 2 {
		dsp.Mix(tone, ones(), freq, 0)
		turn := dsp.Dot(piece[half:2*half], tone[half:]) * cmplx.Conj(dsp.Dot(piece[:half], tone))
		freq += num.Cycles(turn) / float64(half)
	}
	dsp.Mix(tone, ones(), freq, 0)
	dsp.AddScaled(piece, tone, -complex64(dsp.Dot(piece, tone)/complex(float64(len(piece)), 0)))
}

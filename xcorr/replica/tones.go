package replica

import (
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"github.com/hyperfix/hyperfix/dsp"
)

const (
	maxTones = 6
	// toneThreshold is in units of the mean bin, were all power within the band.
	toneThreshold = 30
)

var ones = sync.OnceValue(func() []complex64 { return slices.Repeat([]complex64{1}, pieceSamples) })

// toneCanceller subtracts DC spikes and spurs. Unlike a notch, that takes next
// to nothing from the signal, so loud replays still cancel.
type toneCanceller struct{ buffer []complex64 }

// cancel treats samples, of which the signal fills one in cell of the spectrum.
func (c *toneCanceller) cancel(samples []complex64, cell int) {
	for piece := range slices.Chunk(samples, pieceSamples) {
		for range maxTones {
			freq, ok := c.strongest(piece, cell)
			if !ok {
				break
			}
			c.subtract(piece, freq)
		}
	}
}

func (c *toneCanceller) strongest(piece []complex64, cell int) (freq float64, ok bool) {
	n := powerOfTwo(len(piece))
	c.buffer = resize(c.buffer, n)
	clear(c.buffer[copy(c.buffer, piece):])
	dsp.NewFFT(n).Forward(c.buffer, c.buffer)
	bin, power := dsp.Peak(c.buffer)
	return float64(bin) / float64(n), float64(power) > toneThreshold*float64(cell)*real(dsp.Dot(piece, piece))
}

// subtract refines a tone's frequency by its turn between the piece's halves,
// and takes it out.
func (c *toneCanceller) subtract(piece []complex64, freq float64) {
	tone, half := c.buffer[:len(piece)], len(piece)/2
	for range 2 {
		dsp.Mix(tone, ones(), freq, 0)
		turn := dsp.Dot(piece[half:2*half], tone[half:]) * cmplx.Conj(dsp.Dot(piece[:half], tone))
		freq += cmplx.Phase(turn) / (2 * math.Pi * float64(half))
	}
	dsp.Mix(tone, ones(), freq, 0)
	dsp.AddScaled(piece, tone, -complex64(dsp.Dot(piece, tone)/complex(float64(len(piece)), 0)))
}

package dsp

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
)

// Noise generates circular white Gaussian noise. It is predictable: for noise
// that must be secret, give a cipher's output to [Gaussian]. One goroutine may
// use it at a time.
type Noise struct{ source *rand.PCG }

// NewNoise returns the generator for a seed. Different streams of one seed are
// independent. The samples do not depend on how calls divide them up.
func NewNoise(seed, stream uint64) *Noise {
	return &Noise{rand.NewPCG(seed, stream*0x9e3779b97f4a7c15)}
}

// Fill sets dst to noise of mean power rms².
func (n *Noise) Fill(dst []complex64, rms float32) {
	clear(dst)
	n.Add(dst, rms)
}

// Add adds noise of mean power rms² to dst.
func (n *Noise) Add(dst []complex64, rms float32) {
	for i := range dst {
		dst[i] += boxMuller(n.source.Uint64(), rms)
	}
}

// Gaussian turns uniformly random bytes, eight for each sample, into circular
// Gaussian noise of mean power rms². The tails are true down to a probability
// of 2⁻³¹.
func Gaussian(dst []complex64, random []byte, rms float32) {
	for i := range dst {
		dst[i] = boxMuller(binary.LittleEndian.Uint64(random[8*i:]), rms)
	}
}

func boxMuller(random uint64, rms float32) complex64 {
	radius := float64(rms) * math.Sqrt(-math.Log((float64(uint32(random)>>1)+0.5)/(1<<31)))
	sin, cos := math.Sincos(float64(random>>32) * (2 * math.Pi / (1 << 32)))
	return complex(float32(radius*cos), float32(radius*sin))
}

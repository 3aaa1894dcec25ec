package dsp

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// Noise generates circular white Gaussian noise. Its tails are true down to a
// probability of 2⁻³¹. It is predictable, so no use for secrets. One goroutine
// may use it at a time.
type Noise struct {
	state [4][lanes]uint32 // a xoshiro128++ generator in each lane
	batch [256]complex64   // of unit power
	left  int              // samples at the end of batch that are still unused
}

// NewNoise returns the generator for a seed. Different streams of one seed are
// independent. The samples do not depend on how calls divide them up, and on
// the machine only in their rounding.
func NewNoise(seed, stream uint64) *Noise {
	n := new(Noise)
	n.seed(seed, stream)
	return n
}

// seed hashes both numbers into every word of the state.
func (n *Noise) seed(seed, stream uint64) {
	for i := range n.state {
		for lane := range lanes {
			n.state[i][lane] = uint32(splitMix(splitMix(splitMix(seed)+uint64(i*lanes+lane)) + stream))
		}
	}
}

// splitMix is the output function of SplitMix64.
func splitMix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Fill sets dst to noise of mean power rms².
func (n *Noise) Fill(dst []complex64, rms float32) {
	for len(dst) > 0 {
		unit := n.next(len(dst))
		Scale(dst[:len(unit)], unit, complex(rms, 0))
		dst = dst[len(unit):]
	}
}

// Add adds noise of mean power rms² to dst.
func (n *Noise) Add(dst []complex64, rms float32) {
	for len(dst) > 0 {
		unit := n.next(len(dst))
		AddScaled(dst[:len(unit)], unit, complex(rms, 0))
		dst = dst[len(unit):]
	}
}

// next returns from one to limit samples of unit power.
func (n *Noise) next(limit int) []complex64 {
	if n.left == 0 {
		var random [8 * len(n.batch)]byte
		xoshiro(random[:], &n.state)
		gaussian(n.batch[:], random[:])
		n.left = len(n.batch)
	}
	unit := n.batch[len(n.batch)-n.left:][:min(limit, n.left)]
	n.left -= len(unit)
	return unit
}

// xoshiro fills dst with a word from each lane in turn. The generator is
// Blackman and Vigna's xoshiro128++.
func xoshiro(dst []byte, s *[4][lanes]uint32) {
	if vectorized {
		xoshiroVec(dst, s)
		return
	}
	for i := range len(dst) / 4 {
		lane := i % lanes
		s0, s1, s2, s3 := s[0][lane], s[1][lane], s[2][lane], s[3][lane]
		binary.LittleEndian.PutUint32(dst[4*i:], bits.RotateLeft32(s0+s3, 7)+s0)
		s2, s3 = s2^s0, s3^s1
		s[0][lane], s[1][lane], s[2][lane], s[3][lane] = s0^s3, s1^s2, s2^s1<<9, bits.RotateLeft32(s3, 11)
	}
}

// gaussian turns uniformly random bytes, eight for each sample, into circular
// Gaussian noise of unit power, by the Box-Muller transform.
func gaussian(dst []complex64, random []byte) {
	done := inBlocks(len(dst), len(random)/8)
	if done > 0 {
		gaussianVec(dst, random)
	}
	for i := done; i < len(dst); i++ {
		uniform := float32(binary.LittleEndian.Uint32(random[8*i:])>>1) + 0.5
		radius := math.Sqrt(-math.Log(float64(uniform) / (1 << 31)))
		w := Phasor(float64(binary.LittleEndian.Uint32(random[8*i+4:])) / (1 << 32))
		dst[i] = complex(float32(radius*real(w)), float32(radius*imag(w)))
	}
}

package dsp

import (
	"fmt"
	"math"
)

// Resampler reads a band-limited signal between its samples. It never changes,
// so any number of goroutines may use it at once.
type Resampler struct {
	reach  int
	phases int // steps into which the table divides one sample
	// table has a row for each phase. A row is blocks of eight taps, in lane
	// order, each with its change to the next phase.
	table [][2][lanes]float32
}

const maxTableBlocks = 1 << 22

// NewResampler returns a resampler that keeps frequencies up to pass and
// removes those from stop on, with errors 100 dB down. Both are in cycles per
// source sample. To interpolate, stop may be as high as 1-pass, where the first
// image begins; to reduce the rate by a factor step without aliases, as high as
// 1/step-pass. Each result costs about 7.3/(stop-pass) taps. It panics unless
// 0 ≤ pass < stop ≤ 1, or if the edges are so close that its table would pass
// 256 MiB, which takes stop-pass under 0.00025.
func NewResampler(pass, stop float64) *Resampler {
	if stop > 1 {
		panic(fmt.Sprintf("dsp: stop band edge %g is above the sample rate", stop))
	}
	pulse := newPulse(pass, stop, 104)                         // ripple, image and table errors add up
	pulse.reach = (pulse.reach + lanes/2 - 1) &^ (lanes/2 - 1) // fill the last block
	// Straight lines between 1024 points a cycle miss a sine by -106 dB.
	r := &Resampler{reach: pulse.reach, phases: int(math.Ceil(1024 * pulse.cutoff))}
	if r.phases*r.blocks() > maxTableBlocks {
		panic(fmt.Sprintf("dsp: band edges %g and %g are too close", pass, stop))
	}
	r.table = make([][2][lanes]float32, r.phases*r.blocks())

	half := make([]float32, r.reach*r.phases+1) // the pulse is symmetric
	for i := range half {
		half[i] = float32(pulse.at(float64(i) / float64(r.phases)))
	}
	at := func(i int) float32 { return half[max(i, -i)] }
	for i := range r.table {
		phase, block := i/r.blocks(), i%r.blocks()
		for lane, k := range laneOrder {
			t := (block*lanes+k-r.reach+1)*r.phases - phase
			r.table[i][0][lane], r.table[i][1][lane] = at(t), at(t-1)-at(t)
		}
	}
	return r
}

// Reach returns how many source samples on each side of a position count.
func (r *Resampler) Reach() int { return r.reach }

func (r *Resampler) blocks() int { return 2 * r.reach / lanes }

// Resample sets dst[i] to the signal at position start + i·step of src, with
// no delay. Samples beyond the ends of src count as zero. The slices may not
// overlap. It panics unless start is finite and 0 < step ≤ 2²⁰.
func (r *Resampler) Resample(dst, src []complex64, start, step float64) {
	if valid := math.Abs(start) <= math.MaxFloat64 && step > 0 && step <= 1<<20; !valid {
		panic(fmt.Sprintf("dsp: resampling from %g in steps of %g", start, step))
	}
	// Positions run in fixed point within a chunk, which is short enough for
	// the rounding of the step to stay under 1e-7 samples.
	const chunk = 512
	for at := 0; at < len(dst); at += chunk {
		part := dst[at:min(at+chunk, len(dst))]
		position := start + float64(at)*step
		if position > float64(len(src)+r.reach) || position+chunk*step < -float64(r.reach) {
			clear(part)
			continue
		}
		whole := math.Floor(position)
		r.resampleChunk(part, src, track{int(whole) - r.reach + 1, toFixed(position - whole), toFixed(step)})
	}
}

// track says where results lie, with 32 bits after the point.
type track struct {
	origin      int // the source sample under the first tap, at position zero
	start, step uint64
}

func toFixed(v float64) uint64 { return uint64(v*(1<<32) + 0.5) }

// at returns the first source sample of result i, and the fraction past it.
func (t track) at(i int) (first int, fraction uint32) {
	position := t.start + uint64(i)*t.step
	return t.origin + int(position>>32), uint32(position)
}

func (r *Resampler) resampleChunk(dst, src []complex64, t track) {
	inside := func(i int) bool {
		first, _ := t.at(i)
		return vectorized && first >= 0 && first+2*r.reach <= len(src)
	}
	from, to := 0, len(dst)
	for ; from < to && !inside(from); from++ {
		dst[from] = r.interpolate(src, t, from)
	}
	for ; from < to && !inside(to-1); to-- {
		dst[to-1] = r.interpolate(src, t, to-1)
	}
	if from == to {
		return
	}
	first, fraction := t.at(from)
	if t.step == 1<<32 && 2*r.reach <= maxDelayTaps {
		r.delay(dst[from:to], src[first:], fraction)
		return
	}
	phases := uint32(r.phases)
	resampleVec(dst[from:to], src[first:], r.table, r.phases, r.blocks(),
		uint64(fraction), t.step, fraction*phases, uint32(t.step)*phases)
}

// row returns the taps for a fraction of a sample, and how far it lies toward
// the next phase.
func (r *Resampler) row(fraction uint32) (row [][2][lanes]float32, between float32) {
	phase := uint64(fraction) * uint64(r.phases)
	return r.table[int(phase>>32)*r.blocks():][:r.blocks()], float32(uint32(phase)) / (1 << 32)
}

const maxDelayTaps = 128

// delay is the case of a step of one, where every result has the same taps.
func (r *Resampler) delay(dst, src []complex64, fraction uint32) {
	var taps [maxDelayTaps]float32
	row, between := r.row(fraction)
	for b := range row {
		for lane, k := range laneOrder {
			taps[b*lanes+k] = row[b][0][lane] + between*row[b][1][lane]
		}
	}
	Filter(dst, src, taps[:2*r.reach], 1)
}

// interpolate returns result i. It is the twin of resampleVec, and also serves
// at the ends of src.
func (r *Resampler) interpolate(src []complex64, t track, i int) complex64 {
	first, fraction := t.at(i)
	row, between := r.row(fraction)
	var re, im float32
	for k := max(0, -first); k < min(2*r.reach, len(src)-first); k++ {
		block, lane := &row[k/lanes], laneOrder[k%lanes] // the order is its own inverse
		tap := block[0][lane] + between*block[1][lane]
		re += tap * real(src[first+k])
		im += tap * imag(src[first+k])
	}
	return complex(re, im)
}

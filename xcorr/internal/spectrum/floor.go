package spectrum

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// floorQuantile of the bins lie under the noise floor. A receiver's filter may take
	// a third of the band, and a signal two thirds, before the floor is mistaken.
	floorQuantile = 1.0 / 3
	// floorSigmas is how far a level must stand above the floor to count.
	floorSigmas = 5
	// Clear is the ratio to the floor that no ripple of a receiver's passband reaches: 3 dB.
	Clear = 2
	// Stopband is the share of a band's power under which a bin is likely beyond a receiver's filter: 30 dB.
	Stopband = 1e-3
)

// OverFloor sets dst to a power spectrum, smoothed, over its noise floor, which
// it returns. It is exactly 1 where nothing stands above the floor. Each bin sums
// so many independent looks, and the marked bins are passed over.
func OverFloor(dst, power []float32, marked []bool, looks float64) (floor float64) {
	var temp pool.Scratch
	defer temp.Release()
	weights := temp.Reals(len(power))
	for k, p := range power {
		if dst[k] = roughLog(p); !marked[k] {
			weights[k] = float32(looks)
		}
	}
	segments := Staircase(&temp, dst, weights)
	for i, s := range segments {
		segments[i].Mean = dsp.DotReal(power[s.Lo:s.Hi], weights[s.Lo:]) / max(s.Weight, looks)
	}
	slices.SortFunc(segments, func(a, b Segment) int { return cmp.Compare(a.Mean, b.Mean) })
	var base Segment
	for i, below := 0, 0; float64(below) < floorQuantile*float64(len(power)); i++ {
		base = segments[i]
		below += base.Hi - base.Lo
	}
	for _, s := range segments {
		ratio := s.Mean / base.Mean
		if !(base.Mean > 0 && math.Log(ratio) > floorSigmas*math.Sqrt(1/s.Weight+1/base.Weight)) {
			ratio = 1
		}
		dsp.Affine(dst[s.Lo:s.Hi], weights, 0, float32(ratio), 0)
	}
	return base.Mean
}

// Runs returns the runs of bins whose values pass a level. Their Weight is the sum of value - 1.
func Runs(values []float32, level float32) (runs []Segment) {
	for k, v := range values {
		if v <= level {
			continue
		}
		if len(runs) == 0 || runs[len(runs)-1].Hi < k {
			runs = append(runs, Segment{Lo: k})
		}
		last := &runs[len(runs)-1]
		last.Hi, last.Weight = k+1, last.Weight+float64(v-1)
	}
	return runs
}

// roughLog returns the natural logarithm to within 0.004, several times faster than math.Log.
func roughLog(x float32) float32 {
	bits := math.Float32bits(x)
	exponent := float32(int32(bits>>23) - 127)
	fraction := math.Float32frombits(bits&(1<<23-1)|127<<23) - 1
	return math.Ln2*exponent + fraction*(math.Ln2+0.2402*(1-fraction))
}

package multipath

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
	"github.com/hyperfix/hyperfix/xcorr/internal/spectrum"
)

// covariance is the sensors' covariance matrix in each bin of the occupied band,
// with their arrivals taken out and their noise scaled to 1.
type covariance struct {
	members    []int // of the CSD
	grid       spectrum.Grid
	usable     []bool // by bin of the band; those of the grid beyond it are empty, and only fill the last vector
	weights    []float32
	matrix     [][][]complex64 // [a][b] is the mean of A·conj(B)
	traces     []float32
	omega      []float32 // from the middle of the band
	ones       []complex64
	looks      float64
	resolution float64
	reach      float64 // the longest lag that the blocks hold

	// Room for the steps of the fits, which are too many and too small to borrow their own.
	spare  [3][]complex64
	rows   [6][]float32
	bases  []complex64
	gram   [2*mostPaths + 1][2 * mostPaths]complex128
	system [3 * mostPaths * (3*mostPaths + 1)]float64
}

func newCovariance(memory *pool.Scratch, csd *fx.CSD, arrivals gcc.Arrivals, period float64) *covariance {
	lo, hi := csd.Grid.Indices(arrivals.Band)
	const vector = 32 // of dsp.Mix
	bins := (hi - lo + vector - 1) &^ (vector - 1)
	c := &covariance{
		grid:   spectrum.Grid{Size: csd.Grid.Size, First: csd.Grid.First + lo, Bins: bins},
		usable: arrivals.Usable[lo:hi], weights: memory.Reals(bins), resolution: arrivals.Resolution, reach: float64(csd.Grid.Size) / 4,
	}
	if period > 0 {
		c.reach = min(c.reach, period/2)
	}
	for m, s := range arrivals.Sensors {
		if s.Heard {
			c.members = append(c.members, m)
		}
	}
	for range c.members {
		c.matrix = append(c.matrix, slices.Collect(slices.Chunk(memory.Complexes(len(c.members)*c.grid.Bins), c.grid.Bins)))
	}
	c.traces, c.omega, c.ones = memory.Reals(c.grid.Bins), memory.Reals(c.grid.Bins), memory.Spare(c.grid.Bins)
	for k := range c.ones {
		c.omega[k], c.ones[k] = float32(2*math.Pi*(c.grid.Freq(float64(k))-c.grid.Middle())), 1
	}
	var sum, squares float64
	lags, phases := make([]float64, len(c.members)), make([]float64, len(c.members))
	work := memory.Complexes(c.grid.Bins)
	for i, s := range csd.Slices {
		weight := arrivals.SliceWeights[i]
		if weight == 0 || slices.ContainsFunc(c.members, func(m int) bool { return !csd.Present(i, m) }) {
			continue
		}
		sum, squares = sum+float64(weight)*s.Looks, squares+float64(weight*weight)*s.Looks
		for b, m := range c.members {
			sensor, time := arrivals.Sensors[m], s.Time-arrivals.Time
			lags[b], phases[b] = sensor.Lag+sensor.Drift*time, (sensor.Carrier+(arrivals.Centre-c.grid.Middle())*sensor.Drift)*time
			if sensor.Wander != nil {
				phases[b] += sensor.Wander[i]
			}
			dsp.MultiplyReal(work[:hi-lo], c.ones, csd.Power(i, m)[lo:hi])
			dsp.AddScaled(c.matrix[b][b], work, complex(weight, 0))
			for a, other := range c.members[:b] {
				c.grid.Advance(work[:hi-lo], csd.Cross(i, other, m)[lo:hi], lags[a]-lags[b], phases[b]-phases[a])
				dsp.AddScaled(c.matrix[a][b], work, complex(weight, 0))
			}
		}
	}
	if sum == 0 {
		return nil
	}
	c.looks, c.rows, c.bases = sum*sum/squares, memory.Rows(4, bins), memory.Spare(2*mostPaths*bins)
	for i := range c.spare {
		c.spare[i] = memory.Spare(bins)
	}
	c.scaleToNoise(arrivals)
	c.weigh()
	return c
}

// scaleToNoise also fills the lower triangle.
func (c *covariance) scaleToNoise(arrivals gcc.Arrivals) {
	gains := make([]float64, len(c.members))
	for a, m := range c.members {
		var power, count float64
		for k, usable := range c.usable {
			if usable {
				power, count = power+float64(real(c.matrix[a][a][k])), count+1
			}
		}
		gains[a] = math.Sqrt((1 + 1/arrivals.Sensors[m].NoiseRatio) * count / power)
	}
	for b := range c.members {
		for a := range b + 1 {
			dsp.Scale(c.matrix[a][b], c.matrix[a][b], complex(float32(gains[a]*gains[b]), 0))
			dsp.MultiplyConj(c.matrix[b][a], c.ones, c.matrix[a][b])
		}
	}
}

// weigh gives each bin the signal's share of its power, and holds down those that have
// far more power than most, so that all of the band shows the paths.
func (c *covariance) weigh() {
	const mostRatio = 3 // the crests of an echo's ripple reach twice the median
	powers, occupied, sensors := c.traces, make([]float32, 1, c.grid.Bins+1), float32(len(c.members))
	for k, usable := range c.usable {
		for a := range c.members {
			powers[k] += real(c.matrix[a][a][k])
		}
		if snr := powers[k] - sensors; usable && snr > 0 {
			c.weights[k], occupied = snr/(1+snr), append(occupied, powers[k])
		}
	}
	most := mostRatio * num.Median(occupied)
	for k, power := range powers {
		if power > most {
			c.weights[k] *= most / power
		}
	}
}

// hasSidelobe reports whether one path alone would give another peak of over some height. A
// spectrum with wide gaps, such as a hopper's, has peaks that are as good as paths.
func (c *covariance) hasSidelobe(height float64) (has bool) {
	var temp pool.Scratch
	defer temp.Release()
	shape := temp.Spare(c.grid.Bins)
	dsp.MultiplyReal(shape, c.ones, c.weights)
	c.peaks(shape, num.Square(height*dsp.SumReal(c.weights)), func(lag, _ float64) { has = has || math.Abs(lag) > c.resolution })
	return has
}

// project returns Σ values·exp(iω·lag), with ω counted from the middle of the band. It overwrites work.
func (c *covariance) project(work, values []complex64, lag float64) complex128 {
	c.delay(work, lag)
	return dsp.Dot(values, work)
}

// peaks calls visit with the lag and power of each peak of a spectrum's transform that has over the least power,
// which it returns. For 0 that is the power that noise passes with the probability falsePath, by a CFAR rule.
func (c *covariance) peaks(values []complex64, least float64, visit func(lag, power float64)) float64 {
	var temp pool.Scratch
	defer temp.Release()
	r := temp.Spare(num.CeilPow2(2 * len(values)))
	step, n := c.grid.ToLags(r, values), len(r)
	reach := min(int(c.reach/step), n/2-1)
	powers := temp.Rows(1, n)[0]
	dsp.Power(powers, r)
	if least == 0 {
		some, stride := make([]float32, 0, 64), reach/32+1
		for i := -reach / stride * stride; i <= reach; i += stride {
			some = append(some, powers[i&(n-1)])
		}
		least = float64(num.Quantile(some, 0.5)) / math.Ln2 * num.Threshold(float64(len(values)), falsePath)
	}
	for i := -reach; i <= reach; i++ {
		if power := powers[i&(n-1)]; float64(power) > least && power > powers[(i-1)&(n-1)] && power >= powers[(i+1)&(n-1)] {
			visit(num.Vertex(r, i&(n-1))*step, float64(power))
		}
	}
	return least
}

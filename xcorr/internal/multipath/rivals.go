package multipath

import (
	"math"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/acquire"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	// Under a Hann taper a peak is hannWidths wide on each side.
	hannWidths = 1.8
	// Two peaks of RivalGain ripple the cross-spectrum's squared magnitude by 0.47. One with
	// under leastRipple is an echo at one sensor that meets an echo at the other.
	leastRipple = 0.25
	// Paths ripple the powers by at least the coherence times as much. Under echoShare of that, there are none.
	echoShare = 0.3
)

// rivals returns the lags of a pair's peaks that are about as high as its own, and
// of other transmitters. Whatever paths one transmitter takes, they ripple the
// sensors' powers as they ripple the cross-spectrum. A second transmitter ripples only that.
func (c *covariance) rivals(a, b int) (lags []float64) {
	var temp pool.Scratch
	defer temp.Release()
	bins := c.grid.Bins
	cross, squared, powers, work := temp.Complexes(bins), temp.Complexes(bins), temp.Complexes(bins), temp.Complexes(bins)
	hann := temp.Spare(bins)
	c.delay(hann, float64(c.grid.Size)/float64(len(c.usable)))
	dsp.Scale(hann, hann, complex64(dsp.Phasor(-float64(bins-len(c.usable))/float64(2*len(c.usable)))))
	var noise, sumSquared, sumPowers float64
	for k, z := range c.matrix[a][b][:len(c.usable)] {
		if c.usable[k] {
			w := (1 + real(hann[k])) / 2
			product := real(c.matrix[a][a][k]) * real(c.matrix[b][b][k])
			cross[k], squared[k], powers[k] = z*complex(w, 0), complex(w*num.Norm32(z), 0), complex(w*product, 0)
			noise, sumSquared, sumPowers = noise+float64(w*w*product)/c.looks, sumSquared+float64(real(squared[k])), sumPowers+float64(w*product)
		}
	}
	least := max(num.Square(acquire.RivalGain)*num.Norm(c.project(work, cross, 0)), noise*num.Threshold(float64(bins), num.FalseAlarm))
	coherence := math.Sqrt(sumSquared / sumPowers)
	c.peaks(cross, least, func(lag, _ float64) {
		if math.Abs(lag) < hannWidths*c.resolution {
			return
		}
		inCross, inPowers := num.Abs(c.project(work, squared, lag))/sumSquared, num.Abs(c.project(work, powers, lag))/sumPowers
		if inCross > leastRipple && inPowers < echoShare*coherence*inCross {
			lags = append(lags, lag)
		}
	})
	return lags
}

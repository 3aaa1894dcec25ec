package synth

import (
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

// A resource block is switched on or off as a whole, as in LTE.
const (
	blockCarriers = 12
	blockSymbols  = 7
)

// ofdmGrid says which carriers of an OFDM signal are in use. They are numbered
// from the centre, where carrier 0 is always empty.
type ofdmGrid struct {
	carriers float64 // half on each side
	prefix   float64 // against the length of a symbol without it
	unused   [][]int // ranges of carriers: the first and the last
	load     float64 // the share of resource blocks that are on
}

type ofdmTable struct {
	Carriers     *int     `toml:"carriers"`
	CyclicPrefix *float64 `toml:"cyclic_prefix"`
	Unused       [][]int  `toml:"unused"`
	Load         *float64 `toml:"load"`
}

func (t ofdmTable) readGrid(c *checker, g *ofdmGrid) {
	set(c, &g.carriers, "carriers", t.Carriers, 2, maxCarriers)
	set(c, &g.prefix, "cyclic_prefix", t.CyclicPrefix, 0, 1)
	set(c, &g.load, "load", t.Load, 0.01, 1)
	if t.Unused != nil {
		g.unused = t.Unused
	}
}

func (g ofdmGrid) check(c *checker) {
	side := int(g.carriers) / 2
	if int(g.carriers)%2 != 0 {
		c.failf("carriers is %g: give an even number, as half lie on each side of the centre", g.carriers)
	}
	for _, gap := range g.unused {
		if len(gap) != 2 || gap[0] > gap[1] || gap[0] < -side || gap[1] > side {
			c.failf("unused holds %.40s: give ranges [first, last] of carriers from %d to %d", fmt.Sprint(gap), -side, side)
			return
		}
	}
	if len(g.used()) == 0 {
		c.failf("unused covers every carrier: leave some in use")
	}
}

// used returns the numbers of the carriers that can be on.
func (g ofdmGrid) used() (numbers []int) {
	for k := -int(g.carriers) / 2; k <= int(g.carriers)/2; k++ {
		if k != 0 && !slices.ContainsFunc(g.unused, func(gap []int) bool { return gap[0] <= k && k <= gap[1] }) {
			numbers = append(numbers, k)
		}
	}
	return numbers
}

// fftSize is the samples in a symbol without its prefix.
func (g ofdmGrid) fftSize() int { return 1 << bits.Len(uint(filteredRate*(g.carriers+1))) }

// modulate returns random QPSK on the carriers, of unit power on average.
func (g ofdmGrid) modulate(key seed) generator {
	size, used := g.fftSize(), g.used()
	fft, prefix := dsp.NewFFT(size), int(math.Round(g.prefix*float64(size)))
	level := float32(1 / math.Sqrt(2*g.load*float64(len(used))))
	constellation := [4]complex64{complex(level, level), complex(-level, level), complex(-level, -level), complex(level, -level)}
	schedule := key.named("schedule")
	return frames{length: float64(size + prefix)}.paint(func(part []complex64, number int64, into float64) {
		symbol := make([]complex64, size)
		data, slot := key.at(number), schedule.at(floorDiv(number, blockSymbols))
		for i, k := range used {
			if slot.at(int64(i/blockCarriers)).uniform() < g.load {
				symbol[(k+size)%size] = constellation[data.at(int64(i))%4]
			}
		}
		fft.Inverse(symbol, symbol)
		for i := range part {
			part[i] = symbol[(int(into)+i+size-prefix)%size]
		}
	})
}

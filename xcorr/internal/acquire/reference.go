package acquire

import (
	"sync"

	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// reference is baseband a's side of the searches, which all other channels share. Each part is made when it is first needed.
type reference struct {
	ungated *baseband.Signal // a without its gates

	pulseInterval func() int
	broad         func() bool // some carrier makes it match itself at ridgeCells, if only faintly

	snippets []baseband.Span      // for the search by delay products
	products []func() []complex64 // their spectra

	plain, plainUngated func() *baseband.Signal // not whitened
	repeats             sync.Map                // by lag
	memories            [5]pool.Scratch
}

func newReference(s, ungated *baseband.Signal) *reference {
	n := len(s.Samples)
	count, end := min(int(productCells/s.Occupancy), n), min(int(productCells/s.Occupancy), n/8)
	r := &reference{ungated: ungated, snippets: []baseband.Span{s.Loudest(baseband.Span{Hi: n}, count)}}
	if count < n {
		r.snippets = append(r.snippets, baseband.Span{Hi: end}, baseband.Span{Lo: n - end, Hi: n})
	}
	for i, snippet := range r.snippets {
		r.products = append(r.products, sync.OnceValue(func() []complex64 { return s.ProductSpectrum(&r.memories[i], snippet, s.ProductGap()) }))
	}
	r.pulseInterval = sync.OnceValue(func() int { return pulseInterval(ungated) })
	r.broad = sync.OnceValue(func() bool {
		own := pair{a: s, b: ungated}
		lag := num.Round(ridgeCells * own.width())
		energy, _ := own.energies(own.whole(), 0)
		_, power := own.tone(own.whole(), lag, 0.5)
		return power > energy*num.Square(ClearCoherence/3)
	})
	r.plainUngated = sync.OnceValue(func() *baseband.Signal { return ungated.Plain(&r.memories[3]) })
	if r.plain = r.plainUngated; s.Gates != nil {
		r.plain = sync.OnceValue(func() *baseband.Signal { return r.plainUngated().Gated(&r.memories[4], s.Gates) })
	}
	return r
}

func (r *reference) release() {
	for i := range r.memories {
		r.memories[i].Release()
	}
}

// repeat is how the reference matches itself at some lag, and its exactPeriod near that.
type repeat struct {
	match func() match
	exact func() float64
}

func (r *reference) repeatAt(lag int) repeat {
	s := r.ungated
	at := repeat{match: sync.OnceValue(func() match { return autocorrelation(s, baseband.Span{Hi: len(s.Samples)}, float64(lag)) })}
	at.exact = sync.OnceValue(func() float64 { return exactPeriod(s, at.match()) })
	known, _ := r.repeats.LoadOrStore(lag, at)
	return known.(repeat)
}

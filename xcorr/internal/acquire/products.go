package acquire

import (
	"sync"

	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// products is the reference's side of the search by delay products, which all other channels share.
type products struct {
	snippets []baseband.Span
	spectra  []func() []complex64
	memories [3]pool.Scratch
}

func newProducts(s *baseband.Signal) *products {
	n := len(s.Samples)
	count, end := min(int(productCells/s.Occupancy), n), min(int(productCells/s.Occupancy), n/8)
	p := &products{snippets: []baseband.Span{s.Loudest(baseband.Span{Hi: n}, count)}}
	if count < n {
		p.snippets = append(p.snippets, baseband.Span{Hi: end}, baseband.Span{Lo: n - end, Hi: n})
	}
	for i, snippet := range p.snippets {
		p.spectra = append(p.spectra, sync.OnceValue(func() []complex64 { return s.ProductSpectrum(&p.memories[i], snippet) }))
	}
	return p
}

func (p *products) release() {
	for i := range p.memories {
		p.memories[i].Release()
	}
}

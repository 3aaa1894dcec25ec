package replica

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/baseband"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// The search correlates delay products, x[n]·conj(x[n+d]), at one sample a
// cell. A carrier offset only turns them by a constant phase, so one pass
// covers every offset, where the matched filter would need a thousand. The
// price is sensitivity: it ends near -12 dB in the band.
const (
	blockCells        = 1 << 16
	cleanSamples      = 2048 // the transform that cleans the band
	productDelayCells = 3
	// falseHit is how often noise gives a probe a hit in a block. It can be high,
	// since the matched filter checks each hit.
	falseHit     = 1.0 / 180
	hitsPerProbe = 6
)

// searcher holds the buffers of one sensor's search.
type searcher struct {
	*signal
	piece, cells, block, correlation []complex64
}

func newSearcher(s *signal) *searcher {
	return &searcher{
		signal: s, piece: make([]complex64, cleanSamples), cells: make([]complex64, blockCells+productDelayCells),
		block: make([]complex64, blockCells), correlation: make([]complex64, blockCells),
	}
}

func (s *searcher) blockLength() int { return blockCells * s.cell }
func (s *searcher) overlap() int     { return maxProbeCells * s.cell }

func (s *searcher) probeSpectrum(t template) []complex64 {
	s.transform(&tape{samples: t.samples}, 0)
	spectrum := make([]complex64, blockCells)
	energy := real(dsp.Dot(s.block, s.block)) / blockCells
	dsp.Scale(spectrum, s.block, complex(float32(1/(blockCells*math.Sqrt(energy))), 0))
	return spectrum
}

// hit is where a probe may be.
type hit struct {
	probe  *probe
	centre float64
	power  float32
}

// search returns the hits in the block that starts at an index, strongest first.
func (s *searcher) search(t *tape, from int) []hit {
	s.transform(t, from)
	var hits []hit
	threshold := float32(num.Threshold(blockCells-maxProbeCells, falseHit))
	for i := range s.probes {
		p := &s.probes[i]
		baseband.Correlate(s.correlation, p.spectrum, s.block)
		lags := s.correlation[:blockCells-maxProbeCells]
		// Products are not quite white, which raises the noise a little.
		noise := max(1, float32(real(dsp.Dot(lags, lags)))/float32(len(lags)))
		for range hitsPerProbe {
			lag, power := dsp.Peak(lags)
			if !(power > threshold*noise) {
				break
			}
			hits = append(hits, hit{p, t.time(from+lag*s.cell) + p.length/2, power})
			clear(lags[max(0, lag-2):min(len(lags), lag+3)])
		}
	}
	slices.SortStableFunc(hits, func(a, b hit) int { return cmp.Compare(b.power, a.power) })
	return hits
}

// transform sets block to the spectrum of the delay products from an index on.
func (s *searcher) transform(t *tape, from int) {
	for n, at := 0, 0; n < len(s.cells); at += cleanSamples {
		t.read(s.piece, from+at)
		s.clean()
		for i := n*s.cell - at; i < cleanSamples && n < len(s.cells); i, n = i+s.cell, n+1 {
			s.cells[n] = s.piece[i]
		}
	}
	productSpectrum(s.block, s.cells)
}

// productSpectrum levels the products to unit power, so that bursts of jamming cannot dominate.
func productSpectrum(dst, cells []complex64) {
	const levelCells = 256
	baseband.DelayProduct(dst, cells, productDelayCells)
	for piece := range slices.Chunk(dst, levelCells) {
		baseband.Normalize(piece)
	}
	dsp.NewFFT(blockCells).Forward(dst, dst)
}

// clean takes out of piece what is outside the band, and strong narrow signals within it.
func (s *searcher) clean() {
	const narrowLevel = 10 // times the mean bin, were all power the signal's
	fft, edge := dsp.NewFFT(cleanSamples), int(s.edge*cleanSamples)
	fft.Forward(s.piece, s.piece)
	clear(s.piece[edge : cleanSamples-edge])
	baseband.CutLines(s.piece, narrowLevel*float64(s.cell))
	fft.Inverse(s.piece, s.piece)
	baseband.Normalize(s.piece) // keeps products within float32, whatever the recording's scale
}

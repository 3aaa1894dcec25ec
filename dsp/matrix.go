package dsp

import "fmt"

// AccumulateMatrix adds the power spectrum of each of several signals, and the
// cross-spectrum of each pair, over one or more blocks. spectra[j·signals+i] is
// block j of signal i, and all have one length n. For each a < b,
//
//	powers[b·n:]                  gets Σ |S_b|²
//	crosses[(b·(b-1)/2 + a)·n:]   gets Σ S_a·conj(S_b)
//
// It is fastest for blocks in fours and n a multiple of eight.
func AccumulateMatrix(powers []float32, crosses []complex64, spectra [][]complex64, signals int) {
	if len(spectra) == 0 {
		return
	}
	n := len(spectra[0])
	valid := signals > 0 && len(spectra)%signals == 0 && len(powers) >= signals*n && len(crosses) >= signals*(signals-1)/2*n
	for _, s := range spectra {
		valid = valid && len(s) == n
	}
	if !valid {
		panic(fmt.Sprintf("dsp: %d spectra, %d powers and %d crosses do not fit %d signals of %d bins",
			len(spectra), len(powers), len(crosses), signals, n))
	}

	sums := matrix{powers, crosses, signals, n}
	done := inBlocks(n, n)
	for ; done > 0 && len(spectra) >= 4*signals; spectra = spectra[4*signals:] {
		sums.addFour(spectra, done)
		if done < n {
			sums.addEach(spectra[:4*signals], done)
		}
	}
	sums.addEach(spectra, 0)
}

type matrix struct {
	powers        []float32
	crosses       []complex64
	signals, bins int
}

func (m *matrix) power(b int) []float32      { return m.powers[b*m.bins:][:m.bins] }
func (m *matrix) cross(a, b int) []complex64 { return m.crosses[(b*(b-1)/2+a)*m.bins:][:m.bins] }

// addFour adds the first bins of four blocks, with one trip to the sums.
func (m *matrix) addFour(spectra [][]complex64, bins int) {
	s0, s1, s2, s3 := spectra, spectra[m.signals:], spectra[2*m.signals:], spectra[3*m.signals:]
	for b := range m.signals {
		b0, b1, b2, b3 := &s0[b][0], &s1[b][0], &s2[b][0], &s3[b][0]
		accumulatePower4Vec(m.power(b)[:bins], b0, b1, b2, b3)
		for a := range b {
			accumulateCross4Vec(m.cross(a, b)[:bins], &s0[a][0], &s1[a][0], &s2[a][0], &s3[a][0], b0, b1, b2, b3)
		}
	}
}

// addEach adds the bins from first on, block by block.
func (m *matrix) addEach(spectra [][]complex64, first int) {
	for ; len(spectra) > 0; spectra = spectra[m.signals:] {
		for b, spectrum := range spectra[:m.signals] {
			AccumulatePower(m.power(b)[first:], spectrum[first:])
			for a := range b {
				AccumulateCross(m.cross(a, b)[first:], spectra[a][first:], spectrum[first:])
			}
		}
	}
}

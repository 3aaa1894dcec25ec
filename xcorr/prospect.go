package xcorr

import (
	"cmp"
	"math"
	"slices"
)

// prospect is a channel with what its spectrum shows in one excerpt.
type prospect struct {
	*channel
	when    interval
	survey  survey
	signals []signal // the likeliest first
	merit   float64  // as an anchor
}

// prospects surveys every channel around a time, and returns them with the likeliest anchor first.
func (f *frame) prospects(centre float64) []prospect {
	prospects := make([]prospect, len(f.channels))
	f.workers.each(len(prospects), func(i int) {
		p := &prospects[i]
		p.channel, p.when = f.channels[i], f.excerpt(f.channels[i], centre)
		p.survey = f.newSurvey(p.channel, p.when)
		p.signals = p.survey.signals(f.band, 0.5)
	})
	f.workers.each(len(prospects), func(i int) { f.rankSignals(prospects, i) })
	slices.SortStableFunc(prospects, func(p, q prospect) int { return cmp.Compare(q.merit, p.merit) })
	return prospects
}

// rankSignals orders the signals of prospect i by how well some other sensor
// hears them too, so that interference at one site does not come first.
func (f *frame) rankSignals(prospects []prospect, i int) {
	const asked = 4
	p := &prospects[i]
	wanted := (p.recording.SignalOffsetHz + f.tunedHz(p.channel) - f.centreHz) / f.rateHz
	merits := map[interval]float64{}
	for _, s := range p.signals {
		best := 0.0
		for j := 1; j < min(len(prospects), asked+1); j++ {
			other := &prospects[(i+j)%len(prospects)].survey
			best = max(best, other.excess(s.core.moved(other.shiftOnto(s.core, f.maxCarrier))))
		}
		s.snr = min(s.snr, 1.2*best+0.05)
		merits[s.core] = s.prominence()
		if p.recording.SignalOffsetHz != 0 && s.core.holds(wanted) {
			merits[s.core] *= 1e3 // a radio that was tuned aside says where its signal is
		}
	}
	slices.SortStableFunc(p.signals, func(a, b signal) int { return cmp.Compare(merits[b.core], merits[a.core]) })
	if p.merit = 1e-9; len(p.signals) > 0 {
		p.merit += merits[p.signals[0].core]
	}
	p.merit *= square(p.when.width())
}

// candidates returns the signals to try, the likeliest first. The last may be the whole band.
func (p *prospect) candidates(band interval) []signal {
	signals := slices.Clone(p.signals[:min(len(p.signals), 2)])
	if len(signals) == 0 || signals[0].core.width() < band.width()/2 {
		signals = append(signals, signal{core: band, band: band, comb: float64(p.survey.comb) / float64(p.survey.grid.size)})
	}
	return signals
}

// bare reports whether the channel holds a carrier and little but the
// converter's distortion of it. Two converters distort alike, and that correlates.
func (p *prospect) bare() bool {
	datatype := p.recording.Type
	if datatype.IsFloat() {
		return p.survey.restPower < 1e-9*p.survey.linePower
	}
	bits := 4 * datatype.Size()
	if datatype.IsReal() {
		bits *= 2
	}
	distortion := square(math.Ldexp(1, 1-bits)) / 2 // three times the rounding noise
	if bits == 8 {
		distortion = max(distortion, 1e-3*p.survey.linePower) // these clip easily
	}
	return p.survey.restPower < min(distortion, p.survey.linePower/10)
}

// promise returns the signal's share of the power in a band, judged by the spectrum alone.
func (p *prospect) promise(band interval) float64 {
	snr := p.survey.excess(band)
	return snr / (1 + snr)
}

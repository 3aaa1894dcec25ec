package separate

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/integrity"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// falseLoss is how often, in a window, a second transmitter may pass for lost samples.
const falseLoss = 1e-3

// withoutLosses refuses the channels that lost samples, which make one transmitter seem two. It does
// so in all emitters, since nothing says on which side of the loss each of the others lies.
func (s *search) withoutLosses(emitters []Emitter) []Emitter {
	faults, suspected := make([]integrity.Fault, len(s.frame.Channels)), make([]integrity.Fault, len(s.frame.Channels))
	for member, fault := range s.whole.Faults {
		if fault.Stepped {
			suspected[s.channelOf(s.whole.Members[member].Channel)] = fault
		}
	}
	for i := range emitters {
		for j := range emitters {
			channels, chance := s.lostSamples(&emitters[i], &emitters[j])
			for _, c := range channels {
				if chance*num.Square(float64(len(emitters)))/2 < falseLoss || len(channels) == 1 && suspected[c].Stepped {
					faults[c] = cmp.Or(suspected[c], integrity.Fault{Stepped: true, Failure: align.Failf(tdoa.PairNoData,
						"%s lost samples within the window: use a shorter --window to keep the rest, or record at a lower rate", s.frame.Channels[c].Recording.Sensor)})
				}
			}
		}
	}
	if !slices.ContainsFunc(faults, func(f integrity.Fault) bool { return f.Stepped }) {
		return emitters
	}
	for i := range emitters {
		for channel, fault := range faults {
			a := &emitters[i].Arrivals[channel]
			a.Fault, a.Heard, emitters[i].Whole = fault, a.Heard && !fault.Stepped, false
		}
	}
	return s.merge(emitters, 2)
}

// lostSamples returns the channels whose loss of samples would explain why one emitter differs from another
// that follows it in the same band. The rest then hold still, and those move earlier by whole samples.
// It also returns the chance that another transmitter would do the same.
func (s *search) lostSamples(a, b *Emitter) (channels []int, chance float64) {
	const sigmas = 4
	if !follows(a, b) {
		return nil, 1
	}
	c := s.compare(a, b, 0)
	if len(c.channels) < 2 {
		return nil, 1
	}
	latest, chance := slices.Index(c.residuals, slices.Max(c.residuals)), 1.0
	for i, channel := range c.channels {
		lost, tolerance := c.residuals[latest]-c.residuals[i], sigmas*math.Sqrt(c.variance[latest]+c.variance[i])
		switch {
		case i == latest:
		case lost < tolerance:
			chance *= min(float64(len(c.channels))*tolerance/s.frame.Reach, 1)
		case s.frame.Channels[channel].Recording.RateHz != s.frame.RateHz:
			channels = append(channels, channel)
		case lost > 2*tolerance && math.Abs(lost-math.Round(lost)) < tolerance:
			channels, chance = append(channels, channel), chance*min(2*tolerance, 1)
		default:
			return nil, 1
		}
	}
	// A made-up scene may give every transmitter whole samples of delay.
	if len(channels) > 1 && len(c.channels)-len(channels) < 2 {
		return nil, 1
	}
	return channels, chance
}

// follows reports whether all of b comes after all of a, in much the same band.
func follows(a, b *Emitter) bool {
	for _, p := range a.boxes {
		if slices.ContainsFunc(b.boxes, func(q box) bool { return q.span.Centre() < p.span.Hi }) {
			return false
		}
	}
	return 2*a.Band.Within(b.Band).Width() > a.Band.Hull(b.Band).Width()
}

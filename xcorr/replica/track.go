package replica

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
)

// track follows one transmission of a round: the source's, an echo or a replay.
type track struct {
	next slotID // the slot to look at next
	// The latest copy on the track had its centre so far into the round.
	latest    path
	intoRound float64
	cutBy     *tape   // this tape ended within the next slot, so that the next tape may hold the rest
	idleS     float64 // how long a follower has looked in vain
}

// predict returns the path that a stretch centred so far into the round will take.
func (k *track) predict(intoRound float64) path {
	return k.latest.movedBy(intoRound - k.intoRound)
}

// intoRoundAt is the inverse of predict.
func (k *track) intoRoundAt(time float64) float64 {
	return k.intoRound + (time-k.latest.centre)/(1+k.latest.drift)
}

// movedBy returns the same path for a stretch that was sent so much later.
func (p path) movedBy(later float64) path {
	later *= 1 + p.drift
	p.centre, p.gain = p.centre+later, p.gain*dsp.Phasor(p.carrier*later)
	return p
}

// learn moves a track to the earliest copy on its carrier. If that was a
// replay, the next look still reaches the source, or a search finds it again.
func (k *track) learn(l *look, intoRound, length float64) {
	i := slices.IndexFunc(l.paths, func(p path) bool { return sameCarrier(p, k.latest, length) })
	if i < 0 {
		return
	}
	// Drift is averaged over a few slots; no single one, however loud, decides it.
	p, before := l.paths[i], k.latest
	share := min(0.25, before.driftVariance/(before.driftVariance+p.driftVariance))
	p.drift = before.drift + share*(p.drift-before.drift)
	p.driftVariance = (1-share)*before.driftVariance + share*share*p.driftVariance
	k.latest, k.intoRound = p, intoRound
}

// sameCarrier reports that one matched filter of that length passes both paths.
func sameCarrier(a, b path, length float64) bool { return math.Abs(a.carrier-b.carrier)*length < 0.5 }

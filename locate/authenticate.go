package locate

import (
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/tdoa"
)

// maxUnheardShare of a round's responses may be lacking at every sensor before that
// lowers the trust. Each one that the link drops is one less for an attacker to jam.
// Within one window, the scraps of slots at its ends may be too short to hear.
const maxUnheardShare, maxUnheardInWindow = 0.1, 0.25

// assurance is what vouches for a round. Rounds that differ in it never mix.
type assurance int

const (
	unverified assurance = iota // anyone could have sent it
	verified                    // the source sent it, but the sensors may have heard only a recording
	fresh
)

func (r *countedRound) assurance() assurance {
	switch {
	case !r.round.Authenticated():
		return unverified
	case r.unfresh:
		return verified
	}
	return fresh
}

// unlike reports that two rounds must not be used together. A silent one measured
// nothing, so it suits any other.
func (r *countedRound) unlike(other *countedRound) bool {
	return !r.round.Silent() && !other.round.Silent() && r.assurance() != other.assurance()
}

// screenFreshness looks at the pairs that measured a response at a sensor which
// cannot show that it was fresh. It drops them if the network demands
// authentication, and otherwise reports that there are some.
func screenFreshness(w *obs.Window, m *tdoa.Measurement, opts *Options) (unfresh bool) {
	if opts.AssumeFresh {
		return false
	}
	demanded := opts.Network != nil && slices.ContainsFunc(opts.Network.Sources, func(s tdoa.Source) bool { return s.Authenticated })
	for i := range w.Pairs {
		p := &w.Pairs[i]
		for _, id := range [2]string{w.Sensors[p.A].Site.ID, w.Sensors[p.B].Site.ID} {
			if !p.Measured || slices.ContainsFunc(m.Sensors, func(r tdoa.Reception) bool { return r.ID == id && r.Fresh.Shown() }) {
				continue
			}
			if !demanded {
				return true
			}
			p.Measured, w.Failure = false, "nothing shows that "+id+" was listening before the challenges were issued, so its responses may be a recording: "+freshRemedy
		}
	}
	return false
}

const freshRemedy = "start the sensors first, as xcorr --ready ensures, or give --assume-fresh if you know that they were listening"

// qualify lowers the trust of a fix for what its calibration, which may be nil,
// leaves open, and says why.
func qualify(fix *Fix, c *calibration, opts *Options) {
	if c == nil {
		return
	}
	if c.before.assurance() == verified {
		fix.warnGravely("the calibration is not authenticated: nothing shows that the sensors were listening before its challenges were issued, "+
			"so its responses may be a recording: %s", freshRemedy)
		if fix.Trust == TrustHigh || fix.Trust == TrustCorrected {
			fix.Trust = TrustFair
		}
	}
	for _, r := range [2]*countedRound{c.before, c.after} {
		if r != nil && !r.round.Silent() {
			qualifyByResponses(fix, r, opts)
		}
	}
}

func qualifyByResponses(fix *Fix, r *countedRound, opts *Options) {
	limit := maxUnheardShare
	if r.round.Concurrent {
		limit = maxUnheardInWindow
	}
	if source, share := r.round.Unheard(); share > limit {
		fix.Trust = TrustLow
		fix.warnGravely("%.0f%% of the responses of %s were measured by no pair of sensors, so an attacker needs to jam fewer of the rest: "+
			"check whether calsource emit refused or missed challenges, and whether noise_dbfs shows jamming", 100*share, source)
	}
	var moved []string
	for _, link := range r.count(opts).Links {
		if link.Moved {
			moved = append(moved, link.A.Sensor+"-"+link.B.Sensor)
		}
	}
	if moved != nil {
		fix.warnGravely("one part of the calibration round disagrees with the rest at %s, so neither was used: "+
			"a clock was moved during the round, or that part was jammed and replayed", listed(moved))
	}
}

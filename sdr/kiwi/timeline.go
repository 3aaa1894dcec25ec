package kiwi

import (
	"errors"
	"math"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/internal/kiwitime"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// shortestFitS lets a short window borrow the stamps before it, for a good rate.
	shortestFitS = 10
	// mostBadStamps in a row, two seconds' worth, end the connection.
	mostBadStamps = 48
	// longestJumpS is more than can be lost before the receiver is given up as silent.
	longestJumpS = 15
)

// timeline keeps a connection's stamps for as long as a window may need them.
// Their positions count the samples since it was opened.
type timeline struct {
	mu     sync.Mutex
	stamps []kiwitime.Stamp
	good   *kiwitime.Stamp // the last that agreed with those before it
	bad    int             // since then
}

// add takes the next stamp, and reports whether it can be believed.
func (t *timeline) add(stamp kiwitime.Stamp, nominalHz float64) (good bool, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.stamps = append(t.stamps, stamp)
	if n := len(t.stamps) - kiwitime.FewestStamps; n >= 0 && stamp.Locked() && len(kiwitime.Stretches(t.stamps[n:], stamp.Position, nominalHz)) > 0 {
		if t.good == nil || math.Abs(stamp.Since(*t.good)-float64(stamp.Position-t.good.Position)/nominalHz) < longestJumpS {
			t.good, t.bad = &stamp, 0
			return true, nil
		}
	}
	switch t.bad++; {
	case t.bad < mostBadStamps:
		return false, nil
	case stamp.WeekNS == 0 && stamp.AgeS == 0:
		return false, refuse(live.Never, "its owner withholds the GNSS timestamps: use another receiver")
	case !stamp.Locked():
		return false, refuse(afterRefusal, "it has no GNSS fix, so its timestamps are of no use: use another receiver")
	}
	return false, refuse(afterRefusal, "its GNSS timestamps do not agree with one another: use another receiver")
}

// index returns the place of the first stamp to fit, for samples from first on.
func (t *timeline) index(first, reach int64) int {
	i := sort.Search(len(t.stamps), func(i int) bool { return t.stamps[i].Position >= first-reach })
	return max(i-kiwitime.FewestStamps, 0)
}

// forget drops the stamps that no window from sample oldest on will need.
func (t *timeline) forget(oldest int64, nominalHz float64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.stamps = t.stamps[t.index(oldest, int64(shortestFitS*nominalHz)):]
}

// date gives a recording, which begins at sample first, its time and its rate.
// If the stamps jump within it, as after a lost block, the longest part is kept.
func (t *timeline) date(r *sdr.Recording, first int64) error {
	samples := int64(r.Len())
	t.mu.Lock()
	stamps := t.stamps[t.index(first, max(int64(shortestFitS*r.RateHz)-samples, 0)):]
	after := sort.Search(len(stamps), func(i int) bool { return stamps[i].Position >= first+samples })
	stamps = slices.Clone(stamps[:min(after+kiwitime.FewestStamps, len(stamps))])
	t.mu.Unlock()

	for _, s := range kiwitime.Stretches(stamps, first+samples, r.RateHz) {
		s.From, s.To = max(s.From, first), min(s.To, first+samples)
		if 2*(s.To-s.From) < samples || !s.Stamps[0].Locked() {
			continue
		}
		r.Data = r.Data[(s.From-first)*sampleBytes : (s.To-first)*sampleBytes]
		if s.Date(r, s.Stamps[0].UTC(r.Start)); s.To-s.From < samples {
			r.Warnings = append(r.Warnings, "its timestamps jump, as after lost samples: the window is cut there")
		}
		return nil
	}
	return errors.New("its timestamps jump too often, or it lost its GNSS fix")
}

// utc takes the week from the computer's clock, which may thus be days off.
func utc(stamp kiwitime.Stamp) time.Time { return stamp.UTC(tdoa.FromTime(time.Now())).UTC() }

package main

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/hyperfix/hyperfix/tdoa"
)

// mostNotes keeps a long run from filling the terminal, or memory.
const mostNotes = 40

// notes tells the user of each kind of trouble once.
type notes struct {
	warnf func(format string, args ...any)
	said  map[string]bool

	measured        bool
	windows, silent int // windows in which no pair has a peak are silent
	pairs, failed   int // of the others
}

func newNotes(warnf func(format string, args ...any)) *notes {
	return &notes{warnf: warnf, said: map[string]bool{}}
}

func (n *notes) add(m tdoa.Measurement) {
	n.measured = true
	if m.Emitter <= 1 && m.Response == nil { // a window may hold many responses
		n.windows++
	}
	silent := m.Response == nil && len(m.Pairs) > 0 && !slices.ContainsFunc(m.Pairs, func(p tdoa.Pair) bool { return p.Status != tdoa.PairNoPeak })
	if silent {
		n.silent++
	} else {
		n.pairs += len(m.Pairs)
	}
	if len(m.Sensors) < 2 && n.isNew("too few") {
		n.warnf("window %s has fewer than two sensors, so no delay can be measured: give one recording for each sensor", m.Event)
	}
	for _, pair := range m.Pairs {
		if pair.Status == tdoa.PairOK {
			continue
		}
		if !silent {
			n.failed++
		}
		if n.isNew(kind(pair.Reason)) {
			n.warnf("window %s: %s and %s: %s: %s", m.Event, pair.A, pair.B, pair.Status, pair.Reason)
		}
	}
	for _, sensor := range m.Sensors {
		for _, warning := range sensor.Warnings {
			// A warning that became a pair's reason has been said.
			if !n.said[kind(warning)] && !n.said[kind(sensor.ID+" is missing: "+warning)] && n.isNew(sensor.ID+" "+kind(warning)) {
				n.warnf("window %s: %s: %s", m.Event, sensor.ID, warning)
			}
		}
	}
}

// kind returns a message without the figures that change from window to window.
// Its first word stays whole, since that may be a sensor such as S1.
func kind(message string) string {
	first, rest, _ := strings.Cut(message, " ")
	return first + " " + strings.Map(func(r rune) rune {
		if unicode.IsDigit(r) || r == '.' {
			return -1
		}
		return r
	}, rest)
}

func (n *notes) isNew(key string) bool {
	if n.said[key] || len(n.said) > mostNotes {
		return false
	}
	n.said[key] = true
	if len(n.said) > mostNotes {
		n.warnf("further warnings are in the output only")
		return false
	}
	return true
}

// finish sums up, if anything failed.
func (n *notes) finish(plotted bool) {
	var counts []string
	if n.silent > 0 {
		counts = append(counts, fmt.Sprintf("%d of %d windows had no signal that two sensors share", n.silent, n.windows))
	}
	if n.failed > 0 {
		counts = append(counts, fmt.Sprintf("%d of %d pairs were not measured", n.failed, n.pairs))
	}
	if counts == nil {
		return
	}
	if !plotted {
		counts = append(counts, "--plot FILE.png shows what was heard")
	}
	n.warnf("%s", strings.Join(counts, "; "))
}

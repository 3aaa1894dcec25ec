package report

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// maxSensorsFollowed bounds a run in which names come and go.
	maxSensorsFollowed = 1000
	recentWindows      = 40
)

// What a sensor gave a window, as a letter of sensorHealth.Recent.
const (
	gaveDelay   = 'h'
	gaveSamples = 's' // but no signal that another sensor shares
	gaveNoData  = 'd'
	wasAbsent   = '-'
)

// health follows the sensors and their clocks through every window, which the
// page could not do from a sample of them.
type health struct {
	windows int
	sensors map[string]*sensorHealth

	log        []clockAlarm
	network    *clockAlarm // one that concerns no single clock
	calibrated bool        // some window was
}

type sensorHealth struct {
	ID        string   `json:"id"`
	Recent    string   `json:"recent"` // a letter for each of the latest windows
	LastHeard *moment  `json:"lastHeard,omitempty"`
	SNRDB     *float64 `json:"snrDB,omitempty"` // in the latest window that named it, as is the note
	Note      string   `json:"note,omitempty"`
	Clock     string   `json:"clock,omitempty"` // trusted, corrected or distrusted

	windows int // that Recent has reached
	alarm   *clockAlarm
}

func (h *health) add(fix locate.Fix) {
	at := momentOf(fix)
	for id, r := range receptionsOf(fix) {
		s := h.sensor(id)
		s.catchUp(h.windows, string(r.gave))
		if s.SNRDB, s.Note = r.snrDB, r.note; r.gave == gaveDelay {
			s.LastHeard = &at
		}
	}
	h.watchClocks(fix)
	h.windows++
	for len(h.sensors) > maxSensorsFollowed {
		delete(h.sensors, slices.MinFunc(slices.Collect(maps.Values(h.sensors)), func(a, b *sensorHealth) int {
			return cmp.Or(a.windows-b.windows, strings.Compare(a.ID, b.ID))
		}).ID)
	}
}

func (h *health) sensor(id string) *sensorHealth {
	if h.sensors == nil {
		h.sensors = map[string]*sensorHealth{}
	}
	if h.sensors[id] == nil {
		h.sensors[id] = &sensorHealth{ID: id}
	}
	return h.sensors[id]
}

// catchUp marks the sensor absent until so many windows have passed, and adds letters after that.
func (s *sensorHealth) catchUp(windows int, letters string) {
	recent := s.Recent + strings.Repeat(string(wasAbsent), min(windows-s.windows, recentWindows)) + letters
	s.Recent, s.windows = recent[max(len(recent)-recentWindows, 0):], windows+len(letters)
}

func (h *health) sensorList() (list []sensorHealth) {
	for _, id := range slices.Sorted(maps.Keys(h.sensors)) {
		s := *h.sensors[id]
		s.catchUp(h.windows, "")
		list = append(list, s)
	}
	return list
}

// reception is one sensor's part in one window.
type reception struct {
	gave  rune
	snrDB *float64
	note  string
}

func receptionsOf(fix locate.Fix) map[string]reception {
	all := map[string]reception{}
	for _, s := range fix.Setting.Sensors {
		all[s.ID] = reception{gave: gaveSamples}
	}
	if m := fix.Setting.Measurement; m != nil {
		for _, s := range m.Sensors {
			r := reception{gave: gaveSamples, snrDB: tenths(s.SNRDB)}
			if len(s.Warnings) > 0 {
				r.note = s.Warnings[0]
			}
			all[s.ID] = r
		}
		for id, reason := range withoutData(m.Pairs) {
			all[id] = reception{gave: gaveNoData, note: reason}
		}
	}
	for _, p := range fix.Pairs {
		for _, id := range [2]string{p.A, p.B} {
			if r := all[id]; p.TDOAS != nil {
				r.gave = gaveDelay
				all[id] = r
			}
		}
	}
	return all
}

// withoutData returns the sensors that are to blame for pairs without data, and why.
// Where no pair at all has data, only the reasons can tell which those are.
func withoutData(pairs []tdoa.Pair) map[string]string {
	reasons, alive := map[string]string{}, map[string]bool{}
	for _, p := range pairs {
		if p.Status != tdoa.PairNoData {
			alive[p.A], alive[p.B] = true, true
		}
	}
	for _, p := range pairs {
		for _, id := range [2]string{p.A, p.B} {
			named := strings.HasPrefix(p.Reason, id+" ") || strings.HasPrefix(p.Reason, id+":")
			if !alive[id] && (named || len(alive) > 0 && reasons[id] == "") {
				reasons[id] = p.Reason
			}
		}
	}
	return reasons
}

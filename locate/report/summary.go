package report

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// summary is all that a page knows of a run, in bounded memory.
type summary struct {
	frame   *tdoa.Frame // nil until a window names a place
	counts  map[locate.Status]int
	history history
	health  health
}

// add takes the next fix, and returns it as it is kept.
func (s *summary) add(fix locate.Fix) (record, error) {
	if frame, known := frameOf(fix); known {
		if s.frame != nil && *s.frame != frame {
			return record{}, mixedFrames(fix)
		}
		s.frame = &frame
	}
	r, err := newRecord(fix)
	if err != nil {
		return record{}, fmt.Errorf("window %q: %w", fix.Event, err)
	}
	if s.counts == nil {
		s.counts = map[locate.Status]int{}
	}
	s.counts[fix.Status]++
	s.health.add(fix)
	s.history.add(r)
	return s.history.latest, nil
}

// data lacks the windows. Later fixes do not change it.
func (s *summary) data() pageData {
	return pageData{
		Earth: s.frame != nil && *s.frame == tdoa.WGS84, Counts: maps.Clone(s.counts), Stretch: s.history.stretch(),
		Health: s.health.sensorList(), Alarms: slices.Clone(s.health.log), Standing: s.health.standing(),
	}
}

// pageData is what page/data.js reads. Both ends travel in one file, and a live
// page reloads when its server has changed, so the form is private and needs no version.
type pageData struct {
	Earth      bool                  `json:"earth"`
	Tiles      string                `json:"tiles,omitempty"`
	TilesShown bool                  `json:"tilesShown,omitempty"`
	Counts     map[locate.Status]int `json:"counts,omitempty"`
	Stretch    int                   `json:"stretch,omitempty"`
	Sites      []pageSite            `json:"sites,omitempty"`
	Windows    []pageWindow          `json:"windows,omitempty"`
	Health     []sensorHealth        `json:"health,omitempty"`
	Alarms     []clockAlarm          `json:"alarms,omitempty"`   // the oldest first
	Standing   []clockAlarm          `json:"standing,omitempty"` // those that have not ended
	Live       *liveStatus           `json:"live,omitempty"`
}

type pageSite struct {
	ID       string     `json:"id"`
	Position [3]float64 `json:"position"`
}

// pageWindow names its sensors and sources by their index among the sites.
type pageWindow struct {
	Ordinal int             `json:"ordinal"`
	Sensors []int           `json:"sensors,omitempty"`
	Sources []int           `json:"sources,omitempty"`
	Fix     json.RawMessage `json:"fix"`
}

func (d *pageData) setWindows(records []record) {
	index := map[site]int{}
	indices := func(sites []site) (list []int) {
		for _, s := range sites {
			if _, listed := index[s]; !listed {
				index[s] = len(d.Sites)
				d.Sites = append(d.Sites, pageSite{s.id, coordinates(s.position)})
			}
			list = append(list, index[s])
		}
		return list
	}
	for _, r := range records {
		d.Windows = append(d.Windows, pageWindow{r.ordinal, indices(r.sensors), indices(r.sources), r.fix})
	}
}

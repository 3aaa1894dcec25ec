package report

import (
	"encoding/json"
	"math"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// The types of this file are the page's data, which page/data.js reads. Both
// ends travel in one file, so the form is private and needs no version.

type pageData struct {
	Earth   bool                  `json:"earth"`
	Tiles   string                `json:"tiles"`
	Counts  map[locate.Status]int `json:"counts"`
	Stretch int                   `json:"stretch"`
	Sites   []pageSite            `json:"sites"`
	Windows []pageWindow          `json:"windows"`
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

type pageFix struct {
	Event         string        `json:"event"`
	Emitter       int           `json:"emitter,omitempty"`
	Band          string        `json:"band,omitempty"`
	Time          tdoa.Time     `json:"time,omitzero"`
	ElapsedS      float64       `json:"elapsedS,omitempty"`
	Method        locate.Method `json:"method"`
	Trust         locate.Trust  `json:"trust"`
	CFD           *float64      `json:"cfd,omitempty"`
	Authenticated bool          `json:"authenticated,omitempty"`
	Alarm         alarm         `json:"alarm"`
	Tone          string        `json:"tone"`
	Verdict       []string      `json:"verdict"`

	Position     *[3]float64  `json:"position,omitempty"`
	Error95M     float64      `json:"error95M"`
	Covariance   []float64    `json:"covariance,omitempty"` // east, north, between them[, up]
	Alternatives [][3]float64 `json:"alternatives,omitempty"`
	Naive        *[3]float64  `json:"naive,omitempty"`
	HeightM      float64      `json:"heightM"`          // where the hyperboloids are cut
	Ground       bool         `json:"ground,omitempty"` // paths are measured over the ground
	LayerM       float64      `json:"layerM,omitempty"` // and hop off the ionosphere

	Track       int      `json:"track,omitempty"`
	Transmitter string   `json:"transmitter,omitempty"`
	Speed       *float64 `json:"speed,omitempty"` // m/s, as are the next two
	SpeedError  float64  `json:"speedError,omitempty"`
	Climb       *float64 `json:"climb,omitempty"`
	CourseDeg   *float64 `json:"courseDeg,omitempty"` // unless it may be standing still

	// These make up most of a page, so they are rows and not objects. Each names
	// its sensors by their index in the window.
	Pairs  [][6]any `json:"pairs,omitempty"`  // a, b, range difference, weight, p-value, residual
	Clocks [][6]any `json:"clocks,omitempty"` // sensor, trusted, offset, sigma, drift, reason
}

// alarm is the set of things wrong with a window. Graver ones have higher bits,
// so a warning that never ends cannot mask a clock that goes astray.
type alarm int

const (
	alarmDoubt alarm = 1 << iota // warnings or alternatives
	alarmClock                   // a clock is distrusted
	alarmLowTrust
	alarmNoFix
	alarmCorrupt
)

func alarmOf(fix locate.Fix) (set alarm) {
	for bit, raised := range map[alarm]bool{
		alarmDoubt:    len(fix.Warnings) > 0 || len(fix.Alternatives) > 0,
		alarmClock:    len(distrustedClocks(fix)) > 0,
		alarmLowTrust: fix.Trust == locate.TrustLow,
		alarmNoFix:    fix.Position == nil,
		alarmCorrupt:  fix.Status == locate.StatusCorrupt,
	} {
		if raised {
			set |= bit
		}
	}
	return set
}

// toneOf names the colour of a verdict. A fix that does without a bad clock is
// a good one.
func toneOf(fix locate.Fix) string {
	switch set := alarmOf(fix); {
	case set&alarmCorrupt != 0:
		return "bad"
	case set&^alarmClock != 0:
		return "warn"
	case fix.Trust == locate.TrustUnverified:
		return "muted"
	}
	return "good"
}

// record is a window as history keeps it: encoded, so that its size is known.
type record struct {
	ordinal          int
	alarm            alarm
	sensors, sources []site
	fix              json.RawMessage
}

func newRecord(fix locate.Fix) (r record, err error) {
	r.alarm = alarmOf(fix)
	r.sensors, r.sources = sitesOf(fix.Setting)
	r.fix, err = json.Marshal(newPageFix(fix))
	return r, err
}

// size is about the bytes that r adds to a page, were all its sites new.
func (r record) size() int { return len(r.fix) + 100*(len(r.sensors)+len(r.sources)) }

func newPageFix(fix locate.Fix) pageFix {
	p := pageFix{
		Event: fix.Event, Emitter: fix.Emitter, Band: formatBand(fix), Time: fix.Time, ElapsedS: fix.ElapsedS,
		Method: fix.Method, Trust: fix.Trust, CFD: brief(fix.CFD),
		Authenticated: fix.Authenticated, Alarm: alarmOf(fix), Tone: toneOf(fix), Verdict: fix.Verdict(),
		Position: place(fix.Position), Error95M: significant(fix.Error95M), Naive: place(fix.Setting.Naive),
		HeightM: fix.Setting.HeightM, Ground: fix.Setting.Propagation == locate.Ground || fix.Setting.Propagation == locate.Sky,
		LayerM: significant(fix.Setting.LayerHeightM),
	}
	if fix.Position != nil {
		p.HeightM = p.Position[2]
	}
	if c := fix.CovarianceM2; len(c) >= 2 {
		p.Covariance = []float64{c[0][0], c[1][1], c[0][1]} // unrounded, or a thin ellipse loses its width
		if len(c) == 3 {
			p.Covariance = append(p.Covariance, significant(c[2][2]))
		}
	}
	for _, alternative := range fix.Alternatives {
		p.Alternatives = append(p.Alternatives, coordinates(alternative))
	}
	p.setTrack(fix)
	p.Pairs, p.Clocks = rowsOf(fix)
	return p
}

func (p *pageFix) setTrack(fix locate.Fix) {
	p.Track, p.Transmitter = fix.Track, fix.Transmitter
	if fix.VelocityMPerS == nil || fix.Setting.Track == locate.TrackStill {
		return
	}
	speedMPerS, courseDeg := fix.SpeedAndCourse()
	if p.Speed, p.SpeedError = brief(&speedMPerS), significant(fix.VelocityError95MPerS); speedMPerS > fix.VelocityError95MPerS {
		p.CourseDeg = brief(&courseDeg)
	}
	if len(fix.VelocityMPerS) == 3 {
		p.Climb = brief(&fix.VelocityMPerS[2])
	}
}

// rowsOf leaves out any sensor that has no place on the map.
func rowsOf(fix locate.Fix) (pairs, clocks [][6]any) {
	index := map[string]int{}
	for i, sensor := range fix.Setting.Sensors {
		index[sensor.ID] = i
	}
	for _, pair := range fix.Pairs {
		var differenceM any
		if pair.TDOAS != nil {
			differenceM = roundMetres(*pair.TDOAS * fix.Setting.SpeedMPerS)
		}
		a, hasA := index[pair.A]
		if b, hasB := index[pair.B]; hasA && hasB {
			pairs = append(pairs, [6]any{a, b, differenceM, significant(pair.Weight), brief(pair.PValue), brief(pair.ResidualS)})
		}
	}
	for _, c := range fix.Clocks {
		if i, ok := index[c.ID]; ok {
			offsetS := math.Round(c.OffsetS*1e12) / 1e12
			clocks = append(clocks, [6]any{i, c.Trusted, offsetS, significant(c.SigmaS), significant(c.Drift), c.Reason})
		}
	}
	return pairs, clocks
}

func brief(v *float64) *float64 {
	if v == nil {
		return nil
	}
	return new(significant(*v))
}

func place(p *tdoa.Position) *[3]float64 {
	if p == nil {
		return nil
	}
	return new(coordinates(*p))
}

func (h *htmlWriter) pageData() pageData {
	data := pageData{
		Earth: h.frame != nil && *h.frame == tdoa.WGS84, Tiles: h.opts.TilesURL,
		Counts: h.counts, Stretch: h.history.stretch(), Sites: []pageSite{}, Windows: []pageWindow{},
	}
	index := map[site]int{}
	indices := func(sites []site) (list []int) {
		for _, s := range sites {
			if _, listed := index[s]; !listed {
				index[s] = len(data.Sites)
				data.Sites = append(data.Sites, pageSite{s.id, coordinates(s.position)})
			}
			list = append(list, index[s])
		}
		return list
	}
	for _, r := range h.history.sample() {
		data.Windows = append(data.Windows, pageWindow{r.ordinal, indices(r.sensors), indices(r.sources), r.fix})
	}
	return data
}

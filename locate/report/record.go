package report

import (
	"encoding/json"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// pageFix is one window of the page's data.
type pageFix struct {
	moment
	Emitter       int             `json:"emitter,omitempty"`
	Band          string          `json:"band,omitempty"`
	Method        locate.Method   `json:"method"`
	Trust         locate.Trust    `json:"trust"`
	CFD           *float64        `json:"cfd,omitempty"`
	Authenticated bool            `json:"authenticated,omitempty"`
	Alarm         alarm           `json:"alarm"`
	Tone          string          `json:"tone"`
	Verdict       []string        `json:"verdict"`
	Warnings      []string        `json:"warnings,omitempty"` // the gravest first
	Severity      locate.Severity `json:"severity,omitempty"` // of that one

	FreqHz      float64         `json:"freqHz,omitempty"`
	BandwidthHz float64         `json:"bandwidthHz,omitempty"`
	DurationS   float64         `json:"durationS,omitempty"`
	SNRsDB      []*float64      `json:"snrsDB,omitempty"` // by sensor
	SpeedMPerS  float64         `json:"signalSpeed"`
	Likelihood  *pageLikelihood `json:"likelihood,omitempty"`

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
	Pairs  [][7]any `json:"pairs,omitempty"`  // a, b, range difference, weight, p-value, residual, and sigma or status
	Clocks [][6]any `json:"clocks,omitempty"` // sensor, trusted, offset, sigma, drift, reason
}

// moment names a window.
type moment struct {
	Event    string    `json:"event"`
	Time     tdoa.Time `json:"time,omitzero"`
	ElapsedS float64   `json:"elapsedS,omitempty"`
}

func momentOf(fix locate.Fix) moment { return moment{fix.Event, fix.Time, fix.ElapsedS} }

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
		moment: momentOf(fix), Emitter: fix.Emitter, Band: formatBand(fix), SpeedMPerS: fix.Setting.SpeedMPerS, Likelihood: newPageLikelihood(fix.Setting.Likelihood),
		Method: fix.Method, Trust: fix.Trust, CFD: brief(fix.CFD),
		Authenticated: fix.Authenticated, Alarm: alarmOf(fix), Tone: toneOf(fix),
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
	p.setVerdict(fix)
	p.setSignal(fix)
	p.setTrack(fix)
	p.Pairs, p.Clocks = rowsOf(fix)
	return p
}

// setVerdict parts the warnings, which end a verdict, from the rest of it.
func (p *pageFix) setVerdict(fix locate.Fix) {
	lines := fix.Verdict()
	first := len(lines) - len(fix.Warnings)
	p.Verdict, p.Warnings = lines[:first], lines[first:]
	if i, severity := fix.GravestWarning(); i >= 0 {
		p.Warnings, p.Severity = slices.Concat(p.Warnings[i:i+1], p.Warnings[:i], p.Warnings[i+1:]), severity
	}
}

func (p *pageFix) setSignal(fix locate.Fix) {
	p.FreqHz, p.BandwidthHz = fix.FreqHz, fix.BandwidthHz
	m := fix.Setting.Measurement
	if m == nil {
		return
	}
	p.FreqHz, p.BandwidthHz, p.DurationS = math.Round(m.FreqHz), significant(m.BandwidthHz), significant(m.DurationS)
	for _, r := range m.Sensors {
		i := slices.IndexFunc(fix.Setting.Sensors, func(s tdoa.Sensor) bool { return s.ID == r.ID })
		if i < 0 || r.SNRDB == nil {
			continue
		}
		if p.SNRsDB == nil {
			p.SNRsDB = make([]*float64, len(fix.Setting.Sensors))
		}
		p.SNRsDB[i] = tenths(r.SNRDB)
	}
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
func rowsOf(fix locate.Fix) (pairs [][7]any, clocks [][6]any) {
	index := map[string]int{}
	for i, sensor := range fix.Setting.Sensors {
		index[sensor.ID] = i
	}
	measured := map[[2]string]tdoa.Pair{}
	if m := fix.Setting.Measurement; m != nil {
		for _, pair := range m.Pairs {
			measured[[2]string{pair.A, pair.B}] = pair
		}
	}
	for _, pair := range fix.Pairs {
		read := measured[[2]string{pair.A, pair.B}]
		var differenceM, quality any = nil, read.Status
		if pair.TDOAS != nil {
			differenceM, quality = roundMetres(*pair.TDOAS*fix.Setting.SpeedMPerS), significant(read.SigmaS)
		}
		a, hasA := index[pair.A]
		if b, hasB := index[pair.B]; hasA && hasB {
			pairs = append(pairs, [7]any{a, b, differenceM, significant(pair.Weight), brief(pair.PValue), brief(pair.ResidualS), quality})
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

// tenths rounds a level in decibels. JSON has no form for an infinite one.
func tenths(dB *float64) *float64 {
	if dB == nil || !(math.Abs(*dB) < math.MaxFloat32) {
		return nil
	}
	return new(math.Round(*dB*10) / 10)
}

func place(p *tdoa.Position) *[3]float64 {
	if p == nil {
		return nil
	}
	return new(coordinates(*p))
}

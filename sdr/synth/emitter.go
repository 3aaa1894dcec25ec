package synth

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// emitter is a transmitter or a calibration source, with its signal.
type emitter struct {
	signal
	id     string
	key    string // sets its waveform apart from all others
	track  track
	echoes []echo
	always bool // heard during calibration too
}

// echo is a path to one sensor, against the direct one.
type echo struct {
	sensor      int
	delayS      float64
	gainDB      float64
	phaseCycles float64
	rays        []ray // as in link
}

// calibration is a source's part in the rounds.
type calibration struct {
	emitter
	windows int
	windowS float64
	when    []string
}

// When a calibration source sends, against the target windows.
const (
	before  = "before"
	between = "between"
	after   = "after"
	// throughout is within them.
	throughout = "throughout"
)

type transmitterTable struct {
	signalTable
	motionTable
	ID     string      `toml:"id"`
	Always bool        `toml:"always"`
	Echoes []echoTable `toml:"echo"`
}

type calibrationTable struct {
	signalTable
	Source  string         `toml:"source"`
	Windows *int           `toml:"windows"`
	Window  *tdoa.Duration `toml:"window"`
	When    []string       `toml:"when"`
	Echoes  []echoTable    `toml:"echo"`
}

type echoTable struct {
	Sensors  []string       `toml:"sensors"`
	Delay    *tdoa.Duration `toml:"delay"`
	GainDB   *float64       `toml:"gain_db"`
	PhaseDeg *float64       `toml:"phase_deg"`
}

func (s *Scene) readTransmitters(c *checker, tables []transmitterTable, common signal) {
	for i, t := range tables {
		if c.enter("transmitter", i); c.err != nil {
			return
		}
		e := &emitter{id: cmp.Or(t.ID, fmt.Sprint("T", i+1)), key: fmt.Sprint("transmitter ", i), always: t.Always}
		if slices.ContainsFunc(s.transmitters, func(other *emitter) bool { return other.id == e.id }) {
			c.failf("another transmitter has the id %.40q", e.id)
		}
		e.signal = s.settle(c, t.over(c, s.network, common))
		e.track = s.readTrack(c, t.motionTable)
		e.echoes = s.readEchoes(c, t.Echoes)
		s.transmitters = append(s.transmitters, e)
	}
}

// readCalibrations gives every source the default round if no table says otherwise.
func (s *Scene) readCalibrations(c *checker, tables []calibrationTable, common signal) {
	if tables == nil {
		for _, source := range s.network.Sources {
			tables = append(tables, calibrationTable{Source: source.ID})
		}
	}
	for i, t := range tables {
		if c.enter("calibration", i); c.err != nil {
			return
		}
		source := s.readSource(c, t.Source)
		cal := &calibration{windows: c.count(t.Windows, 15, 0), windowS: s.windowS, when: []string{before}}
		cal.id, cal.key = source.ID, fmt.Sprint("calibration ", i)
		cal.track = track{waypoints: []waypoint{{position: *source.Position}}}
		cal.signal = s.settle(c, t.over(c, s.network, common))
		set(c, &cal.windowS, "window", t.Window, 1e-6, maxSceneS)
		if t.When != nil {
			cal.when = nil
		}
		for _, when := range t.When {
			cal.when = append(cal.when, c.choice("when", when, before, before, between, after, throughout))
		}
		cal.echoes = s.readEchoes(c, t.Echoes)
		s.calibrations = append(s.calibrations, cal)
	}
}

// readSource finds a calibration source. The only one need not be named.
func (s *Scene) readSource(c *checker, id string) tdoa.Source {
	if id == "" && len(s.network.Sources) == 1 {
		return s.network.Sources[0]
	}
	source, ok := s.network.Source(id)
	if !ok {
		var known []string
		for _, other := range s.network.Sources {
			known = append(known, other.ID)
		}
		c.failf("source is %.40q: give the id of a sensor, or of a [[calibration_source]] from %.200s", id, fmt.Sprintf("%q", known))
		source.Position = &s.network.Sensors[0].Position
	}
	return source
}

func (s *Scene) readEchoes(c *checker, tables []echoTable) (echoes []echo) {
	owner := c.table
	for i, t := range tables {
		c.table = fmt.Sprintf("%s, echo %d", owner, i+1)
		e := echo{delayS: required(c, "delay", t.Delay, 0, maxReplayS), gainDB: -6}
		set(c, &e.gainDB, "gain_db", t.GainDB, -maxLevelDB, maxLevelDB)
		set(c, &e.phaseCycles, "phase_deg", t.PhaseDeg, -360, 360)
		e.phaseCycles /= 360
		for _, e.sensor = range c.sensors(s.network, t.Sensors) {
			echoes = append(echoes, e)
		}
		if i >= maxTables {
			c.failf("a transmitter or calibration source can have at most %d echoes", maxTables)
			break
		}
	}
	return echoes
}

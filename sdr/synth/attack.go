package synth

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// attack is what the adversary does to clocks and to calibration.
type attack struct {
	delaysS []float64 // by sensor number
	rampPPM []float64
	spoofTo *tdoa.Position
	replays []replay

	// Clocks are attacked throughout, unless one of these says when.
	withTarget bool
	switchesS  []float64 // on at the first, off at the second, and so on
}

// replay is an attacker who records a calibration source and sends it again.
type replay struct {
	source   string  // empty for all
	sensors  []int   // those that hear it, by number
	offsetHz float64 // of its carrier
	delayS   float64
	gainDB   float64
	jam      float64  // the share of slots that are jammed and replayed; 0 replays all and jams none
	jamDB    *float64 // of noise over the direct signal; nil erases that signal
	hide     bool
	frameS   []float64      // further delay, by sensor number
	from     *tdoa.Position // nil to come along the direct paths
}

type attackTable struct {
	Delay    map[string]tdoa.Duration `toml:"delay"`
	RampPPM  map[string]float64       `toml:"ramp_ppm"`
	SpoofTo  []float64                `toml:"spoof_to"`
	During   string                   `toml:"during"`
	SwitchAt []tdoa.Duration          `toml:"switch_at"`
	Replays  []replayTable            `toml:"replay"`
}

type replayTable struct {
	tdoa.Coordinates
	Source   string                   `toml:"source"`
	Sensors  []string                 `toml:"sensors"`
	OffsetHz *tdoa.Quantity           `toml:"offset_hz"`
	Delay    *tdoa.Duration           `toml:"delay"`
	GainDB   *float64                 `toml:"gain_db"`
	Jam      *float64                 `toml:"jam"`
	JamDB    *float64                 `toml:"jam_db"`
	Hide     bool                     `toml:"hide"`
	Frame    map[string]tdoa.Duration `toml:"frame"`
}

func (s *Scene) readAttack(c *checker, t attackTable) {
	c.table = "[attack]"
	a := attack{delaysS: make([]float64, len(s.receivers)), rampPPM: make([]float64, len(s.receivers))}
	setEach(c, s.network, a.delaysS, "delay", t.Delay, -maxOffsetS, maxOffsetS)
	setEach(c, s.network, a.rampPPM, "ramp_ppm", t.RampPPM, -maxPPM, maxPPM)
	if t.SpoofTo != nil {
		a.spoofTo = s.readSpoof(c, t.SpoofTo)
	}
	a.withTarget = c.choice("during", t.During, "all", "all", "target") == "target"
	for _, at := range t.SwitchAt {
		a.switchesS = append(a.switchesS, required(c, "switch_at", &at, 0, maxSceneS))
	}
	switch {
	case a.withTarget && len(s.transmitters) == 0:
		c.failf("during is \"target\", but there is no [[transmitter]]")
	case t.During != "" && t.SwitchAt != nil:
		c.failf("during and switch_at both say when clocks are attacked: remove one")
	case t.SwitchAt != nil && (a.switchesS == nil || !slices.IsSorted(a.switchesS)):
		c.failf("switch_at needs one or more times, in order")
	}
	for i, table := range t.Replays {
		if c.enter("attack.replay", i); c.err != nil {
			return
		}
		a.replays = append(a.replays, s.readReplay(c, table))
	}
	s.attack = a
}

// readSpoof reads where the strong attacker wants the first transmitter to
// appear. Its height stays unless one is given.
func (s *Scene) readSpoof(c *checker, v []float64) *tdoa.Position {
	if len(s.transmitters) == 0 {
		c.failf("there is no [[transmitter]] to spoof")
		return nil
	}
	if len(v) != 2 && len(v) != 3 {
		c.failf("give the place to spoof to as x, y or as lat, lon, like the sensors' positions; a height may follow")
		return nil
	}
	start := s.transmitters[0].track.at(0)
	v = append(slices.Clone(v), start.HeightM())
	if start.Frame == tdoa.WGS84 {
		return new(c.position(s.network, tdoa.Coordinates{Lat: &v[0], Lon: &v[1], Alt: &v[2]}))
	}
	return new(c.position(s.network, tdoa.Coordinates{X: &v[0], Y: &v[1], Z: &v[2]}))
}

func (s *Scene) readReplay(c *checker, t replayTable) replay {
	r := replay{source: t.Source, hide: t.Hide, frameS: make([]float64, len(s.receivers))}
	r.delayS = required(c, "delay", t.Delay, 0, maxReplayS)
	set(c, &r.gainDB, "gain_db", t.GainDB, -maxLevelDB, maxLevelDB)
	r.sensors = c.sensors(s.network, t.Sensors)
	set(c, &r.offsetHz, "offset_hz", t.OffsetHz, -maxRateHz, maxRateHz)
	set(c, &r.jam, "jam", t.Jam, 0, 1)
	if t.JamDB != nil {
		if r.jamDB = new(required(c, "jam_db", t.JamDB, -maxLevelDB, maxLevelDB)); r.jam == 0 {
			c.failf("jam_db needs jam, the share of slots that the noise covers")
		}
	}
	setEach(c, s.network, r.frameS, "frame", t.Frame, -r.delayS, maxReplayS)
	if t.Coordinates != (tdoa.Coordinates{}) {
		r.from = new(c.position(s.network, t.Coordinates))
	}
	if !slices.ContainsFunc(s.calibrations, func(cal *calibration) bool { return r.targets(&cal.emitter) }) {
		c.failf("there is nothing to replay: source must be a calibration source that sends in this scene")
	}
	return r
}

func (r *replay) targets(e *emitter) bool { return r.source == "" || r.source == e.id }

// attackClocks returns the scene's receivers with their clocks attacked. The
// strong attacker adds, at each sensor, the travel time from the false place
// minus that from the true one, less the smallest of those.
func (s *Scene) attackClocks(a attack) []receiver {
	receivers := slices.Clone(s.receivers)
	spoofS := make([]float64, len(receivers))
	if a.spoofTo != nil {
		for i, r := range receivers {
			spoofS[i] = s.medium.travelS(*a.spoofTo, r.Position) - s.medium.travelS(s.transmitters[0].track.at(0), r.Position)
		}
	}
	leastS := slices.Min(spoofS)
	for i := range receivers {
		receivers[i].clock.attackS = a.delaysS[i] + spoofS[i] - leastS
		receivers[i].clock.attackPPM = a.rampPPM[i]
	}
	return receivers
}

// hidingS returns the replay delay that makes a sensor's attacked clock look
// like the most delayed one, and so all of them alike.
func hidingS(receivers []receiver, sensor int, trueS float64) float64 {
	mostS := math.Inf(-1)
	for i := range receivers {
		mostS = max(mostS, receivers[i].clock.attackAt(trueS))
	}
	return mostS - receivers[sensor].clock.attackAt(trueS)
}

// jamGroup is the run of slots within which the jammed share is exact. Drawing
// each slot by itself would often jam a majority at a share of 0.45.
const jamGroup = 20

// jammed says whether a jammer of the given share takes a slot.
func jammed(key seed, share float64, slot int64) bool {
	group := floorDiv(slot, jamGroup)
	quota := math.Round(share*jamGroup*float64(group+1)) - math.Round(share*jamGroup*float64(group))
	order := rand.New(rand.NewPCG(uint64(key), uint64(key.at(group)))).Perm(jamGroup)
	return float64(order[slot-group*jamGroup]) < quota
}

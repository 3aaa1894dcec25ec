package synth

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Scene is a checked scene file. It never changes, so it can be opened many
// times, also at once.
type Scene struct {
	name    string
	network *tdoa.Network

	seed       uint64
	start      tdoa.Time
	startGiven bool
	windowS    float64
	windows    int // of the target
	everyS     float64
	gapS       float64
	continuous bool
	medium     medium

	targetFreqHz float64
	transmitters []*emitter
	calibrations []*calibration
	receivers    []receiver // by sensor number
	attack       attack
}

// sceneFile is a network file with the tables that only a scene has.
type sceneFile struct {
	tdoa.NetworkTables
	Scene        sceneTable         `toml:"scene"`
	Signal       signalTable        `toml:"signal"`
	Transmitters []transmitterTable `toml:"transmitter"`
	Calibrations []calibrationTable `toml:"calibration"`
	Receivers    []receiverTable    `toml:"receiver"`
	Attack       attackTable        `toml:"attack"`
}

type sceneTable struct {
	Seed        *int64         `toml:"seed"`
	Start       *tdoa.Time     `toml:"start"`
	Window      *tdoa.Duration `toml:"window"`
	Windows     *int           `toml:"windows"`
	Every       *tdoa.Duration `toml:"every"`
	Gap         *tdoa.Duration `toml:"gap"`
	Continuous  bool           `toml:"continuous"`
	Speed       *tdoa.Quantity `toml:"speed"`
	Propagation string         `toml:"propagation"`
}

// Load reads the scene file at path.
func Load(path string) (*Scene, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // only read
	return Parse(path, file)
}

// Parse reads a scene file from r. Errors call it name.
func Parse(name string, r io.Reader) (*Scene, error) {
	var file sceneFile
	if err := tdoa.DecodeTOML(name, r, &file); err != nil {
		return nil, err
	}
	scene, err := file.check(name)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return scene, nil
}

// Network returns the scene's sensors and calibration sources.
func (s *Scene) Network() *tdoa.Network {
	network := &tdoa.Network{Sensors: slices.Clone(s.network.Sensors)}
	for _, source := range s.network.Sources {
		source.Position = new(*source.Position)
		network.Sources = append(network.Sources, source)
	}
	return network
}

func (f *sceneFile) check(name string) (*Scene, error) {
	network, err := f.Network()
	if err != nil {
		return nil, err
	}
	if len(network.Sensors) == 0 { // a network may hold only sources, and a scene may not
		return nil, errors.New("no sensors: add a [[sensor]] table with an id and a position for each")
	}
	c, s := &checker{}, &Scene{name: name, network: network}
	s.readSettings(c, f.Scene)
	s.readReceivers(c, f.Receivers)
	c.table = "[signal]"
	common := f.Signal.over(c, network, s.defaultSignal())
	s.readTransmitters(c, f.Transmitters, common)
	s.readCalibrations(c, f.Calibrations, common)
	s.readAttack(c, f.Attack)
	s.stampFadingAsReal()

	s.targetFreqHz = common.freqHz
	if f.Signal.Freq == nil && len(s.transmitters) > 0 {
		s.targetFreqHz = s.transmitters[0].freqHz
	}
	if c.err != nil {
		return nil, c.err
	}
	return s, s.checkSize()
}

func (s *Scene) readSettings(c *checker, t sceneTable) {
	c.table = "[scene]"
	s.seed, s.start = 1, tdoa.Unix(1772366400, 0) // noon on 1 March 2026
	if t.Seed != nil {
		if s.seed = uint64(*t.Seed); *t.Seed < 0 {
			c.failf("seed is %d: give a whole number from 0 up", *t.Seed)
		}
	}
	if t.Start != nil {
		if s.start, s.startGiven = *t.Start, true; s.start.UTC().Year() < 1971 || s.start.UTC().Year() > 9998 {
			c.failf("start is %v: give a year from 1971 to 9998", s.start)
		}
	}
	s.windowS, s.windows, s.continuous = 0.06, c.count(t.Windows, 1, 0), t.Continuous
	set(c, &s.windowS, "window", t.Window, 1e-6, maxSceneS)
	set(c, &s.everyS, "every", t.Every, s.windowS, maxSceneS)
	set(c, &s.gapS, "gap", t.Gap, 0, maxSceneS)
	if s.continuous && (t.Every != nil || t.Gap != nil) {
		c.failf("a continuous recording has no pauses: remove every and gap")
	}
	s.medium.speedMPerS = tdoa.SpeedOfLight
	set(c, &s.medium.speedMPerS, "speed", t.Speed, 1, 3e8)
	s.medium.ground = c.choice("propagation", t.Propagation, "line", "line", "ground") == "ground"
}

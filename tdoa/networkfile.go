package tdoa

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
)

// sceneTables are what a scene adds to a network file.
var sceneTables = []string{"scene", "signal", "transmitter", "calibration", "receiver", "attack"}

var tomlLine = lazyPattern(`(?im)^\s*(\[\[|\[\w+\]\s*$|(version|sensor)\s*=)`)

// LoadNetwork reads a network file: TOML, a scene, or a CSV of sensors.
// [ReadNetwork] also tells what it left unread.
func LoadNetwork(path string) (*Network, error) {
	file, err := os.Open(path)
	if pathErr := (*fs.PathError)(nil); errors.As(err, &pathErr) {
		return nil, fmt.Errorf("%s: %w: check the path of the network file", path, pathErr.Err)
	}
	defer file.Close() //nolint:errcheck // only read
	return ReadNetwork(path, file, nil)
}

// ReadNetwork is LoadNetwork on r; name is the file's, for messages. warn, which
// may be nil, is told of the columns and rows of a CSV that were not used.
func ReadNetwork(name string, r io.Reader, warn func(string)) (*Network, error) {
	text, err := readSettings(name, r)
	if err != nil {
		return nil, err
	}
	if !tomlLine().MatchString(text) && !strings.EqualFold(filepath.Ext(name), ".toml") {
		return readSensorTable(name, text, warn)
	}
	var tables struct {
		NetworkTables
		SpeedMPerS tomlSpeed `toml:"speed_m_per_s"`
	}
	if err := decodeTOML(name, text, &tables, sceneTables); err != nil {
		return nil, err
	}
	network, err := tables.Network()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	network.SpeedMPerS = float64(tables.SpeedMPerS)
	return network, nil
}

// NetworkTables is the TOML form of a network. A format that extends the
// network file embeds it in the struct that it gives to DecodeTOML.
type NetworkTables struct {
	Sensors []sensorEntry `toml:"sensor"`
	Sources []sourceEntry `toml:"calibration_source"`
}

type sensorEntry struct {
	ID tomlID `toml:"id"`
	Coordinates
	ClockSigmaS Duration `toml:"clock_sigma_s"`
	Device      string   `toml:"device"`
	DelayS      Duration `toml:"delay_s"`
	SigmaS      Duration `toml:"sigma_s"`
	DelaySigmaS Duration `toml:"delay_sigma_s"`
}

type sourceEntry struct {
	ID tomlID `toml:"id"`
	Coordinates
	Authenticated bool `toml:"authenticated"`
}

// tomlID lets a numbered sensor be written without quotes.
type tomlID string

func (id *tomlID) UnmarshalTOML(value any) error {
	switch value.(type) {
	case string, int64:
		*id = tomlID(strings.TrimSpace(fmt.Sprint(value)))
		return nil
	}
	return errors.New(`an id is text: write it like id = "S1"`)
}

// Network validates the tables and returns the network that they describe.
func (t NetworkTables) Network() (*Network, error) {
	var b networkBuilder
	for i, entry := range t.Sensors {
		if err := b.addSensor(entry); err != nil {
			return nil, fmt.Errorf("[[sensor]] number %d: %w", i+1, err)
		}
	}
	for i, entry := range t.Sources {
		if err := b.addSource(entry); err != nil {
			return nil, fmt.Errorf("[[calibration_source]] number %d: %w", i+1, err)
		}
	}
	if b.first == "" {
		return nil, errors.New("no sensors: add a [[sensor]] table with an id and a position for each")
	}
	return &b.network, nil
}

// networkBuilder holds the rules that the TOML and CSV forms share.
type networkBuilder struct {
	network Network
	first   string // the entry that set the frame
	frame   Frame
	sensors map[string]Position
	sources map[string]bool
}

func (b *networkBuilder) place(id string, c Coordinates) (Position, error) {
	if err := ValidateID(id); err != nil {
		return Position{}, err
	}
	p, err := c.Position()
	if err != nil {
		return p, fmt.Errorf("%s: %w", id, err)
	}
	if b.first == "" {
		b.first, b.frame = id, p.Frame
		b.sensors, b.sources = map[string]Position{}, map[string]bool{}
	}
	if p.Frame != b.frame {
		return p, fmt.Errorf("%s is in %v but %s is in %v: use one frame throughout", id, p.Frame, b.first, b.frame)
	}
	return p, nil
}

func (b *networkBuilder) addSensor(e sensorEntry) error {
	id := string(e.ID)
	p, err := b.place(id, e.Coordinates)
	if err != nil {
		return err
	}
	if _, taken := b.sensors[id]; taken {
		return duplicateIDError(id)
	}
	if e.ClockSigmaS < 0 || e.ClockSigmaS > 1 {
		return fmt.Errorf("%s: clock_sigma_s is %v, outside 0 to 1: give seconds, such as 30e-9", id, e.ClockSigmaS)
	}
	if err := cmp.Or(checkSigma("sigma_s", float64(e.SigmaS)), checkSigma("delay_sigma_s", float64(e.DelaySigmaS))); err != nil {
		return fmt.Errorf("%s: %w", id, err)
	}
	if math.Abs(float64(e.DelayS)) > maxDelayS {
		return fmt.Errorf("%s: delay_s %v is no delay: give seconds, such as 250e-9", id, e.DelayS)
	}
	b.sensors[id] = p
	b.network.Sensors = append(b.network.Sensors, Sensor{id, p, float64(e.ClockSigmaS), e.Device, float64(e.DelayS), float64(e.SigmaS), float64(e.DelaySigmaS)})
	return nil
}

func (b *networkBuilder) addSource(e sourceEntry) (err error) {
	id := string(e.ID)
	atSensor, isSensor := b.sensors[id]
	p := atSensor
	if !isSensor || e.Coordinates != (Coordinates{}) {
		if p, err = b.place(id, e.Coordinates); err != nil {
			return err
		}
	}
	if b.sources[id] {
		return duplicateIDError(id)
	}
	if isSensor && p != atSensor {
		return fmt.Errorf("duplicate id %q: a sensor of that name stands elsewhere: rename one, or drop this position to put the source at the sensor", id)
	}
	b.sources[id] = true
	b.network.Sources = append(b.network.Sources, Source{ID: id, Position: &p, Authenticated: e.Authenticated})
	return nil
}

func duplicateIDError(id string) error {
	return fmt.Errorf("duplicate id %q: give each its own", id)
}

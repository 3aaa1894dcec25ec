package main

import (
	"fmt"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// draft is one trial's scene while a fault is being put in, and how the scene
// is to be processed. It ends as a scene file, so any trial can be rerun by hand.
type draft struct {
	*rand.Rand
	sensors     []tdoa.Position // named S1, S2, …
	clockSigmaS float64
	source      *tdoa.Position // nil for no calibration
	target      tdoa.Position
	rival       *tdoa.Position // a transmitter that will do as well as the target

	scene, signal, calibration, transmitter, attack keys
	receivers                                       []keys // by sensor
	others                                          []keys // further transmitters

	xcorr  xcorr.Options
	locate locate.Options
}

// keys is a TOML table.
type keys map[string]any

// newDraft returns a faultless trial: the paper's sensors and calibration
// source, and a transmitter somewhere among them. Its windows are fewer and
// shorter than the paper's, so that thousands of trials take minutes.
func newDraft(name string, trial int) *draft {
	hash := fnv.New64a()
	fmt.Fprint(hash, name)
	d := &draft{
		Rand:        rand.New(rand.NewPCG(hash.Sum64(), uint64(trial))),
		source:      new(tdoa.XYZ(0, -4000, 0)),
		signal:      keys{"snr_db": 3},
		calibration: keys{"windows": 3},
		transmitter: keys{}, attack: keys{},
	}
	d.scene = keys{"seed": d.Int32(), "window": "20ms"}
	d.place(tdoa.XYZ(-8000, 7000, 0), tdoa.XYZ(8500, 8000, 0), tdoa.XYZ(9000, -7500, 0), tdoa.XYZ(-7000, -8500, 0))
	d.target = tdoa.XYZ(d.within(6000), d.within(6000), 0)
	return d
}

// place replaces the sensors.
func (d *draft) place(sensors ...tdoa.Position) {
	d.sensors, d.receivers = sensors, nil
	for i := range sensors {
		d.receivers = append(d.receivers, keys{"sensors": []string{sensorID(i)}})
	}
}

// move puts everything in the scene somewhere else.
func (d *draft) move(to func(tdoa.Position) tdoa.Position) {
	for i, p := range d.sensors {
		d.sensors[i] = to(p)
	}
	d.source, d.target = new(to(*d.source)), to(d.target)
}

func sensorID(i int) string { return fmt.Sprint("S", i+1) }

// between draws evenly from a range.
func (d *draft) between(low, high float64) float64 { return low + (high-low)*d.Float64() }

// within draws evenly from -limit to limit.
func (d *draft) within(limit float64) float64 { return d.between(-limit, limit) }

// decades draws from a range so that each decade is as likely as another.
func (d *draft) decades(low, high float64) float64 { return low * math.Pow(high/low, d.Float64()) }

// anySensor draws a sensor's id.
func (d *draft) anySensor() string { return sensorID(d.IntN(len(d.sensors))) }

// scatter gives each receiver its own value of a key, from -limit to limit.
func (d *draft) scatter(key string, limit float64) {
	for _, r := range d.receivers {
		r[key] = d.within(limit)
	}
}

// all gives each receiver the same value of a key.
func (d *draft) all(key string, value any) {
	for _, r := range d.receivers {
		r[key] = value
	}
}

// correctAround corrects the clocks from rounds before and after the target.
func (d *draft) correctAround() {
	d.locate.Method = locate.Correct
	d.calibration["when"], d.calibration["windows"] = []string{"before", "after"}, 2
}

// text returns the scene file.
func (d *draft) text() (string, error) {
	var sensors []keys
	for i, p := range d.sensors {
		sensors = append(sensors, at(p, keys{"id": sensorID(i), "clock_sigma_s": d.clockSigmaS}))
	}
	file := keys{
		"sensor": sensors, "scene": d.scene, "signal": d.signal, "receiver": d.receivers, "attack": d.attack,
		"transmitter": append([]keys{at(d.target, d.transmitter)}, d.others...),
	}
	if d.source != nil {
		file["calibration_source"], file["calibration"] = []keys{at(*d.source, keys{"id": "CS"})}, []keys{d.calibration}
	}
	var text strings.Builder
	encoder := toml.NewEncoder(&text)
	encoder.Indent = ""
	err := encoder.Encode(file)
	return text.String(), err
}

// at adds a position to a table.
func at(p tdoa.Position, table keys) keys {
	if p.Frame == tdoa.WGS84 {
		table["lat"], table["lon"], table["alt"] = p.LatDeg, p.LonDeg, p.AltM
	} else {
		table["x"], table["y"], table["z"] = p.X, p.Y, p.Z
	}
	return table
}

package synth

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Limits, all far above real use.
const (
	maxSceneS        = 86400.0 // a float64 of seconds still resolves 15 ps
	maxWindows       = 1_000_000
	maxWindowBytes   = sdr.MaxWindowBytes
	maxTables        = 256     // of each kind
	maxLinks         = 1 << 16 // paths from all emitters to all sensors
	maxOffsetS       = 3600.0
	maxReplayS       = 10.0
	maxPPM           = 1000.0
	maxLevelDB       = 200.0
	maxFreqHz        = 1e12
	maxRateHz        = 1e10
	maxChannels      = 256  // of a hopper
	maxCarriers      = 8192 // of OFDM
	maxDopplerHz     = 1e4
	maxRatesPerWidth = 16 // how much wider than a receiver's band a signal may be
)

// checker keeps the first fault found in a scene, so that the code that reads
// a table can be a plain list of its keys.
type checker struct {
	table string // where the keys now being read stand
	err   error
}

// enter names the i-th table of an array for the faults that follow.
func (c *checker) enter(array string, i int) {
	c.table = fmt.Sprintf("[[%s]] number %d", array, i+1)
	if i >= maxTables {
		c.failf("a scene holds at most %d of these tables", maxTables)
	}
}

func (c *checker) failf(format string, args ...any) {
	if c.err == nil {
		c.err = fmt.Errorf("%s: %w", c.table, fmt.Errorf(format, args...))
	}
}

// set stores the value of a key that is present and in range.
func set[T ~float64 | ~int](c *checker, dst *float64, key string, value *T, low, high float64) {
	if value == nil {
		return
	}
	if v := float64(*value); low <= v && v <= high {
		*dst = v
	} else {
		c.failf("%s is %g: give a value from %g to %g", key, v, low, high)
	}
}

// required is set for a key that has no default.
func required[T ~float64 | ~int](c *checker, key string, value *T, low, high float64) (v float64) {
	if value == nil {
		c.failf("%s is missing", key)
	}
	set(c, &v, key, value, low, high)
	return v
}

// count returns a number of windows.
func (c *checker) count(value *int, fallback, least float64) int {
	set(c, &fallback, "windows", value, least, maxWindows)
	return int(fallback)
}

// choice returns the one of choices that value names, or fallback if it is empty.
func (c *checker) choice(key, value, fallback string, choices ...string) string {
	if name := strings.ToLower(strings.TrimSpace(value)); slices.Contains(choices, name) {
		return name
	}
	if value != "" {
		c.failf("%s is %.40q: choose from %s", key, value, strings.Join(choices, ", "))
	}
	return fallback
}

// position reads a place, which must be in the sensors' frame.
func (c *checker) position(network *tdoa.Network, at tdoa.Coordinates) tdoa.Position {
	p, err := at.Position()
	if frame := network.Sensors[0].Position.Frame; err == nil && p.Frame != frame {
		err = fmt.Errorf("the position is in %v, but the sensors are in %v: give all positions in the same kind of coordinates", p.Frame, frame)
	}
	if err != nil {
		c.failf("%w", err)
		return network.Sensors[0].Position
	}
	return p
}

// sensors returns the numbers of the sensors named, or of all if none is.
func (c *checker) sensors(network *tdoa.Network, ids []string) (numbers []int) {
	for i, sensor := range network.Sensors {
		if ids == nil || slices.Contains(ids, sensor.ID) {
			numbers = append(numbers, i)
		}
	}
	if ids != nil && len(ids) == 0 {
		c.failf("sensors is empty: name some, or leave the key out to mean all sensors")
	}
	for _, id := range ids {
		c.sensor(network, id)
	}
	return numbers
}

// sensor returns the number of the sensor with this id.
func (c *checker) sensor(network *tdoa.Network, id string) int {
	var known []string
	for i, sensor := range network.Sensors {
		if sensor.ID == id {
			return i
		}
		known = append(known, sensor.ID)
	}
	c.failf("there is no sensor %.40q: the scene has %.200s", id, strings.Join(known, ", "))
	return 0
}

// setEach is set for a table of values by sensor id; dst goes by sensor number.
func setEach[T ~float64](c *checker, network *tdoa.Network, dst []float64, key string, values map[string]T, low, high float64) {
	for _, id := range slices.Sorted(maps.Keys(values)) {
		set(c, &dst[c.sensor(network, id)], key+" of "+id, new(values[id]), low, high)
	}
}

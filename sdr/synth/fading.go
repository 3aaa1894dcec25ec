package synth

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// fading is a tapped-delay-line channel, which stands in for the direct path.
// The zero value is no fading.
type fading struct {
	taps      []tap // their mean powers add up to one
	sensors   []int
	dopplerHz float64 // the largest shift; 0 keeps each tap as it was drawn
}

// tap is a Rayleigh-fading path, or the steady line of sight.
type tap struct {
	delayS  float64
	powerDB float64
	steady  bool
}

// ray is one of the equally strong parts of a tap that changes with time.
type ray struct{ dopplerHz, phaseCycles float64 }

// raysPerTap makes their sum close to Gaussian: its fourth moment is 2 - 1/32 in place of 2.
const raysPerTap = 32

// The named profiles.
const (
	profileTDLD = "tdl-d"
	profileEVA  = "eva"
	profileNone = "none"
)

// tdlD is 3GPP TR 38.901, table 7.7.2-4, with delays in units of the delay spread.
var tdlD = []tap{
	{0, -0.2, true}, {0, -13.5, false}, {0.035, -18.8, false}, {0.612, -21, false}, {1.363, -22.8, false},
	{1.405, -17.9, false}, {1.804, -20.1, false}, {2.596, -21.9, false}, {1.775, -22.9, false}, {4.042, -27.8, false},
	{7.937, -23.6, false}, {9.424, -24.8, false}, {9.708, -30, false}, {12.525, -27.7, false},
}

// eva is the Extended Vehicular A model of 3GPP TS 36.104, annex B.2.
var eva = []tap{
	{0, 0, false}, {30e-9, -1.5, false}, {150e-9, -1.4, false}, {310e-9, -3.6, false}, {370e-9, -0.6, false},
	{710e-9, -9.1, false}, {1090e-9, -7, false}, {1730e-9, -12, false}, {2510e-9, -16.9, false},
}

type fadingTable struct {
	Profile     string          `toml:"profile"`
	DelaySpread *tdoa.Duration  `toml:"delay_spread"`
	Delays      []tdoa.Duration `toml:"delays"`
	PowersDB    []float64       `toml:"powers_db"`
	KFactorDB   *float64        `toml:"k_factor_db"`
	Doppler     *tdoa.Quantity  `toml:"doppler"`
	Sensors     []string        `toml:"sensors"`
}

func (t fadingTable) read(c *checker, network *tdoa.Network) fading {
	owner := c.table
	c.table += ", fading"
	defer func() { c.table = owner }()

	f := fading{sensors: c.sensors(network, t.Sensors)}
	set(c, &f.dopplerHz, "doppler", t.Doppler, 0, maxDopplerHz)
	profile := c.choice("profile", t.Profile, "", profileTDLD, profileEVA, profileNone)
	switch {
	case profile != "" && (t.Delays != nil || t.PowersDB != nil || t.KFactorDB != nil):
		c.failf("a profile has its own taps: remove either profile, or delays, powers_db and k_factor_db")
	case profile != profileTDLD && t.DelaySpread != nil:
		c.failf(`delay_spread scales only one profile: give profile = "%s"`, profileTDLD)
	case profile == profileTDLD:
		spreadS := 100e-9 // "nominal" in the report
		set(c, &spreadS, "delay_spread", t.DelaySpread, 0, maxReplayS/20)
		f.taps = slices.Clone(tdlD)
		for i := range f.taps {
			f.taps[i].delayS *= spreadS
		}
	case profile == profileEVA:
		f.taps = slices.Clone(eva)
	case profile == "":
		f.taps = t.ownTaps(c)
	}
	var total float64
	for _, p := range f.taps {
		total += math.Pow(10, p.powerDB/10)
	}
	for i := range f.taps {
		f.taps[i].powerDB -= 10 * math.Log10(total)
	}
	return f
}

// ownTaps reads delays and powers. A Rice factor splits the first tap into a
// steady part and a fading one.
func (t fadingTable) ownTaps(c *checker) []tap {
	switch n := len(t.Delays); {
	case n == 0:
		c.failf(`there are no taps: give profile = "%s" or "%s", or delays and powers_db`, profileTDLD, profileEVA)
		return nil
	case n > maxTables:
		c.failf("there are %d delays: give at most %d", n, maxTables)
		return nil
	case n != len(t.PowersDB):
		c.failf("delays has %d values and powers_db has %d: give one power for each delay", n, len(t.PowersDB))
		return nil
	}
	taps := make([]tap, len(t.Delays))
	for i := range taps {
		set(c, &taps[i].delayS, "one of delays", &t.Delays[i], 0, maxReplayS)
		set(c, &taps[i].powerDB, "one of powers_db", &t.PowersDB[i], -maxLevelDB, maxLevelDB)
	}
	if t.KFactorDB != nil {
		kDB := required(c, "k_factor_db", t.KFactorDB, -maxLevelDB, maxLevelDB)
		taps[0].powerDB -= 10 * math.Log10(1+math.Pow(10, kDB/10))
		taps = append(taps, tap{taps[0].delayS, taps[0].powerDB + kDB, true})
	}
	return taps
}

// paths draws one sensor's taps. Without fading, it returns the direct path.
func (f fading) paths(sensor int, key seed) []echo {
	if f.taps == nil || !slices.Contains(f.sensors, sensor) {
		return []echo{{sensor: sensor}}
	}
	paths := make([]echo, len(f.taps))
	for i, t := range f.taps {
		paths[i] = echo{sensor: sensor, delayS: t.delayS, gainDB: t.powerDB}
		switch draw := key.at(int64(i)); {
		case t.steady:
		case f.dopplerHz > 0:
			paths[i].rays = clarkeRays(draw, f.dopplerHz)
		default: // a complex Gaussian gain has an exponential power and a uniform phase
			paths[i].gainDB += 10 * math.Log10(-math.Log(1-draw.at(0).uniform()))
			paths[i].phaseCycles = draw.at(1).uniform()
		}
	}
	return paths
}

// clarkeRays come from all round, so that their sum has the autocorrelation
// J0(2π·dopplerHz·t). Each has a sector of its own, for an even spectrum.
func clarkeRays(key seed, dopplerHz float64) []ray {
	rays := make([]ray, raysPerTap)
	for i := range rays {
		draw := key.at(int64(i))
		rays[i] = ray{dopplerHz * math.Cos(math.Pi*(float64(i)+draw.at(0).uniform())/raysPerTap), draw.at(1).uniform()}
	}
	return rays
}

package locate

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/vote"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Method says what is done about clocks that calibration finds wrong.
type Method string

// The methods.
const (
	Robust  Method = "robust"  // distrusted pairs lose their weight, as in the paper
	Correct Method = "correct" // measured offsets and drift are subtracted
	Naive   Method = "naive"   // calibration is ignored
)

// Propagation is the path that a signal takes.
type Propagation string

// The paths.
const (
	Line   Propagation = "line"
	Ground Propagation = "ground" // the WGS84 geodesic
	Sky    Propagation = "sky"    // hops off the ionosphere
)

// DistanceM returns the length of the path between two positions of one frame.
// For Sky, the layer is at its usual height.
func (p Propagation) DistanceM(from, to tdoa.Position) float64 {
	return p.path().LengthM(from, to)
}

func (p Propagation) path() geo.Propagation {
	switch p {
	case Ground:
		return geo.Ground
	case Sky:
		return geo.Sky
	}
	return geo.Line
}

// Selection is the rule that tells the direct responses of a calibration
// round from replayed ones.
type Selection string

// The rules.
const (
	SelectMajority Selection = "majority" // the group that holds most of the responses issued
	SelectPeak     Selection = "peak"     // the paper's tallest histogram peak
	SelectAll      Selection = "all"      // no defence: for comparison only
)

// Defaults of the Options.
const (
	DefaultExponent = 15.0776 // parts p-values of 1e-4 and 1e-10 the most
	DefaultKeep     = 30
	DefaultMaxAgeS  = 60.0
)

// Options configure a Locator. The zero value of each field is its default.
type Options struct {
	// Network, when given, overrides the positions in measurements and declares
	// the calibration sources.
	Network *tdoa.Network

	Method      Method      // Robust
	Dim         int         // 2, or 3 to solve for height too
	SpeedMPerS  float64     // the Network's, or else tdoa.SpeedOfLight
	Propagation Propagation // Line

	// AltitudeM is the height in two dimensions, where a measurement gives none. If it
	// is 0 and AltitudeKnown is false, the height is estimated from the sensors'.
	AltitudeM     float64
	AltitudeKnown bool

	SigmaS      float64 // error of an arrival or pair that states none
	ClockSigmaS float64 // honest error of a clock that states none
	MaxAgeS     float64 // how long a calibration round stays valid: DefaultMaxAgeS

	Select   Selection // SelectMajority
	Keep     int       // the paper's n, responses kept of a round: DefaultKeep
	Exponent float64   // the paper's v, in weight = p^(1/v): DefaultExponent

	// AssumeFresh vouches that the sensors were listening before the challenges of all
	// verified responses were issued, where the measurements do not show it.
	AssumeFresh bool

	// Track combines the windows of each transmitter. Without it, each fix stands alone.
	Track Tracking

	// Contrast also solves each window naively, for Setting.Naive.
	Contrast bool
	// Detail also fills in the Measurement, Likelihood and Severities of each Setting.
	Detail bool
	// Warn, when set, is told about calibration windows that were set aside.
	Warn func(message string)
}

func (o Options) withDefaults() Options {
	o.Method = cmp.Or(o.Method, Robust)
	o.Dim = cmp.Or(o.Dim, 2)
	o.AltitudeKnown = o.AltitudeKnown || o.AltitudeM != 0
	if o.Network != nil {
		o.SpeedMPerS = cmp.Or(o.SpeedMPerS, o.Network.SpeedMPerS)
	}
	o.SpeedMPerS = cmp.Or(o.SpeedMPerS, tdoa.SpeedOfLight)
	o.Propagation = cmp.Or(o.Propagation, Line)
	o.MaxAgeS = cmp.Or(o.MaxAgeS, DefaultMaxAgeS)
	o.Select = cmp.Or(o.Select, SelectMajority)
	o.Keep = cmp.Or(o.Keep, DefaultKeep)
	o.Exponent = cmp.Or(o.Exponent, DefaultExponent)
	return o
}

func (o *Options) rules() vote.Rules {
	rules := vote.Rules{Select: vote.Majority, Keep: o.Keep, MaxAgeS: o.MaxAgeS}
	switch o.Select {
	case SelectPeak:
		rules.Select = vote.Peak
	case SelectAll:
		rules.Select = vote.All
	}
	return rules
}

func (o Options) validate() error {
	switch {
	case !slices.Contains([]Method{Robust, Correct, Naive}, o.Method):
		return fmt.Errorf("unknown method %q: use robust, correct or naive", o.Method)
	case !slices.Contains([]Propagation{Line, Ground, Sky}, o.Propagation):
		return fmt.Errorf("unknown propagation %q: use line, ground or sky", o.Propagation)
	case !slices.Contains([]Selection{SelectMajority, SelectPeak, SelectAll}, o.Select):
		return fmt.Errorf("unknown selection %q: use majority, peak or all", o.Select)
	case !slices.Contains([]Tracking{"", TrackLive, TrackSmooth, TrackStill}, o.Track):
		return fmt.Errorf("unknown tracking %q: use live, smooth or still", o.Track)
	case o.Dim != 2 && o.Dim != 3:
		return fmt.Errorf("cannot locate in %d dimensions: use 2 or 3", o.Dim)
	case o.Dim == 3 && o.Propagation != Line:
		return fmt.Errorf("the height cannot be found from a %s wave: use 2 dimensions, or line propagation", o.Propagation)
	}
	for _, limit := range []struct {
		name               string
		value, least, most float64
	}{
		{"altitude", o.AltitudeM, -1e6, 1e9},
		{"speed", o.SpeedMPerS, 1e-3, 1e9},
		{"sigma", o.SigmaS, 0, 1e3},
		{"clock sigma", o.ClockSigmaS, 0, 1e3},
		{"maximum age", o.MaxAgeS, 0, math.Inf(1)},
		{"number of responses to keep", float64(o.Keep), 1, math.Inf(1)},
		{"exponent", o.Exponent, 2, 1e3},
	} {
		if !(limit.value >= limit.least && limit.value <= limit.most) {
			return fmt.Errorf("the %s is %g: it must be from %g to %g", limit.name, limit.value, limit.least, limit.most)
		}
	}
	return nil
}

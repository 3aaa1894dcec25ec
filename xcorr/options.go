package xcorr

import (
	"cmp"
	"fmt"
	"math"
	"runtime"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// Weighting is how much each frequency counts in the generalized
// cross-correlation (Knapp and Carter, 1976).
type Weighting string

// The weightings. All apply within the occupied band only.
const (
	WeightingML    Weighting = "ml"    // maximum likelihood (Hannan-Thomson)
	WeightingPlain Weighting = "plain" // the cross-spectrum as it is
	WeightingPHAT  Weighting = "phat"  // its phase alone
	WeightingSCOT  Weighting = "scot"  // the coherence
)

var weightings = map[Weighting]gcc.Weighting{
	"": gcc.ML, WeightingML: gcc.ML, WeightingPlain: gcc.Plain, WeightingPHAT: gcc.PHAT, WeightingSCOT: gcc.SCOT,
}

// SigmaModel is how a pair's standard deviation is worked out.
type SigmaModel string

// The sigma models.
const (
	// SigmaMeasured follows from the measured coherence at each frequency. Under WeightingML
	// it is the Cramér-Rao bound, unless parts of the window or of the band disagree by more.
	SigmaMeasured SigmaModel = "measured"
	// SigmaPaper is the flat-band formulas of Delcourt and Le Boudec.
	SigmaPaper SigmaModel = "paper"
)

const (
	// DefaultMaxPPM covers uncorrected RTL-SDR dongles. It costs good receivers
	// nothing, since the search widens only when it has to.
	DefaultMaxPPM = 100
	largestPPM    = 1000
	mostThreads   = 1024
)

// AllEmitters asks for every transmitter of a window.
const AllEmitters = -1

// Band is a range of frequencies.
type Band struct {
	LowHz, HighHz float64
}

// Options steer the correlator. The zero value suits most recordings.
type Options struct {
	// Band picks one signal among several, by radio frequency or by offset from
	// the centre of the recordings. All of it is used. The zero Band picks the strongest.
	Band       Band
	Weighting  Weighting  // WeightingML if empty
	SigmaModel SigmaModel // SigmaMeasured if empty
	// MaxPPM is how far each receiver's carrier, and separately its sample clock,
	// may be off. Zero means DefaultMaxPPM, and a negative value means not at all.
	MaxPPM float64
	// SpeedMPerS is the speed of the signal, which sets how far lags and echoes can
	// reach. Zero means that of light.
	SpeedMPerS float64
	// Emitters is the most transmitters to measure in a window, or AllEmitters. Zero means one.
	// A calibration window always gives one measurement.
	Emitters int
	// Threads is the number of cores to use, or zero for all. It never changes a result.
	Threads int
	// Inspect, if set, is shown each measurement just before it is handed over.
	// Until it returns, it may call diagnose, which costs more than the
	// measurement did.
	Inspect func(m tdoa.Measurement, diagnose func() *Diagnostics)
}

// Validate returns an error that names the first option out of range.
func (o Options) Validate() error {
	switch _, known := weightings[o.Weighting]; {
	case !known:
		return fmt.Errorf("unknown weighting %q: use ml, plain, phat or scot", o.Weighting)
	case !slices.Contains([]SigmaModel{"", SigmaMeasured, SigmaPaper}, o.SigmaModel):
		return fmt.Errorf("unknown sigma model %q: use measured or paper", o.SigmaModel)
	case !(o.MaxPPM <= largestPPM):
		return fmt.Errorf("a search over %g ppm exceeds the limit of %d: correct the recording's rate or frequency instead",
			o.MaxPPM, largestPPM)
	case !(o.SpeedMPerS >= 0) || math.IsInf(o.SpeedMPerS, 0):
		return fmt.Errorf("a signal cannot travel at %g m/s: give its speed, such as 343 for sound in air", o.SpeedMPerS)
	case o.Emitters < AllEmitters:
		return fmt.Errorf("cannot measure %d emitters: give 1 or more, or AllEmitters", o.Emitters)
	case o.Threads < 0 || o.Threads > mostThreads:
		return fmt.Errorf("cannot use %d threads: give 1 to %d, or 0 for all cores", o.Threads, mostThreads)
	case o.Band != Band{} && (!(o.Band.LowHz < o.Band.HighHz) || math.IsInf(o.Band.HighHz-o.Band.LowHz, 0)):
		return fmt.Errorf("the band from %g to %g Hz is empty: give the lower edge first", o.Band.LowHz, o.Band.HighHz)
	}
	return nil
}

func (o Options) withDefaults() Options {
	o.MaxPPM = max(cmp.Or(o.MaxPPM, DefaultMaxPPM), 0)
	o.Threads = cmp.Or(o.Threads, runtime.GOMAXPROCS(0))
	return o
}

func (o Options) several() bool { return o.mostEmitters() > 1 }

func (o Options) mostEmitters() int {
	if o.Emitters == AllEmitters {
		return math.MaxInt
	}
	return max(o.Emitters, 1)
}

func (o Options) limits() align.Limits {
	return align.Limits{BandHz: num.Interval{Lo: o.Band.LowHz, Hi: o.Band.HighHz}, MaxPPM: o.MaxPPM, SpeedMPerS: o.SpeedMPerS}
}

package locate

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/locate/internal/survey"
	"github.com/hyperfix/hyperfix/locate/internal/terminal"
	"github.com/hyperfix/hyperfix/tdoa"
)

// surveyVersion is the version of the JSON form of a Survey.
const surveyVersion = 1

// oddFactor times the median size of the delays is hardly ever reached by chance.
const oddFactor = 20

// SurveyHeading begins every network file that a survey writes.
const SurveyHeading = "# Surveyed by locate --survey."

// Survey is what a [Surveyor] found.
type Survey struct {
	// Network is the whole network: what was learnt, and all else as it was given.
	Network tdoa.Network `json:"-"`

	UsableWindows int `json:"usable_windows"` // those with a sensor to spare, or of a known source
	Windows       int `json:"windows"`        // the sample of them that was used
	KnownWindows  int `json:"known_windows"`  // those of known sources among it

	SpeedMPerS Learnt           `json:"speed_m_per_s"`
	Sensors    []SurveyedSensor `json:"sensors"` // in the order of Network's
	Warnings   []string         `json:"warnings,omitempty"`
}

// Learnt is a value that a survey tried to determine.
type Learnt struct {
	Value float64 `json:"value"`
	// Error95 bounds the error of Value 95 times in 100.
	Error95 float64 `json:"error95,omitempty"`
	// Reason, when set, says why the data cannot determine it. Value is then the one given, or 0.
	Reason string `json:"reason,omitempty"`
}

// SurveyedSensor is what a survey found of one sensor.
type SurveyedSensor struct {
	ID       string `json:"id"`
	Arrivals int    `json:"arrivals"`
	Outliers int    `json:"outliers"` // arrivals over four sigmas off, which had little or no say
	// DelayS includes the delay that was given. Only differences between sensors can
	// be seen, so the median sensor keeps the one that it had.
	DelayS Learnt `json:"delay_s"`
	SigmaS Learnt `json:"sigma_s"`
	// LikelierPosition is set when the given one seems wrong. The network keeps the
	// given one, and DelayS and SigmaS are those that suit it.
	LikelierPosition *tdoa.Position `json:"likelier_position,omitempty"`
	PositionError95M float64        `json:"position_error95_m,omitempty"`
}

func (s *Survey) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

// learnt keeps the digits that the error leaves a meaning, and two more.
func learnt(value, sigma float64) Learnt {
	return Learnt{Value: roundedFor(value, sigma/100), Error95: twoDigits(stats.Z95 * sigma)}
}

func roundedFor(value, step float64) float64 {
	digits := math.Floor(math.Log10(math.Abs(value))) - math.Floor(math.Log10(step))
	if !(digits >= 0) {
		return 0
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', int(min(digits, 16)), 64), 64) // it reads what it writes
	return rounded
}

func (s *Survey) recordSpeed(found survey.Estimate, givenMPerS float64) {
	if found.Determined {
		s.SpeedMPerS = learnt(found.Value, found.Sigma)
		s.Network.SpeedMPerS = s.SpeedMPerS.Value
		return
	}
	s.SpeedMPerS = Learnt{Value: givenMPerS, Reason: "the data cannot determine it"}
	if share := stats.Z95 * found.Sigma / found.Value; share < 0.05 {
		s.SpeedMPerS.Reason += fmt.Sprintf(" well enough, and only suggest %.6g m/s ± %.2g%%", found.Value, 100*share)
	}
}

// recordSensor also writes what was learnt into site.
func (s *Survey) recordSensor(site *tdoa.Sensor, found *survey.Sensor, r *survey.Result) {
	reason := whyUndetermined(found, r)
	out := SurveyedSensor{
		ID: site.ID, Arrivals: found.Arrivals, Outliers: found.Outliers,
		DelayS: Learnt{Value: site.DelayS, Reason: reason}, SigmaS: Learnt{Value: site.SigmaS, Reason: reason},
	}
	if d := found.DelayS; d.Determined {
		out.DelayS, out.SigmaS.Reason = learnt(site.DelayS+d.Value, d.Sigma), "its noise cannot be separated from that of the other sensors, or from errors of the paths"
		if oldS := math.Hypot(site.DelaySigmaS, d.Sigma); site.DelaySigmaS > 0 && math.Abs(d.Value) > stats.OutlierSigmas*oldS {
			s.warn("the delay of %s differs by %s from the one surveyed before: find out why before you use it, since an attack on its clock looks the same", site.ID, tdoa.FormatDuration(d.Value))
		}
		site.DelayS, site.DelaySigmaS = out.DelayS.Value, twoDigits(d.Sigma)
	}
	if found.SigmaS.Determined {
		out.SigmaS = learnt(found.SigmaS.Value, found.SigmaS.Sigma)
		site.SigmaS = out.SigmaS.Value
	}
	if found.Likelier != nil {
		out.LikelierPosition, out.PositionError95M = found.Likelier, twoDigits(stats.Radius95*found.MoveSigmaM)
		s.warn("%s", out.misplacement(site.Position))
	}
	s.Sensors = append(s.Sensors, out)
}

func (s *Survey) recordChanges(sensors []survey.Sensor) {
	var changes []string
	for _, found := range sensors {
		if found.ChangeS > 0 {
			changes = append(changes, found.ID+" by "+tdoa.FormatDuration(found.ChangeS))
		}
	}
	if changes != nil {
		s.warn("delays changed during the input, at %s: a clock drifts, stepped or was attacked, or the paths changed", listed(changes))
	}
}

// recordOddDelays points out those that are far beyond both the usual delay and the noise.
func (s *Survey) recordOddDelays(sensors []survey.Sensor) {
	var sizesS []float64
	for _, found := range sensors {
		if found.DelayS.Determined {
			sizesS = append(sizesS, math.Abs(found.DelayS.Value))
		}
	}
	var odd []string
	for _, found := range sensors {
		if d := found.DelayS; d.Determined && math.Abs(d.Value) > oddFactor*max(stats.Median(sizesS), d.Sigma, found.SigmaS.Value) {
			odd = append(odd, found.ID+" ("+tdoa.FormatDuration(d.Value)+")")
		}
	}
	if odd != nil {
		s.warn("the delay is unusually large at %s: find its cause before you use the file, since an attack on the clock looks the same", listed(odd))
	}
}

func (s *SurveyedSensor) misplacement(given tdoa.Position) string {
	from, to := geo.At(given), geo.At(*s.LikelierPosition)
	return fmt.Sprintf("the position of %s seems wrong by %s ± %s, and was left as given: its arrivals fit %s: measure it, and survey again",
		s.ID, formatDistance(from.DistanceM(&to)), formatDistance(s.PositionError95M), formatPosition(*s.LikelierPosition, s.PositionError95M))
}

func whyUndetermined(found *survey.Sensor, r *survey.Result) string {
	switch {
	case found.Doubt == survey.Rare:
		return "too few of its arrivals come from a known source, or from windows with a spare sensor"
	case found.Doubt == survey.Unsteady:
		return "the delay is not constant: clocks that drift need a calibration source and --method correct"
	case found.Doubt == survey.Unfit:
		return "the arrivals fit no constant delay: check the positions, --speed and --dim, and whether the clocks run free"
	case r.Known == 0:
		return "the delay cannot be separated from the transmitters' unknown positions: use transmissions from more places, or add a known source"
	}
	return "too few windows were heard by both this sensor and the others"
}

// String is the survey for people, without its Warnings. The wording may change.
func (s Survey) String() string {
	var b strings.Builder
	say := func(format string, args ...any) { b.WriteString(terminal.Wrap("", fmt.Sprintf(format, args...))) }
	sample := ""
	if s.UsableWindows > s.Windows {
		sample = fmt.Sprintf(" (a sample of %d)", s.UsableWindows)
	}
	say("Surveyed on %d windows%s, %d of them from known sources. Each ± is a 95%% bound.", s.Windows, sample, s.KnownWindows)
	b.WriteString("\n")
	const nameColumns = 20
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "sensor\tarrivals\toutliers\tdelay\tsigma")
	var reasons []string
	alone := map[string][]string{}
	for _, sensor := range s.Sensors {
		fmt.Fprintf(table, "%s\t%d\t%d\t%s\t%s\n", terminal.Shorten(sensor.ID, nameColumns), sensor.Arrivals, sensor.Outliers, sensor.DelayS.duration(), sensor.SigmaS.duration())
		if reason := sensor.SigmaS.Reason; reason != "" {
			if alone[reason] == nil {
				reasons = append(reasons, reason)
			}
			alone[reason] = append(alone[reason], sensor.ID)
		}
	}
	_ = table.Flush() // a Builder cannot fail
	b.WriteString("\n")
	for _, reason := range reasons {
		say("Left alone at %s: %s.", listed(alone[reason]), reason)
	}
	if speed := s.SpeedMPerS; speed.Reason != "" {
		say("The speed is left alone at %.9g m/s, and the delays assume that speed: %s.", speed.Value, speed.Reason)
	} else {
		fmt.Fprintf(&b, "The speed is %s ± %s m/s.\n", strconv.FormatFloat(roundedFor(speed.Value, speed.Error95/10), 'f', -1, 64), strconv.FormatFloat(speed.Error95, 'f', -1, 64))
	}
	return b.String()
}

// duration gives a value and its bound in one unit.
func (l Learnt) duration() string {
	if l.Reason != "" {
		return "left alone"
	}
	power := int(min(max(math.Floor(math.Log10(max(math.Abs(l.Value), l.Error95))/3), -4), 0))
	unitS := math.Pow10(3 * power)
	decimals := int(min(max(1-math.Floor(math.Log10(l.Error95/unitS)), 0), 12))
	value := l.Value / unitS
	if math.Abs(value) <= math.Pow10(-decimals)/2 {
		value = 0 // and not −0
	}
	return fmt.Sprintf("%.*f ± %.*f %s", decimals, value, decimals, l.Error95/unitS, []string{"ps", "ns", "µs", "ms", "s"}[power+4])
}

// TOML returns the text of the network file, with comments on what was left alone or seems wrong.
func (s Survey) TOML() string {
	remarks := map[string]string{}
	for _, sensor := range s.Sensors {
		if sensor.DelayS.Reason != "" {
			remarks[sensor.ID] = "Left alone: " + sensor.DelayS.Reason + ".\n"
		}
		if site, found := s.Network.Sensor(sensor.ID); found && sensor.LikelierPosition != nil {
			remarks[sensor.ID] += sentence(sensor.misplacement(site.Position))
		}
	}
	return fmt.Sprintf("%s It used %d windows, and assumed that no clock was attacked.\n%s", SurveyHeading, s.Windows, s.Network.TOML(remarks))
}

// MarshalJSON writes the record that the locate command prints.
func (s Survey) MarshalJSON() ([]byte, error) {
	type fields Survey // without this method
	s.Sensors = orEmpty(s.Sensors)
	return json.Marshal(struct {
		Type    string `json:"type"`
		Version int    `json:"version"`
		fields
	}{"survey", surveyVersion, fields(s)})
}

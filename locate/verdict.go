package locate

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Verdict says in plain words where the transmitter is and how sure that is;
// then which clocks are at fault, what to try, and the Warnings. Each element is
// a sentence or two. The wording is for people, and may change.
func (f Fix) Verdict() []string {
	var lines []string
	switch {
	case f.Position != nil:
		lines = append(lines, fmt.Sprintf("%s is at %s, within %s (95%% confidence)%s.", f.subject(), formatPosition(*f.Position, f.Error95M), formatDistance(f.Error95M), f.motion()))
		lines = slices.Concat(lines, f.heightVerdict(), f.bearingVerdict(), f.alternativesVerdict(), []string{f.trustVerdict()})
	case f.Status == StatusCorrupt:
		lines = append(lines, "No position: the clocks cannot be trusted.", sentence(f.Reason))
	default:
		lines = append(lines, "No position.", sentence(f.Reason))
		lines = append(lines, f.bearingVerdict()...)
	}
	lines = append(lines, f.clockVerdicts()...)
	for _, warning := range f.Warnings {
		lines = append(lines, "Warning: "+warning+".")
	}
	return lines
}

func (f Fix) subject() string {
	switch {
	case f.Transmitter != "":
		return "Transmitter " + f.Transmitter
	case f.Track > 0:
		return fmt.Sprintf("Track %d", f.Track)
	case f.Emitter > 0:
		return fmt.Sprintf("Emitter %d", f.Emitter)
	}
	return "The transmitter"
}

func (f Fix) heightVerdict() []string {
	if f.LayerHeightM > 0 {
		return []string{fmt.Sprintf("The signal is assumed to reflect off the ionosphere, at a height of %s.", formatDistance(f.LayerHeightM))}
	}
	if len(f.CovarianceM2) < 3 {
		return nil
	}
	return []string{fmt.Sprintf("Its height is known to within %s (95%% confidence).", formatDistance(stats.Z95*math.Sqrt(f.CovarianceM2[2][2])))}
}

func (f Fix) bearingVerdict() []string {
	if f.BearingDeg == nil {
		return nil
	}
	return []string{fmt.Sprintf("Seen from the sensors' centre, its bearing is %.1f°, within %s° (95%% confidence).", *f.BearingDeg, strconv.FormatFloat(twoDigits(f.BearingError95Deg), 'f', -1, 64))}
}

func (f Fix) alternativesVerdict() []string {
	if len(f.Alternatives) == 0 {
		return nil
	}
	places := make([]string, len(f.Alternatives))
	for i, p := range f.Alternatives {
		places[i] = formatPosition(p, f.Error95M)
	}
	return []string{"The delays fit equally well at " + strings.Join(places, ", or at ") + ". One more sensor would decide."}
}

func (f Fix) trustVerdict() string {
	basis := "a calibration signal from a known place"
	if f.Authenticated {
		basis = "an authenticated calibration signal"
	}
	switch {
	case f.Method == Naive:
		return "Trust is unverified: --method naive does not check the sensors' clocks."
	case f.CFD == nil:
		return "Trust is unverified: no calibration signal has checked the sensors' clocks."
	case f.Trust == TrustCorrected:
		return "The errors of the sensors' clocks were measured with " + basis + ", and subtracted."
	case f.Trust != trustBand(*f.CFD) || f.Method == Correct:
		return fmt.Sprintf("Trust is only %s: see the warning about the calibration.", f.Trust)
	case f.Trust == TrustHigh:
		return "Trust is high: " + basis + " shows that enough of the sensors' clocks agree."
	case f.Trust == TrustFair:
		return "Trust is fair: " + basis + " shows that barely enough of the sensors' clocks agree. Try --method correct."
	}
	return "Trust is low: " + basis + " shows that even the best of the sensors' clocks disagree. Try --method correct, or give their normal error with --clock-sigma."
}

func (f Fix) clockVerdicts() (lines []string) {
	if !slices.ContainsFunc(f.Clocks, func(c Clock) bool { return c.Reason == "" }) {
		return nil // the fix's own reason says that no clock is known
	}
	var trusted []string
	for _, c := range f.Clocks {
		if c.Trusted {
			trusted = append(trusted, c.ID)
		}
	}
	for _, c := range f.Clocks {
		switch {
		case c.Reason != "":
			lines = append(lines, fmt.Sprintf("%s is not trusted: %s.", c.ID, c.Reason))
		case c.Trusted:
		case trusted == nil && c.OffsetS == 0:
			lines = slices.Insert(lines, 0, fmt.Sprintf("No two clocks agree, so each is compared with the clock of %s.", c.ID))
		default:
			lines = append(lines, f.offsetVerdict(c, trusted))
		}
	}
	return lines
}

func (f Fix) offsetVerdict(c Clock, trusted []string) string {
	direction := "ahead"
	if c.OffsetS < 0 {
		direction = "behind"
	} else if trusted != nil {
		direction = "ahead of"
	}
	line := fmt.Sprintf("The clock of %s is %s %s", c.ID, tdoa.FormatDuration(math.Abs(c.OffsetS)), direction)
	if trusted != nil {
		line += " " + listed(trusted)
	}
	if c.Drift != 0 {
		line += fmt.Sprintf(", and drifts by %+.3g ppm", c.Drift*1e6)
	}
	if f.Method == Robust && f.Position != nil && !f.uses(c.ID) {
		line += ", so it was left out"
	}
	return line + "."
}

// uses reports that a sensor has a weight that matters.
func (f Fix) uses(id string) bool {
	return slices.ContainsFunc(f.Pairs, func(p Pair) bool { return p.Weight > 0 && (p.A == id || p.B == id) })
}

func sentence(text string) string {
	if text == "" {
		return ""
	}
	return strings.ToUpper(text[:1]) + text[1:] + "."
}

// formatPosition keeps the digits that a radius leaves a meaning.
func formatPosition(p tdoa.Position, radiusM float64) string {
	decimals := func(unitM float64) int { return int(min(max(math.Ceil(math.Log10(5*unitM/radiusM)), 0), 9)) }
	text, height := fmt.Sprintf("x %.*f m, y %.*f m", decimals(1), p.X, decimals(1), p.Y), "z"
	if p.Frame == tdoa.WGS84 {
		degree := decimals(geo.EarthRadiusM * math.Pi / 180)
		text, height = fmt.Sprintf("lat %.*f°, lon %.*f°", degree, p.LatDeg, degree, p.LonDeg), "height"
	}
	if p.HeightM() != 0 {
		text += fmt.Sprintf(", %s %.*f m", height, decimals(1), p.HeightM())
	}
	return text
}

// twoDigits keeps those that an uncertainty is good for.
func twoDigits(value float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 2, 64), 64) // it reads what it writes
	return rounded
}

func formatDistance(metres float64) string {
	rounded := twoDigits(metres)
	if rounded >= 1000 {
		return strconv.FormatFloat(rounded/1000, 'f', -1, 64) + " km"
	}
	return strconv.FormatFloat(rounded, 'f', -1, 64) + " m"
}

package report

import (
	"math"
	"strconv"
	"strings"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// field is a column of the CSV, or a property of a GeoJSON feature. Its value
// is a string, a float64, an int, a bool, or nil where the fix has none.
type field struct {
	name  string
	value any
}

// windowFields say which window a fix belongs to, and what came of it.
func windowFields(fix locate.Fix) []field {
	return []field{
		{"event", fix.Event},
		{"time", when(!fix.Time.IsZero(), fix.Time.String())},
		{"elapsed_s", when(fix.ElapsedS != 0, fix.ElapsedS)},
		{"status", string(fix.Status)},
		{"method", string(fix.Method)},
	}
}

// emitterFields tell apart the transmitters of one window.
func emitterFields(fix locate.Fix) []field {
	return []field{
		{"emitter", when(fix.Emitter > 0, fix.Emitter)},
		{"freq_hz", when(fix.FreqHz != 0, fix.FreqHz)},
		{"bandwidth_hz", when(fix.BandwidthHz != 0, fix.BandwidthHz)},
	}
}

// trackFields say which transmitter a fix is of, and how that moves.
func trackFields(fix locate.Fix) []field {
	var velocity [3]any
	for axis, value := range fix.VelocityMPerS {
		velocity[axis] = significant(value)
	}
	speedMPerS, courseDeg := fix.SpeedAndCourse()
	known := fix.VelocityMPerS != nil
	return []field{
		{"track", when(fix.Track > 0, fix.Track)},
		{"transmitter", when(fix.Transmitter != "", fix.Transmitter)},
		{"velocity_east_m_per_s", velocity[0]},
		{"velocity_north_m_per_s", velocity[1]},
		{"velocity_up_m_per_s", velocity[2]},
		{"velocity_error95_m_per_s", when(known, significant(fix.VelocityError95MPerS))},
		{"speed_m_per_s", when(known, significant(speedMPerS))},
		{"course_deg", when(speedMPerS > 0, significant(courseDeg))},
	}
}

// qualityFields say how far a fix can be relied on.
func qualityFields(fix locate.Fix) []field {
	var cfd, bearing any
	if fix.BearingDeg != nil {
		bearing = significant(*fix.BearingDeg)
	}
	if fix.CFD != nil {
		cfd = significant(*fix.CFD)
	}
	sigmaM := func(axis int) any {
		if axis >= len(fix.CovarianceM2) {
			return nil
		}
		return significant(math.Sqrt(fix.CovarianceM2[axis][axis]))
	}
	distrusted := strings.Join(distrustedClocks(fix), " | ")
	return []field{
		{"error95_m", when(fix.Position != nil, significant(fix.Error95M))},
		{"sigma_east_m", sigmaM(0)},
		{"sigma_north_m", sigmaM(1)},
		{"sigma_up_m", sigmaM(2)},
		{"alternatives", len(fix.Alternatives)},
		{"cfd", cfd},
		{"trust", string(fix.Trust)},
		{"authenticated", fix.Authenticated},
		{"distrusted", when(distrusted != "", distrusted)},
		{"reason", when(fix.Reason != "", fix.Reason)},
		{"warnings", when(len(fix.Warnings) > 0, strings.Join(fix.Warnings, " | "))},
		{"bearing_deg", bearing},
		{"bearing_error95_deg", when(bearing != nil, significant(fix.BearingError95Deg))},
	}
}

func when(present bool, value any) any {
	if !present {
		return nil
	}
	return value
}

func distrustedClocks(fix locate.Fix) (ids []string) {
	for _, clock := range fix.Clocks {
		if !clock.Trusted {
			ids = append(ids, clock.ID)
		}
	}
	return ids
}

// coordinates returns x, y and z, or longitude, latitude and altitude, to about
// a tenth of a millimetre.
func coordinates(p tdoa.Position) [3]float64 {
	if p.Frame == tdoa.WGS84 {
		return [3]float64{roundDegrees(math.Remainder(p.LonDeg, 360)), roundDegrees(p.LatDeg), roundMetres(p.AltM)}
	}
	return [3]float64{roundMetres(p.X), roundMetres(p.Y), roundMetres(p.Z)}
}

// Adding zero turns -0 into 0.
func roundDegrees(deg float64) float64 { return math.Round(deg*1e9)/1e9 + 0 }
func roundMetres(m float64) float64    { return math.Round(m*1e4)/1e4 + 0 }

// significant keeps the five digits that an uncertainty or a weight is good for.
func significant(v float64) float64 {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', 5, 64), 64) // it reads what it writes
	return v
}

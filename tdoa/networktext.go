package tdoa

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// TOML returns the text of a network file from which LoadNetwork reads n back.
// remarks, which may be nil, become comments above the sensors that they name.
func (n *Network) TOML(remarks map[string]string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "version = %d\n", tomlVersion)
	writeKnown(&b, "speed_m_per_s", n.SpeedMPerS)
	for _, s := range n.Sensors {
		b.WriteString("\n")
		for line := range strings.Lines(remarks[s.ID]) {
			fmt.Fprintf(&b, "# %s\n", strings.TrimSpace(line))
		}
		fmt.Fprintf(&b, "[[sensor]]\nid = %s\n", tomlString(s.ID))
		writePosition(&b, s.Position)
		writeKnown(&b, "clock_sigma_s", s.ClockSigmaS)
		if s.DelayS != 0 || s.DelaySigmaS != 0 {
			writeNumber(&b, "delay_s", s.DelayS)
		}
		writeKnown(&b, "delay_sigma_s", s.DelaySigmaS)
		writeKnown(&b, "sigma_s", s.SigmaS)
		if s.Device != "" {
			fmt.Fprintf(&b, "device = %s\n", tomlString(s.Device))
		}
	}
	for _, s := range n.Sources {
		fmt.Fprintf(&b, "\n[[calibration_source]]\nid = %s\n", tomlString(s.ID))
		// One that stands at a sensor must follow it when the file is edited.
		if _, atSensor := n.Sensor(s.ID); !atSensor && s.Position != nil {
			writePosition(&b, *s.Position)
		}
		fmt.Fprintf(&b, "authenticated = %t\n", s.Authenticated)
	}
	return b.String()
}

func writePosition(b *strings.Builder, p Position) {
	keys, values := [3]string{"x", "y", "z"}, [3]float64{p.X, p.Y, p.Z}
	if p.Frame == WGS84 {
		keys, values = [3]string{"lat", "lon", "alt"}, [3]float64{p.LatDeg, p.LonDeg, p.AltM}
	}
	for i, key := range keys {
		writeNumber(b, key, values[i])
	}
}

// writeKnown leaves out a zero, which stands for "not given".
func writeKnown(b *strings.Builder, key string, value float64) {
	if value != 0 {
		writeNumber(b, key, value)
	}
}

func writeNumber(b *strings.Builder, key string, value float64) {
	text := strconv.FormatFloat(value, 'f', -1, 64)
	if value != 0 && math.Abs(value) < 1e-3 {
		text = strconv.FormatFloat(value, 'e', -1, 64)
	} else if !strings.Contains(text, ".") {
		text += ".0"
	}
	fmt.Fprintf(b, "%s = %s\n", key, text)
}

// tomlString quotes text. TOML lacks some of Go's escapes.
func tomlString(text string) string {
	var b strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			b.WriteString(`\` + string(r))
		case r < ' ' || r == 0x7f:
			fmt.Fprintf(&b, `\u%04x`, r)
		default:
			b.WriteRune(r)
		}
	}
	return `"` + b.String() + `"`
}

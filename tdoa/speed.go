package tdoa

import (
	"fmt"
	"strings"
)

const (
	// SpeedOfLight is the speed of a radio wave in vacuum, in metres per second.
	SpeedOfLight = 299792458.0
	// SpeedInAir is the speed of a radio wave in air of refractivity N = 270, a
	// mean over the lowest few kilometres of the atmosphere.
	SpeedInAir = SpeedOfLight / (1 + 270e-6)

	minSpeedMPerS, maxSpeedMPerS = 1e-3, 1e9
)

// ParseSpeed reads a signal's speed, such as 343, 1.484km/s or 299.7M, and
// returns metres per second. The words "air" and "vacuum" stand for the speed
// of a radio wave there.
func ParseSpeed(text string) (float64, error) {
	lower := strings.ToLower(strings.TrimSpace(text))
	switch lower {
	case "air":
		return SpeedInAir, nil
	case "vacuum":
		return SpeedOfLight, nil
	}
	speed, ok := scaled(strings.TrimSuffix(lower, "m/s"), func(prefix string) (int, bool) {
		exponent, known := siPrefixes[prefix]
		return exponent, known
	})
	if !ok || speed < minSpeedMPerS || speed > maxSpeedMPerS {
		return 0, fmt.Errorf("%.60q is not a speed: give metres per second from %g to %g, such as 343 for sound, or \"air\" for radio waves in air",
			text, minSpeedMPerS, maxSpeedMPerS)
	}
	return speed, nil
}

// tomlSpeed is a number of metres per second, or a string for ParseSpeed.
type tomlSpeed float64

func (s *tomlSpeed) UnmarshalTOML(value any) error {
	parsed, err := ParseSpeed(fmt.Sprint(value))
	*s = tomlSpeed(parsed)
	return err
}

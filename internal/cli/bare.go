package cli

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/tdoa"
)

// bareLimit is the longest duration that a bare number can be expected to mean.
type bareLimit struct {
	radioS, soundS float64
	unit           string // the likeliest to have been left out
}

// For radio, a sigma of 10 ms is 3000 km, and as bad as a computer's clock.
// For sound, one of half a second is 170 m.
var bareLimits = map[string]bareLimit{
	"sigma":       {0.01, 0.5, "ns"},
	"clock-sigma": {0.01, 0.5, "ns"},
	"delay":       {0.5, 0.5, "us"},
	"guard":       {1, 1, "ms"},
	"slot":        {1, 1, "ms"},
	"window":      {30, 300, "ms"},
	"every":       {86400, 86400, "ms"},
	"max-age":     {86400, 86400, "ms"},
}

// anyWait is the limit of every other flag that takes a duration.
var anyWait = bareLimit{3600, 3600, "ms"}

// givenFlag is one use of a flag, with its value as typed.
type givenFlag struct {
	flag *pflag.Flag
	text string
}

// bareDurations words a warning for each number without a unit that makes no sense as seconds.
func bareDurations(given []givenFlag) (warnings []string) {
	for _, g := range given {
		placeholder, _ := pflag.UnquoteUsage(g.flag)
		seconds, err := strconv.ParseFloat(g.text[strings.LastIndex(g.text, "=")+1:], 64)
		if err != nil || g.flag.Value.Type() != durationKind && !strings.HasSuffix(placeholder, durationKind) {
			continue
		}
		limit := cmp.Or(bareLimits[g.flag.Name], anyWait)
		if math.Abs(seconds) <= limit.radioS {
			continue
		}
		if isSound(given) {
			if limit.unit = "ms"; math.Abs(seconds) <= limit.soundS {
				continue
			}
		}
		warnings = append(warnings, fmt.Sprintf("--%s %s has no unit, so it means %v seconds, which is unusually long: write %[2]s%[4]s, or %[2]ss if you do mean seconds",
			g.flag.Name, g.text, seconds, limit.unit))
	}
	return warnings
}

// isSound reports that --speed, or else the network file, gives a speed far below that of light.
func isSound(given []givenFlag) bool {
	var flagSpeed, fileSpeed float64
	for _, g := range given {
		switch g.flag.Name {
		case "speed":
			flagSpeed, _ = tdoa.ParseSpeed(g.text) // the flag has accepted it
		case "network":
			// A pipe can be read only once, and a fault is for the command to report.
			if info, err := os.Stat(g.text); err == nil && info.Mode().IsRegular() {
				if network, err := tdoa.LoadNetwork(g.text); err == nil {
					fileSpeed = network.SpeedMPerS
				}
			}
		}
	}
	return cmp.Or(flagSpeed, fileSpeed, tdoa.SpeedOfLight) < tdoa.SpeedOfLight/1000
}

package beacon

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/tdoa"
)

// summarise says in plain words what one stretch of calibration held.
func summarise(source string, found []tdoa.Measurement) []string {
	if found[0].Response == nil {
		line := fmt.Sprintf("warning: no new response of the log was heard from %s: the signal was old, forged, jammed or too faint; "+
			"check that the log is this round's, and that the recording covers the round", source)
		return append([]string{line}, reasons(found, tdoa.PairNoData)...)
	}
	var lines, done []string
	for _, first := range found {
		if id := first.Response.Round; !slices.Contains(done, id) {
			done = append(done, id)
			round := slices.DeleteFunc(slices.Clone(found), func(m tdoa.Measurement) bool { return m.Response.Round != id })
			lines = append(lines, summariseRound(source, round)...)
		}
	}
	return slices.Concat(lines, reasons(found, tdoa.PairNoData), reasons(found, tdoa.PairAmbiguous), reasons(found, tdoa.PairInconsistent))
}

func summariseRound(source string, round []tdoa.Measurement) []string {
	var heard, repeated, noise, unfresh []string
	for i, sensor := range round[0].Sensors {
		var levelsDBFS []float64
		repeats, fresh := 0, true
		for _, m := range round {
			if s := &m.Sensors[i]; s.NoiseDBFS != nil {
				levelsDBFS, repeats, fresh = append(levelsDBFS, *s.NoiseDBFS), repeats+s.Repeats, fresh && s.Fresh.Shown()
			}
		}
		heard = append(heard, fmt.Sprintf("%s %d", sensor.ID, len(levelsDBFS)))
		if levelsDBFS != nil {
			noise = append(noise, fmt.Sprintf("%s %.0f to %.0f", sensor.ID, slices.Min(levelsDBFS), slices.Max(levelsDBFS)))
		}
		if !fresh {
			unfresh = append(unfresh, sensor.ID)
		}
		if repeats > 0 {
			repeated = append(repeated, fmt.Sprintf("%s %d", sensor.ID, repeats))
		}
	}
	response := round[0].Response
	lines := []string{fmt.Sprintf("verified %d of %d responses from %s in round %.8s (%s); the noise in dBFS was %s",
		len(round), response.Issued, source, response.Round, strings.Join(heard, ", "), strings.Join(noise, ", "))}
	if unfresh != nil {
		lines = append(lines, unfreshNote(unfresh))
	}
	if len(repeated) > 0 {
		lines = append(lines, fmt.Sprintf("warning: ignored repeats of responses, which are replays or echoes (%s)", strings.Join(repeated, ", ")))
	}
	return lines
}

func unfreshNote(sensors []string) string {
	return fmt.Sprintf("warning: nothing shows that %s listened without a break from before the challenges were issued, so the responses may be a recording: "+
		"start the sensors first, as --ready ensures", strings.Join(sensors, ", "))
}

// reasons returns each different reason for a pair status, as a warning.
func reasons(found []tdoa.Measurement, status tdoa.PairStatus) []string {
	var lines []string
	for _, m := range found {
		for _, p := range m.Pairs {
			if p.Status == status && !slices.Contains(lines, "warning: "+p.Reason) {
				lines = append(lines, "warning: "+p.Reason)
			}
		}
	}
	return lines
}

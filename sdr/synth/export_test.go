package synth

// Shortened cuts a scene down to a few short windows, so that a fuzzer gets to
// play every scene that it finds.
func Shortened(s *Scene) *Scene {
	longestS := 0.0
	for _, r := range s.receivers {
		longestS = max(longestS, 300/r.rateHz)
	}
	s.windows, s.windowS = min(s.windows, 2), min(s.windowS, longestS)
	for _, cal := range s.calibrations {
		cal.windows, cal.windowS = min(cal.windows, 2), min(cal.windowS, longestS)
	}
	return s
}

package xcorr

// Diagnostics is what the correlator saw in one window, for drawing. It is
// filled as far as possible even when no pair could be measured.
type Diagnostics struct {
	// CentreHz is the radio frequency that Band and Spectra count from, or 0 when unknown.
	CentreHz float64
	Band     Band // what was correlated; zero when no sensor had usable samples
	// Spectra holds power per hertz, relative to full scale, against frequency,
	// for each of the measurement's sensors. It is empty for an unusable one.
	Spectra []Trace
	// Correlations holds one entry for each of the measurement's pairs.
	Correlations []Correlation
	// Threshold is the height in a Correlation below which a peak may be noise.
	Threshold float64
}

// Correlation is the magnitude of one pair's cross-correlation, in units of the
// noise's rms, against delay as in tdoa.Pair.TDOAS. Both traces are empty when
// nothing could be correlated.
type Correlation struct {
	Wide Trace // all delays that were searched; each point is the highest of its stretch
	Near Trace // around the chosen peak, or else the tallest
}

// Trace is a curve whose point i lies at Start + i·Step, in hertz or seconds.
type Trace struct {
	Start, Step float64
	Values      []float32
}

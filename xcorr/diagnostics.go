package xcorr

// Diagnostics is what the correlator saw in one window, for drawing. It is
// filled as far as possible even when no pair could be measured.
type Diagnostics struct {
	// CentreHz is the radio frequency that Band and Spectra count from, or 0 when unknown.
	CentreHz     float64
	Band         Band          // what was correlated, as offsets from CentreHz
	Spectra      []Spectrum    // one for each sensor that had usable samples
	Correlations []Correlation // one for each pair of those that overlaps in time
}

// Spectrum is one sensor's power spectrum.
type Spectrum struct {
	Sensor  string
	FreqHz  []float64 // ascending offsets from Diagnostics.CentreHz
	PowerDB []float64 // relative to full scale, per hertz
}

// Correlation is the magnitude of one pair's cross-correlation: around its peak
// if it has one, and otherwise over all the delays that were searched.
type Correlation struct {
	A, B      string    // as in the measurement's pair
	DelayS    []float64 // ascending; arrival at A minus arrival at B
	Magnitude []float64 // 1 is a perfect match
}

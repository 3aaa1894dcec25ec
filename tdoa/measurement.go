package tdoa

// Measurement is what one window of IQ says about one transmitter. All its
// pairs describe the same wavefront, so their delays close around every
// triangle of sensors even when clocks drift.
type Measurement struct {
	Event string `json:"event"`
	// Emitter numbers the transmitters of one window from 1, the strongest first. They
	// share its Event, and each has its own Time. It is 0 unless several were asked for.
	Emitter int `json:"emitter,omitempty"`
	// Time is when that wavefront arrived, near the middle of the window. It is
	// zero when the recordings have no timestamps.
	Time Time `json:"time,omitzero"`
	// ElapsedS stands in for Time in recordings without timestamps: seconds
	// since their first sample. It increases strictly from window to window of one
	// recording, and means nothing between recordings. Zero is "not known".
	ElapsedS float64 `json:"elapsed_s,omitempty"`
	// TimeBy names the sensor whose clock gave Time or ElapsedS. It matters when
	// clocks are both milliseconds apart and drifting.
	TimeBy    string  `json:"time_by,omitempty"`
	DurationS float64 `json:"duration_s,omitempty"` // length of the window

	FreqHz      float64 `json:"freq_hz,omitempty"`      // centre of the signal
	BandwidthHz float64 `json:"bandwidth_hz,omitempty"` // width that was used

	// Transmitter labels the unknown transmitter, where its signal names it, as a tag's
	// or an aircraft's does. Tracking keeps different labels apart.
	Transmitter string `json:"transmitter,omitempty"`

	Source   *Source   `json:"source,omitempty"`   // nil for the unknown transmitter
	Response *Response `json:"response,omitempty"` // set when Source is authenticated
	AltM     *float64  `json:"alt_m,omitempty"`    // the transmitter's known height
	// Reference names a calibration source that was on the air in the same samples
	// as the unknown transmitter. Its measurements come first, and have the same
	// Event and Reference as the transmitter's.
	Reference string `json:"reference,omitempty"`

	// IndependentPairs says that each pair has an error of its own, as in the
	// paper's simulations. Otherwise pairs share the errors of their sensors.
	IndependentPairs bool `json:"independent_pairs,omitempty"`
	// ResolutionS is the step that the arrivals, or independent pairs, were rounded
	// to. No sigma includes it.
	ResolutionS float64 `json:"resolution_s,omitempty"`
	// WithinSecond says that the arrivals all lay between 0 and 1 s, as times that
	// start again at every second do. A delay may then be a whole second off.
	WithinSecond bool `json:"within_second,omitempty"`

	Sensors []Reception `json:"sensors"`
	Pairs   []Pair      `json:"pairs"`
}

// Response places an authenticated window within its challenge-response round.
type Response struct {
	Round  string `json:"round"`  // the same for all responses of one round
	Index  int    `json:"index"`  // from 0 to Issued-1
	Issued int    `json:"issued"` // responses asked for, heard or not: the paper's m
	// Weight is the share of the unknown transmitter's energy that came during this
	// response. It is set only under a Reference, where a round is one window's slots.
	Weight float64 `json:"weight,omitempty"`
}

// Freshness is the evidence that a sensor was listening, without a break, from
// before a response's challenge could be known. Without any, the response may be
// a recording of one that the sensor missed.
type Freshness string

// The kinds of evidence.
const (
	FreshByOrder      Freshness = "order"      // its samples had come before the challenge was made
	FreshByTimestamps Freshness = "timestamps" // its own clock says so
)

// Shown reports evidence of a known kind.
func (f Freshness) Shown() bool { return f == FreshByOrder || f == FreshByTimestamps }

// Reception is one sensor's part in a measurement.
type Reception struct {
	ID          string    `json:"id"`
	Position    *Position `json:"position,omitempty"` // nil when a network must supply it
	SNRDB       *float64  `json:"snr_db,omitempty"`   // within the signal's band
	ClockSigmaS float64   `json:"clock_sigma_s,omitempty"`
	// SigmaS is the error of this sensor's own arrival: the share of each pair's
	// sigma that its pairs have in common. Zero is "not known".
	SigmaS float64 `json:"sigma_s,omitempty"`
	Timing Timing  `json:"timing,omitempty"`
	// Stepped says that the sensor lost samples in or just before this window,
	// so that its clock offset is no longer what earlier windows measured.
	Stepped  bool     `json:"stepped,omitempty"`
	Repeats  int      `json:"repeats,omitempty"` // later copies of an authenticated response
	Warnings []string `json:"warnings,omitempty"`

	// Fresh and NoiseDBFS are set for a response that the sensor heard. The noise
	// is all else within the response's band, against full scale.
	Fresh     Freshness `json:"fresh,omitempty"`
	NoiseDBFS *float64  `json:"noise_dbfs,omitempty"`
}

// PairStatus says whether a pair was measured, and if not, why.
// Readers treat any status that they do not know as not measured.
type PairStatus string

// The statuses of a pair.
const (
	PairOK           PairStatus = "ok"
	PairNoPeak       PairStatus = "no_peak"      // the sensors share no usable signal
	PairAmbiguous    PairStatus = "ambiguous"    // several delays fit
	PairNoOverlap    PairStatus = "no_overlap"   // no common time or frequency
	PairNoData       PairStatus = "no_data"      // a sensor is absent, silent or broken
	PairInconsistent PairStatus = "inconsistent" // the peak does not close with the other pairs
)

// Pair is the delay between two sensors.
type Pair struct {
	A      string     `json:"a"`
	B      string     `json:"b"`
	Status PairStatus `json:"status"`
	Reason string     `json:"reason,omitempty"` // why Status is not PairOK, and what to try

	TDOAS  float64 `json:"tdoa_s"`            // arrival at A minus arrival at B; only with PairOK
	SigmaS float64 `json:"sigma_s,omitempty"` // its standard deviation; zero is "not known"
	FDOAHz float64 `json:"fdoa_hz"`           // carrier at A minus carrier at B; only with PairOK

	// Drift is how fast TDOAS grew within the window, in seconds per second. It
	// was measured only if DriftSigma is positive.
	Drift      float64 `json:"drift_s_per_s,omitempty"`
	DriftSigma float64 `json:"drift_sigma_s_per_s,omitempty"`

	// PeriodS is set when the waveform repeats: the delay is then known only up
	// to whole periods, and TDOAS is the one nearest zero.
	PeriodS float64 `json:"period_s,omitempty"`
	// CandidatesS holds the delays that fit an ambiguous pair, each good to
	// SigmaS, for geometry and calibration to choose from.
	CandidatesS []float64 `json:"candidates_s,omitempty"`
}

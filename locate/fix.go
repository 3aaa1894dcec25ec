package locate

import (
	"encoding/json"

	"github.com/hyperfix/hyperfix/tdoa"
)

// fixVersion is the version of the JSON form of a Fix.
const fixVersion = 1

// Status says whether a window gave a position.
type Status string

// The statuses of a fix.
const (
	StatusOK      Status = "ok"
	StatusCorrupt Status = "corrupt_system" // too few clocks can be trusted
	StatusNoFix   Status = "no_fix"         // measurements or calibration are lacking
)

// Trust says how far the clocks behind a fix were verified.
type Trust string

// The first three are the paper's bands of the confidence metric.
const (
	TrustHigh       Trust = "high" // cfd from 0.75
	TrustFair       Trust = "fair" // cfd from 0.3
	TrustLow        Trust = "low"
	TrustUnverified Trust = "unverified" // no calibration was used
	TrustCorrected  Trust = "corrected"  // measured offsets were subtracted
)

// Fix is the verdict on one window of the unknown transmitter.
type Fix struct {
	Event    string    `json:"event"`
	Time     tdoa.Time `json:"time,omitzero"`
	ElapsedS float64   `json:"elapsed_s,omitempty"` // stands in for Time, as in a tdoa.Measurement
	Status   Status    `json:"status"`
	Reason   string    `json:"reason,omitempty"` // why there is no position, and what to try
	Method   Method    `json:"method"`

	// Emitter tells apart the transmitters of one window, as in a tdoa.Measurement.
	// The band is set only with it.
	Emitter     int     `json:"emitter,omitempty"`
	FreqHz      float64 `json:"freq_hz,omitempty"`
	BandwidthHz float64 `json:"bandwidth_hz,omitempty"`

	// Position and the four fields after it are set only with StatusOK.
	Position *tdoa.Position `json:"position,omitempty"`
	// Error95M is the horizontal radius around Position that holds the truth 95
	// times in 100, unless the transmitter is at one of the Alternatives.
	Error95M float64 `json:"error95_m,omitempty"`
	// CovarianceM2 has the axes east and north, and up in three dimensions.
	CovarianceM2 [][]float64 `json:"covariance_m2,omitempty"`
	// Alternatives fit as well as Position, which is the most plausible: near the
	// network, and above the ground.
	Alternatives []tdoa.Position `json:"alternatives"`
	// LayerHeightM is that of the ionosphere under Sky, as far as the delays show it.
	LayerHeightM float64 `json:"layer_height_m,omitempty"`

	// Track numbers the transmitter, from 1, under Options.Track. It is 0 for a window
	// that belongs to no track. Transmitter is then the measurement's own label, if any.
	Track       int    `json:"track,omitempty"`
	Transmitter string `json:"transmitter,omitempty"`
	// VelocityMPerS has the axes of CovarianceM2. It is nil until the track has a
	// velocity, and where windows have no time. Its 95% bound is horizontal.
	VelocityMPerS        []float64 `json:"velocity_m_per_s,omitempty"`
	VelocityError95MPerS float64   `json:"velocity_error95_m_per_s,omitempty"`

	// BearingDeg is the direction from the sensors' centre, clockwise from north or
	// from y. It is set when the range is poorly known, even with StatusNoFix.
	BearingDeg        *float64 `json:"bearing_deg,omitempty"`
	BearingError95Deg float64  `json:"bearing_error95_deg,omitempty"`

	// CFD is the paper's confidence metric for the clocks as they were found.
	// It is nil without calibration.
	CFD           *float64 `json:"cfd,omitempty"`
	Trust         Trust    `json:"trust"`
	Authenticated bool     `json:"authenticated"` // all calibration came from verified responses

	Pairs    []Pair   `json:"pairs"`
	Clocks   []Clock  `json:"clocks"`
	Warnings []string `json:"warnings,omitempty"` // what Error95M cannot account for

	Setting Setting `json:"-"`
}

// Pair is the part that two sensors played in a fix.
type Pair struct {
	A string `json:"a"`
	B string `json:"b"`
	// Weight is the pair's share of the trust. The weights of a fix sum to 1,
	// unless all are 0.
	Weight float64 `json:"weight"`
	// PValue is the z-test's, and nil when calibration did not test the pair.
	PValue *float64 `json:"p_value,omitempty"`
	// TDOAS is the transmitter's delay, less the clock offsets under Correct. It
	// is nil when the pair was not measured.
	TDOAS *float64 `json:"tdoa_s,omitempty"`
	// ResidualS is TDOAS minus the delay that the position explains.
	ResidualS *float64 `json:"residual_s,omitempty"`
}

// Clock is what calibration found out about one sensor's clock.
type Clock struct {
	ID string `json:"id"`
	// OffsetS is measured against the largest group of sensors that agree.
	OffsetS float64 `json:"offset_s"`
	SigmaS  float64 `json:"sigma_s"`
	Drift   float64 `json:"drift_s_per_s,omitempty"` // zero unless the data show one
	Trusted bool    `json:"trusted"`                 // the clock belongs to that group
	// Reason, when set, says why calibration cannot vouch for this clock.
	// OffsetS and SigmaS are then zero and mean nothing.
	Reason string `json:"reason,omitempty"`
}

// Setting is what a map needs beside the fix. It has no JSON form.
type Setting struct {
	Sensors      []tdoa.Sensor // those of this window
	Sources      []tdoa.Source // those of the calibration used
	Track        Tracking
	Propagation  Propagation
	SpeedMPerS   float64
	HeightM      float64 // of the plane of a two-dimensional fix
	LayerHeightM float64 // under Sky
	// Naive is where trusting every clock puts the transmitter. It is set only
	// under Options.Contrast, when calibration was used.
	Naive *tdoa.Position

	// The fields below are set only under Options.Detail.

	// Measurement holds the window's band, sensors and pairs as they were read, with
	// any sensors that have no position.
	Measurement *tdoa.Measurement
	// Likelihood is nil where a track gave the position: CovarianceM2 then describes it.
	Likelihood *Likelihood
	// Severities ranks the Warnings. One that it lacks is of SeverityCaution.
	Severities map[string]Severity
}

// MarshalJSON writes the record that the locate command prints.
func (f Fix) MarshalJSON() ([]byte, error) {
	type fields Fix // without this method
	f.Alternatives, f.Pairs, f.Clocks = orEmpty(f.Alternatives), orEmpty(f.Pairs), orEmpty(f.Clocks)
	return json.Marshal(struct {
		Type    string `json:"type"`
		Version int    `json:"version"`
		fields
	}{"fix", fixVersion, fields(f)})
}

// orEmpty keeps a nil slice from being written as null.
func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}

package synth

import (
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

// The kinds of signal.
const (
	kindNoise   = "noise"
	kindFM      = "fm"
	kindQPSK    = "qpsk"
	kindCarrier = "carrier"
	kindNone    = "none"
)

// signal is what an emitter sends, and how loud each sensor hears it.
type signal struct {
	kind        string
	freqHz      float64
	bandwidthHz float64
	snrDB       []float64 // within the bandwidth, by sensor number
	deviationHz float64   // of FM; 0 for the default
	rolloff     float64   // of QPSK
	periodS     float64   // 0 if it never repeats
	burstS      float64   // 0 if it is always on
	burstEveryS float64
	burstStartS float64 // negative for the middle of each burstEveryS
}

// signalTable holds the keys that [signal] gives to all emitters, and that each
// may override.
type signalTable struct {
	Kind       string             `toml:"kind"`
	Freq       *tdoa.Quantity     `toml:"freq"`
	Bandwidth  *tdoa.Quantity     `toml:"bandwidth"`
	SNRDB      *float64           `toml:"snr_db"`
	SNRDBAt    map[string]float64 `toml:"snr_db_at"`
	Deviation  *tdoa.Quantity     `toml:"deviation"`
	Rolloff    *float64           `toml:"rolloff"`
	Period     *tdoa.Duration     `toml:"period"`
	Burst      *tdoa.Duration     `toml:"burst"`
	BurstEvery *tdoa.Duration     `toml:"burst_every"`
	BurstStart *tdoa.Duration     `toml:"burst_start"`
}

func (s *Scene) defaultSignal() signal {
	return signal{
		kind:        kindNoise,
		freqHz:      433.92e6,
		bandwidthHz: s.receivers[0].rateHz / 2,
		snrDB:       slices.Repeat([]float64{10}, len(s.receivers)),
		rolloff:     0.35,
		burstEveryS: s.windowS,
		burstStartS: -1,
	}
}

// over returns s with the table's keys laid over it.
func (t signalTable) over(c *checker, network *tdoa.Network, s signal) signal {
	s.kind = c.choice("kind", t.Kind, s.kind, kindNoise, kindFM, kindQPSK, kindCarrier, kindNone)
	set(c, &s.freqHz, "freq", t.Freq, 0, maxFreqHz)
	set(c, &s.bandwidthHz, "bandwidth", t.Bandwidth, 0.1, maxRateHz)
	s.snrDB = slices.Clone(s.snrDB)
	for i := range s.snrDB {
		set(c, &s.snrDB[i], "snr_db", t.SNRDB, -maxLevelDB, maxLevelDB)
	}
	setEach(c, network, s.snrDB, "snr_db_at", t.SNRDBAt, -maxLevelDB, maxLevelDB)
	set(c, &s.deviationHz, "deviation", t.Deviation, 0.01, maxRateHz)
	set(c, &s.rolloff, "rolloff", t.Rolloff, 0.05, 1)
	set(c, &s.periodS, "period", t.Period, 0, maxSceneS)
	set(c, &s.burstS, "burst", t.Burst, 0, maxSceneS)
	set(c, &s.burstEveryS, "burst_every", t.BurstEvery, 1e-6, maxSceneS)
	set(c, &s.burstStartS, "burst_start", t.BurstStart, 0, maxSceneS)
	switch {
	case t.Deviation != nil && s.kind != kindFM:
		c.failf(`deviation has no meaning for %s: add kind = "fm"`, s.kind)
	case t.Rolloff != nil && s.kind != kindQPSK:
		c.failf(`rolloff has no meaning for %s: add kind = "qpsk"`, s.kind)
	case (t.BurstEvery != nil || t.BurstStart != nil) && s.burstS == 0:
		c.failf("burst is missing: give the length of each burst")
	}
	return s
}

// check reports keys that are each in range, and do not fit together.
func (s signal) check(c *checker, receivers []receiver) {
	shortestS := minSymbols / s.bandwidthHz
	switch {
	case s.kind == kindFM && s.deviationHz > 0.45*s.bandwidthHz:
		c.failf("a deviation of %g Hz needs a bandwidth of at least %.0f Hz", s.deviationHz, s.deviationHz/0.45)
	case s.periodS > 0 && s.periodS < shortestS:
		c.failf("period is too short for the bandwidth: give at least %s", tdoa.FormatDuration(shortestS))
	case s.burstS > 0 && s.burstS < shortestS:
		c.failf("burst is too short for the bandwidth: give at least %s", tdoa.FormatDuration(shortestS))
	case s.burstS > s.burstEveryS:
		c.failf("burst is longer than burst_every, which is %s", tdoa.FormatDuration(s.burstEveryS))
	}
	for _, r := range receivers {
		switch {
		case s.bandwidthHz > maxRatesPerWidth*r.rateHz:
			c.failf("bandwidth is over %d times the sample rate of %s: lower it, or raise rate in [[receiver]]", maxRatesPerWidth, r.ID)
		case s.freqHz+r.freqOffsetHz < 0:
			c.failf("%s would be tuned below 0 Hz: raise freq, or its freq_offset", r.ID)
		case r.datatype.IsReal() && r.freqOffsetHz > -s.bandwidthHz/2:
			c.failf("the real samples of %s would fold the signal onto itself: give it a freq_offset of %g or lower", r.ID, -s.bandwidthHz/2)
		}
	}
}

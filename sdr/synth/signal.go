package synth

import (
	"cmp"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/tdoa"
)

// signal is what an emitter sends, and how loud each sensor hears it. Where
// the default depends on the kind, a field is zero until [Scene.settle].
type signal struct {
	kind        string
	freqHz      float64
	bandwidthHz float64
	snrDB       []float64 // within the bandwidth, by sensor number
	fading      fading

	deviationHz     float64 // of FM and FSK
	rolloff         float64 // of QPSK
	depth           float64 // of AM and OOK
	audio           string  // of AM
	symbolRateHz    float64 // of OOK and FSK
	channels        float64 // of a hopper
	spreadingFactor float64 // of LoRa
	sweepS          float64
	chirp           bool // within a pulse
	ofdm            ofdmGrid

	periodS     float64 // 0 if it never repeats
	similarity  float64 // the correlation between periods
	burstS      float64 // 0 if it is always on
	burstEveryS float64
	burstStartS float64 // negative for the middle of each burstEveryS
	burstCount  float64 // 0 for no end
	randomPhase *bool   // from burst to burst; nil for the kind's default
}

// signalTable holds the keys that [signal] gives to all emitters, and that each
// may override.
type signalTable struct {
	Kind      string             `toml:"kind"`
	Freq      *tdoa.Quantity     `toml:"freq"`
	Bandwidth *tdoa.Quantity     `toml:"bandwidth"`
	SNRDB     *float64           `toml:"snr_db"`
	SNRDBAt   map[string]float64 `toml:"snr_db_at"`
	Fading    *fadingTable       `toml:"fading"`

	Deviation       *tdoa.Quantity `toml:"deviation"`
	Rolloff         *float64       `toml:"rolloff"`
	Depth           *float64       `toml:"depth"`
	Audio           string         `toml:"audio"`
	SymbolRate      *tdoa.Quantity `toml:"symbol_rate"`
	Channels        *int           `toml:"channels"`
	SpreadingFactor *int           `toml:"spreading_factor"`
	SweepTime       *tdoa.Duration `toml:"sweep_time"`
	Chirp           *bool          `toml:"chirp"`
	ofdmTable

	Period      *tdoa.Duration `toml:"period"`
	Similarity  *float64       `toml:"similarity"`
	Burst       *tdoa.Duration `toml:"burst"`
	BurstEvery  *tdoa.Duration `toml:"burst_every"`
	BurstStart  *tdoa.Duration `toml:"burst_start"`
	BurstCount  *int           `toml:"burst_count"`
	RandomPhase *bool          `toml:"random_phase"`
}

func (s *Scene) defaultSignal() signal {
	return signal{
		kind:            kindNoise,
		freqHz:          433.92e6,
		snrDB:           slices.Repeat([]float64{10}, len(s.receivers)),
		rolloff:         0.35,
		audio:           audioSpeech,
		channels:        20,
		spreadingFactor: 7,
		ofdm:            ofdmGrid{carriers: 72, prefix: 0.25, load: 1},
		similarity:      1,
		burstStartS:     -1,
	}
}

// over returns s with the table's keys laid over it.
func (t signalTable) over(c *checker, network *tdoa.Network, s signal) signal {
	s.kind = c.choice("kind", t.Kind, s.kind, kindNames...)
	set(c, &s.freqHz, "freq", t.Freq, 0, maxFreqHz)
	set(c, &s.bandwidthHz, "bandwidth", t.Bandwidth, 0.1, maxRateHz)
	s.snrDB = slices.Clone(s.snrDB)
	for i := range s.snrDB {
		set(c, &s.snrDB[i], "snr_db", t.SNRDB, -maxLevelDB, maxLevelDB)
	}
	setEach(c, network, s.snrDB, "snr_db_at", t.SNRDBAt, -maxLevelDB, maxLevelDB)
	if t.Fading != nil {
		s.fading = t.Fading.read(c, network)
	}
	t.readModulation(c, &s)
	t.readTiming(c, &s)
	t.checkMeaning(c, s)
	return s
}

func (t signalTable) readModulation(c *checker, s *signal) {
	set(c, &s.deviationHz, "deviation", t.Deviation, 0.01, maxRateHz)
	set(c, &s.rolloff, "rolloff", t.Rolloff, 0.05, 1)
	set(c, &s.depth, "depth", t.Depth, 0.001, 1)
	s.audio = c.choice("audio", t.Audio, s.audio, audioSpeech, audioNoise)
	set(c, &s.symbolRateHz, "symbol_rate", t.SymbolRate, 0.01, maxRateHz)
	set(c, &s.channels, "channels", t.Channels, 2, maxChannels)
	set(c, &s.spreadingFactor, "spreading_factor", t.SpreadingFactor, 7, 12)
	set(c, &s.sweepS, "sweep_time", t.SweepTime, 1e-9, maxSceneS)
	s.chirp = *cmp.Or(t.Chirp, &s.chirp)
	t.readGrid(c, &s.ofdm)
}

func (t signalTable) readTiming(c *checker, s *signal) {
	set(c, &s.periodS, "period", t.Period, 0, maxSceneS)
	set(c, &s.similarity, "similarity", t.Similarity, 0, 1)
	set(c, &s.burstS, "burst", t.Burst, 0, maxSceneS)
	set(c, &s.burstEveryS, "burst_every", t.BurstEvery, 1e-6, maxSceneS)
	set(c, &s.burstStartS, "burst_start", t.BurstStart, 0, maxSceneS)
	set(c, &s.burstCount, "burst_count", t.BurstCount, 0, 1e9)
	s.randomPhase = cmp.Or(t.RandomPhase, s.randomPhase)
}

// checkMeaning reports a key that would have no effect on s.
func (t signalTable) checkMeaning(c *checker, s signal) {
	only := func(key string, given bool, names ...string) {
		if given && !slices.Contains(names, s.kind) {
			c.failf(`%s has no meaning for %s: add kind = "%s"`, key, s.kind, strings.Join(names, `" or "`))
		}
	}
	only("deviation", t.Deviation != nil, kindFM, kindNFM, kindFSK)
	only("rolloff", t.Rolloff != nil, kindQPSK)
	only("depth", t.Depth != nil, kindAM, kindOOK)
	only("audio", t.Audio != "", kindAM)
	only("symbol_rate", t.SymbolRate != nil, kindOOK, kindFSK)
	only("channels", t.Channels != nil, kindHopper)
	only("spreading_factor", t.SpreadingFactor != nil, kindLoRa)
	only("sweep_time", t.SweepTime != nil, kindSweep)
	only("chirp", t.Chirp != nil, kindRadar, kindPulse)
	only("carriers", t.Carriers != nil, kindOFDM)
	only("cyclic_prefix", t.CyclicPrefix != nil, kindOFDM)
	only("unused", t.Unused != nil, kindOFDM)
	only("load", t.Load != nil, kindOFDM)
	only("similarity", t.Similarity != nil, kindNoise)

	timesBursts := t.BurstEvery != nil || t.BurstStart != nil || t.BurstCount != nil || t.RandomPhase != nil
	switch {
	case timesBursts && s.burstS == 0 && !slices.Contains(burstKinds, s.kind):
		c.failf("burst is missing: give the length of each burst")
	case t.Similarity != nil && s.periodS == 0:
		c.failf("period is missing: give the time after which the signal nearly repeats")
	}
}

// settle fills in the defaults of an emitter's signal, and checks it.
func (s *Scene) settle(c *checker, given signal) signal {
	settled := given.withDefaults(s.receivers[0].rateHz, s.windowS)
	settled.checkModulation(c)
	settled.checkTiming(c)
	settled.checkReceivers(c, s.receivers)
	return settled
}

// checkTiming reports times that are each in range, and do not fit together.
func (s signal) checkTiming(c *checker) {
	shortestS, shortestBurstS := minSymbols/s.bandwidthHz, 2*s.edgeSymbols()/s.bandwidthHz
	switch {
	case s.periodS > 0 && s.periodS < shortestS:
		c.failf("period is too short for the bandwidth: give at least %s", tdoa.FormatDuration(shortestS))
	case s.burstS > 0 && s.burstS < shortestBurstS:
		c.failf("burst is too short for the bandwidth: give at least %s", tdoa.FormatDuration(shortestBurstS))
	case s.burstS > s.burstEveryS:
		c.failf("burst, which is %s, is longer than burst_every, which is %s: change one of them",
			tdoa.FormatDuration(s.burstS), tdoa.FormatDuration(s.burstEveryS))
	}
}

// checkReceivers reports a signal that a receiver cannot record.
func (s signal) checkReceivers(c *checker, receivers []receiver) {
	for _, r := range receivers {
		switch {
		case s.bandwidthHz > maxRatesPerWidth*r.rateHz:
			c.failf("bandwidth is over %d times the sample rate of %s: lower it, or raise rate in [[receiver]]", maxRatesPerWidth, r.ID)
		case s.freqHz+r.freqOffsetHz < 0:
			c.failf("%s would be tuned below 0 Hz: raise freq, or its freq_offset", r.ID)
		case r.datatype.IsReal() && r.freqOffsetHz > -s.bandwidthHz/2:
			c.failf("the real samples of %s would alias the signal onto itself: give it a freq_offset of %g or lower", r.ID, -s.bandwidthHz/2)
		}
	}
}

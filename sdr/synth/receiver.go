package synth

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// receiver is a sensor's radio, with its faults.
type receiver struct {
	tdoa.Sensor
	rateHz       float64
	datatype     sdr.Datatype
	timing       tdoa.Timing
	freqOffsetHz float64 // how far above each window's frequency it is tuned
	levelDB      float64 // of everything it hears, against full scale
	noiseless    bool
	clock        clock
	retuneLate   float64 // samples
	dcDB         float64 // -Inf for none
	spurs        []spur
	losses       []loss // in order
}

// spur is a tone that the receiver makes itself.
type spur struct {
	offsetHz float64
	levelDB  float64 // against all the noise in the samples
}

// loss is a run of samples that never reached the recording.
type loss struct {
	atS      float64
	samples  float64
	reported bool
}

type receiverTable struct {
	Sensors     []string       `toml:"sensors"`
	Rate        *tdoa.Quantity `toml:"rate"`
	Datatype    string         `toml:"datatype"`
	Timing      string         `toml:"timing"`
	FreqOffset  *tdoa.Quantity `toml:"freq_offset"`
	LevelDB     *float64       `toml:"level_db"`
	Noise       *bool          `toml:"noise"`
	ClockOffset *tdoa.Duration `toml:"clock_offset"`
	ClockPPM    *float64       `toml:"clock_ppm"`
	CarrierPPM  *float64       `toml:"carrier_ppm"`
	WarmingPPM  *float64       `toml:"warming_ppm"`
	WarmingTime *tdoa.Duration `toml:"warming_time"`
	Jitter      *tdoa.Duration `toml:"jitter"`
	RetuneLate  *int           `toml:"retune_late"`
	DCDB        *float64       `toml:"dc_db"`
	Spurs       []spurTable    `toml:"spur"`
	Losses      []lossTable    `toml:"loss"`
}

type spurTable struct {
	Offset  *tdoa.Quantity `toml:"offset"`
	LevelDB *float64       `toml:"level_db"`
}

type lossTable struct {
	At       *tdoa.Duration `toml:"at"`
	Samples  *int           `toml:"samples"`
	Reported bool           `toml:"reported"`
}

// readReceivers applies the tables in order, each to the sensors it names.
func (s *Scene) readReceivers(c *checker, tables []receiverTable) {
	for _, sensor := range s.network.Sensors {
		s.receivers = append(s.receivers, receiver{
			Sensor: sensor, rateHz: 2e6, datatype: sdr.CI16, timing: tdoa.TimingSimulated,
			levelDB: -15, dcDB: math.Inf(-1),
			clock: clock{jitterS: sensor.ClockSigmaS, warmingS: 60},
		})
	}
	for i, t := range tables {
		c.enter("receiver", i)
		for _, number := range c.sensors(s.network, t.Sensors) {
			if c.err != nil {
				return
			}
			t.setRadio(c, &s.receivers[number])
			t.setClock(c, &s.receivers[number].clock)
			t.addFaults(c, &s.receivers[number])
		}
	}
	for _, r := range s.receivers {
		for _, spur := range r.spurs {
			if c.table = "[[receiver]]"; math.Abs(spur.offsetHz) > r.rateHz/2 {
				c.failf("a spur's offset of %g Hz is outside the band of %s: give its distance from the centre frequency, at most half the sample rate", spur.offsetHz, r.ID)
			}
		}
	}
}

func (t receiverTable) setRadio(c *checker, r *receiver) {
	set(c, &r.rateHz, "rate", t.Rate, 1, maxRateHz)
	set(c, &r.freqOffsetHz, "freq_offset", t.FreqOffset, -maxRateHz, maxRateHz)
	set(c, &r.levelDB, "level_db", t.LevelDB, -maxLevelDB, 60)
	set(c, &r.retuneLate, "retune_late", t.RetuneLate, 0, 1e9)
	r.timing = tdoa.Timing(c.choice("timing", t.Timing, string(r.timing), string(tdoa.TimingSimulated),
		string(tdoa.TimingGNSS), string(tdoa.TimingTrigger), string(tdoa.TimingHost), string(tdoa.TimingNone)))
	if t.Noise != nil {
		r.noiseless = !*t.Noise
	}
	if t.Datatype != "" {
		var err error
		if r.datatype, err = sdr.ParseDatatype(t.Datatype); err != nil {
			c.failf("%w", err)
		}
	}
}

func (t receiverTable) setClock(c *checker, k *clock) {
	set(c, &k.offsetS, "clock_offset", t.ClockOffset, -maxOffsetS, maxOffsetS)
	set(c, &k.ppm, "clock_ppm", t.ClockPPM, -maxPPM, maxPPM)
	set(c, &k.warmingPPM, "warming_ppm", t.WarmingPPM, -maxPPM, maxPPM)
	set(c, &k.warmingS, "warming_time", t.WarmingTime, 1e-3, maxSceneS)
	set(c, &k.jitterS, "jitter", t.Jitter, 0, 1)
	set(c, &k.carrierPPM, "carrier_ppm", t.CarrierPPM, -maxPPM, maxPPM)
	if k.ownCarrier = k.ownCarrier || t.CarrierPPM != nil; !k.ownCarrier {
		k.carrierPPM = k.ppm
	}
}

func (t receiverTable) addFaults(c *checker, r *receiver) {
	set(c, &r.dcDB, "dc_db", t.DCDB, -maxLevelDB, maxLevelDB)
	if len(r.spurs)+len(t.Spurs) > maxTables || len(r.losses)+len(t.Losses) > maxTables {
		c.failf("a receiver can have at most %d spurs and %[1]d losses", maxTables)
		return
	}
	for _, s := range t.Spurs {
		r.spurs = append(r.spurs, spur{
			offsetHz: required(c, "a spur's offset", s.Offset, -maxRateHz, maxRateHz),
			levelDB:  required(c, "a spur's level_db", s.LevelDB, -maxLevelDB, maxLevelDB),
		})
	}
	for _, l := range t.Losses {
		r.losses = append(r.losses, loss{
			atS:      required(c, "a loss's time (at)", l.At, 0, maxSceneS),
			samples:  required(c, "a loss's samples", l.Samples, 1, 1e9),
			reported: l.Reported,
		})
	}
	slices.SortStableFunc(r.losses, func(a, b loss) int { return cmp.Compare(a.atS, b.atS) })
}

// sampleAt returns the number of the sample nearest a time in the recording.
func (r *receiver) sampleAt(readingS float64) int64 { return int64(math.Round(readingS * r.rateHz)) }

// lostBefore returns how much time was lost before a sample, and the number of
// the sample at which that next changes.
func (r *receiver) lostBefore(sample int64) (lostS float64, until int64) {
	for _, l := range r.losses {
		if at := r.sampleAt(l.atS); at > sample {
			return lostS, at
		}
		lostS += l.samples / r.rateHz
	}
	return lostS, math.MaxInt64
}

// reportsLoss says whether the radio owns up to a loss just before any sample
// from first up to end.
func (r *receiver) reportsLoss(first, end int64) bool {
	return slices.ContainsFunc(r.losses, func(l loss) bool {
		at := r.sampleAt(l.atS)
		return l.reported && first <= at && at < end
	})
}

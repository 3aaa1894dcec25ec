package live

import (
	"math"
	"time"

	"github.com/hyperfix/hyperfix/tdoa"
)

// driftLimit is how far a free-running sample clock may stray from the
// computer's before it is set again, between two cycles. Left alone, a dongle
// that is 50 ppm off would miss the other sensors' windows within the hour.
const driftLimit = 5 * time.Millisecond

// sampleClock is a sensor's clock: a time for its first sample, and the count
// since. Calibration can measure its error only as long as it is not set again.
type sampleClock struct {
	rateHz float64
	size   int64 // bytes in a sample

	running bool
	origin  time.Time // with no monotonic reading
	timing  tdoa.Timing
	setting int  // counts the times it was set
	broken  bool // samples were lost since the first
}

func (c *sampleClock) set(origin time.Time, timing tdoa.Timing) {
	c.running, c.origin, c.timing = true, origin.Round(0), timing
	c.setting++
}

// position returns where the sample nearest to t begins. A time halfway between two
// samples stays exact and always rounds up, so that equal durations hold equal counts.
func (c *sampleClock) position(t time.Time) int64 {
	since := t.Sub(c.origin)
	samples := float64(since/time.Second)*c.rateHz + float64(since%time.Second)*c.rateHz/1e9
	return int64(math.Floor(samples+0.5)) * c.size
}

// time returns when the sample at a position was taken. Whole seconds are
// split off, to keep the picoseconds however long the radio has run.
func (c *sampleClock) time(position int64) tdoa.Time {
	samples := float64(position / c.size)
	whole := math.Floor(samples / c.rateHz)
	return tdoa.FromTime(c.origin).Add(whole).Add(math.FMA(-whole, c.rateHz, samples) / c.rateHz)
}

// behind returns how much later the computer's clock reads than the sensor's.
func (s *Stream) behind() time.Duration { return s.arrivals.origin.Sub(s.clock.origin) }

func (s *Stream) followHost() {
	if !s.info.Locked && s.clock.timing == tdoa.TimingHost && s.arrivals.steady && s.behind().Abs() > driftLimit {
		s.clock.set(s.arrivals.origin, tdoa.TimingHost)
	}
}

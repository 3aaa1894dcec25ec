package soapy

import (
	"errors"
	"math"
	"time"

	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// roundingS is more than stamps in whole nanoseconds can be off, and far below a sample.
	roundingS = 3e-9
	// longestGapS is more than can be lost before the radio is given up as silent.
	longestGapS = 15
	// provenAfter is how many blocks must begin just where the last ended, for
	// the stamps to be believed. Those of the rtlsdr module 0.3.3 count double.
	provenAfter = 2

	overflowReason = "an overflow lost samples: lower the rate, or give the radio a USB bus of its own"
)

// block is what one read tells of its samples.
type block struct {
	samples       int64
	hasTime       bool
	timeNS        int64 // of the first sample, by the radio's counter
	afterOverflow bool
}

// counter follows the radio's timestamps, which tell exactly what was lost.
type counter struct {
	stream *live.Stream
	info   live.Info

	position int64 // in the stream
	last     block
	agreed   int
}

// account tells the stream of any gap before a block, which is to be written next.
func (c *counter) account(b block) error {
	gapS := math.NaN()
	if b.hasTime && c.last.hasTime {
		gapS = float64(b.timeNS-c.last.timeNS)/1e9 - float64(c.last.samples)/c.info.RateHz
	}
	var err error
	if c.info.Stamped {
		err = c.accountInUTC(b, gapS)
	} else {
		c.accountByCount(b, gapS)
	}
	c.last, c.position = b, c.position+b.samples*int64(c.info.Type.Size())
	if c.info.Stamped && err == nil {
		c.stream.Confirm(c.position)
	}
	return err
}

// accountInUTC is for a counter that was set at a pulse. No loss spoils its time.
func (c *counter) accountInUTC(b block, gapS float64) error {
	switch {
	case !b.hasTime:
		return errors.New("its driver gives no timestamps with the samples: drop the trigger, and use a calibration source")
	case math.Abs(gapS) <= roundingS:
		return nil
	case gapS < 0 || gapS > longestGapS:
		return errors.New("the radio's time has jumped: check its clock source, and that no other program sets it")
	case gapS > 0:
		c.skip(gapS)
	}
	c.stream.Stamp(time.Unix(0, b.timeNS), tdoa.TimingGNSS)
	return nil
}

// accountByCount keeps the clock across a loss if it was of a known, whole
// number of samples. Any other is a step.
func (c *counter) accountByCount(b block, gapS float64) {
	follows, proven := math.Abs(gapS) <= roundingS, c.agreed >= provenAfter
	switch {
	case follows && !b.afterOverflow:
		c.agreed++
	case proven && roundingS < gapS && gapS < longestGapS && math.Abs(math.Remainder(gapS, 1/c.info.RateHz)) <= roundingS:
		c.skip(gapS)
	case b.afterOverflow || proven && !math.IsNaN(gapS):
		c.stream.Lose(c.position, overflowReason)
	}
}

func (c *counter) skip(gapS float64) {
	samples := int64(math.Round(gapS * c.info.RateHz))
	c.stream.Skip(samples, overflowReason)
	c.position += samples * int64(c.info.Type.Size())
}

package sigmf

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/sdr/internal/stamp"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// maxSpanS is 30 years, which keeps arithmetic on times far from overflow.
	maxSpanS = 1e9
	// maxRateError is how far a crystal, or rounding, may put the stated rate off.
	maxRateError = 200e-6
	// maxJitterS is how late a computer may stamp a block of samples.
	maxJitterS = 0.05
)

// joinParts dates every part, and joins those that follow on without a gap or a
// change of tuning or place.
func joinParts(parts []part) ([]part, error) {
	if len(parts) == 0 {
		return nil, errors.New("the recording is empty: its data file holds no samples")
	}
	lost := lostSamples(parts)
	fitRate(parts, lost)
	if err := dateParts(parts, lost); err != nil {
		return nil, err
	}
	joined := []part{parts[0]}
	for i, p := range parts[1:] {
		last := &joined[len(joined)-1]
		jumpS := p.head.Start.Sub(last.head.Start) - float64(last.samples)/last.head.RateHz
		switch {
		case lost[i+1] != 0:
			p.head.Stepped = lost[i+1] < 0 && p.Datetime == ""
			p.head.Warnings = append(slices.Clip(p.head.Warnings),
				fmt.Sprintf("core:global_index shows %d lost samples before sample %d: no window spans that gap", lost[i+1], p.first))
		case math.Abs(jumpS) <= p.toleranceS() && p.tunedLike(last):
			last.samples += p.samples
			continue
		case p.GlobalIndex != nil && p.head.Timing == "" && p.tunedLike(last) && last.jitters(jumpS):
			last.samples, last.head.Timing = last.samples+p.samples, tdoa.TimingHost
			last.head.Warnings = []string{"its timestamps jitter against core:global_index, as a computer's clock does: too coarse for TDOA without a calibration source"}
			continue
		}
		joined = append(joined, p)
	}
	return joined, nil
}

// lostSamples returns how many samples core:global_index skips before each part.
func lostSamples(parts []part) []int64 {
	lost := make([]int64, len(parts))
	// skew is the global index less the sample's number. Until the first capture
	// has said otherwise, SigMF takes it for zero.
	var skew int64
	for i, p := range parts {
		if p.GlobalIndex == nil {
			continue
		}
		now := int64(*p.GlobalIndex - p.SampleStart)
		if i > 0 && !parts[i-1].implied {
			lost[i] = now - skew
		}
		skew = now
	}
	return lost
}

// toleranceS is how far the rounding of its timestamp may put p off.
func (p *part) toleranceS() float64 {
	return min(max(math.Pow10(-stamp.Decimals(p.Datetime)), 1e-9), 1e-6)
}

// jitters reports whether a jump in time after p, where no sample was lost, is
// too large for an error in the rate and too small for a pause.
func (p *part) jitters(jumpS float64) bool {
	jumpS = math.Abs(jumpS)
	return jumpS <= maxJitterS && (p.head.Timing == tdoa.TimingHost || jumpS > maxRateError*float64(p.samples)/p.head.RateHz)
}

func (p *part) tunedLike(q *part) bool {
	a, b := &p.head, &q.head
	return a.FreqHz == b.FreqHz && a.RateHz == b.RateHz &&
		(a.Position == b.Position || (a.Position != nil && b.Position != nil && *a.Position == *b.Position))
}

// fitRate replaces the stated rate if three or more timestamps lie on a line
// that is close to it.
func fitRate(parts []part, lost []int64) {
	var stamped []*part
	var counts []float64
	count := 0.0
	for i := range parts {
		count += float64(lost[i])
		if parts[i].Datetime != "" {
			stamped, counts = append(stamped, &parts[i]), append(counts, count)
		}
		count += float64(parts[i].samples)
	}
	last := len(stamped) - 1
	if last < 2 {
		return
	}
	elapsedS := func(i int) float64 { return stamped[i].head.Start.Sub(stamped[0].head.Start) }
	rateHz := (counts[last] - counts[0]) / elapsedS(last)
	statedFits := true
	for i, p := range stamped {
		samples := counts[i] - counts[0]
		if !(math.Abs(rateHz/p.head.RateHz-1) < maxRateError) || math.Abs(elapsedS(i)-samples/rateHz) > p.toleranceS() {
			return
		}
		statedFits = statedFits && math.Abs(elapsedS(i)-samples/p.head.RateHz) <= p.toleranceS()
	}
	for i := 0; i < len(parts) && !statedFits; i++ {
		parts[i].head.RateHz = rateHz
	}
}

// dateParts counts samples from the nearest timestamp to the parts that have none.
func dateParts(parts []part, lost []int64) error {
	anchor := max(0, slices.IndexFunc(parts, func(p part) bool { return p.head.Timing != tdoa.TimingNone }))
	stepS := make([]float64, len(parts)) // from the start of the part before
	totalS := 0.0
	for i := 1; i < len(parts); i++ {
		stepS[i] = (float64(parts[i-1].samples) + float64(max(lost[i], 0))) / parts[i-1].head.RateHz
		if totalS += stepS[i]; totalS > maxSpanS {
			return fmt.Errorf("capture %d lies decades after the first: check core:global_index", i+1)
		}
	}
	for i := anchor - 1; i >= 0; i-- {
		parts[i].head.Start, parts[i].head.Timing = parts[i+1].head.Start.Add(-stepS[i+1]), parts[anchor].head.Timing
	}
	for i := anchor + 1; i < len(parts); i++ {
		if parts[i].Datetime == "" {
			parts[i].head.Start, parts[i].head.Timing = parts[i-1].head.Start.Add(stepS[i]), parts[anchor].head.Timing
		}
	}
	return nil
}

package integrity

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
)

// When a receiver loses samples, its delay steps. A large step ends the correlation
// at once, while both sensors hear as much as before. A small one moves the peak.

const (
	// falseStep is how often noise may pass for a step in one pair.
	falseStep = 1e-6
	// falseStepInScatter is how often lags that scatter for another reason may do so at one cut.
	falseStepInScatter = 1e-5
	// A correlation has ended if it has under deadShare of its height, more than a sidelobe has, and goes on if it has over liveShare.
	deadShare = 0.4
	liveShare = 0.6
	// Past the inflection of its peak, at 0.42 of the height, a slice shows no lag. A fall to endedShare is therefore looked into.
	endedShare = 0.5
	// With loudCoherence most of the power is signal, so steady power shows that it is still there.
	loudCoherence = 0.55
	evenRatio     = 1.2
	// Lost samples move a delay by one at least, and a slice's lag shows leastStep of that.
	leastStep = 0.4
	// Fading moves a peak too, from one path to another, but it changes the ratio of the two powers by more than steadyRatio.
	steadyRatio = 1.5
	// fewestSlices leave three degrees of freedom beside a line and a step.
	fewestSlices = 6
)

// step is a sudden change in a pair's delay.
type step struct {
	time float64
	size float64      // by how much the first member's lag grows; 0 if unknown
	even bool         // the gap lasts for several slices, and both powers are as before within evenRatio
	gap  num.Interval // if not empty, the time in which the pair does not correlate
}

func findBreak(p gcc.Pair) *step {
	if !p.Found || fades(p) {
		return nil
	}
	if s := findGap(p); s != nil {
		return s
	}
	if p.Hops && p.Rippled { // echoes delay each hop differently
		return nil
	}
	return findJump(p)
}

// fades reports whether the ratio of a pair's two powers changes while the signal is on.
func fades(p gcc.Pair) bool {
	best, lowest, highest := clearest(p), math.Inf(1), 0.0
	for _, s := range p.Slices {
		if max(s.Power[0]/best.Power[0], s.Power[1]/best.Power[1]) > liveShare {
			// Noise scatters each power by about √2 times as much as it does a coherence.
			ratio, margin := s.Power[0]/s.Power[1], 1+4*s.Noise
			lowest, highest = min(lowest, ratio*margin), max(highest, ratio/margin)
		}
	}
	return highest > steadyRatio*lowest
}

// summary is the mean of some slices.
type summary struct {
	coherence, noise float64
	power            [2]float64
}

func summarize(part []gcc.Slice) (s summary) {
	n := float64(len(part))
	for _, slice := range part {
		s.coherence, s.noise = s.coherence+slice.Coherence, s.noise+slice.Noise*slice.Noise
		s.power = [2]float64{s.power[0] + slice.Power[0], s.power[1] + slice.Power[1]}
	}
	return summary{s.coherence / n, math.Sqrt(s.noise) / n, [2]float64{s.power[0] / n, s.power[1] / n}}
}

// findGap returns the place at which a pair stops or starts to correlate, although its signal goes on.
func findGap(p gcc.Pair) (best *step) {
	sigmas, longest := num.Sigmas(falseStep/float64(len(p.Slices))), 0
	// Most pairs have no slice that falls so far.
	least := slices.MinFunc(p.Slices, func(s, t gcc.Slice) int { return cmp.Compare(s.Coherence-s.Noise, t.Coherence-t.Noise) })
	if least.Coherence-least.Noise > endedShare*clearest(p).Coherence {
		return nil
	}
	for cut := 1; cut < len(p.Slices); cut++ {
		live, dead, time := p.Slices[:cut], p.Slices[cut:], p.Slices[cut].Span.Lo
		on, off := summarize(live), summarize(dead)
		edge := len(live) - 1 // the slice that may hold some of both sides
		if on.coherence < off.coherence {
			live, dead, on, off, edge = dead, live, off, on, 0
		}
		// Had the signal stopped, the power would have fallen by the coherence.
		loud := func(power [2]float64) bool {
			return min(power[0]/on.power[0], power[1]/on.power[1]) > 1-on.coherence/2
		}
		// Had another signal begun, the power would hardly be the same.
		rise, fall := max(off.power[0]/on.power[0], off.power[1]/on.power[1]), max(on.power[0]/off.power[0], on.power[1]/off.power[1])
		ended := math.Abs(off.coherence) <= endedShare*on.coherence+off.noise && on.coherence-off.coherence >= sigmas*math.Hypot(on.noise, off.noise)
		if len(dead) <= longest || rise > steadyRatio || !ended || !loud(off.power) {
			continue
		}
		sudden := !slices.ContainsFunc(dead, func(s gcc.Slice) bool { return s.Coherence > liveShare*on.coherence+sigmas*s.Noise/2 })
		for i, s := range live {
			sudden = sudden && (i == edge || !loud(s.Power) || s.Coherence > liveShare*on.coherence-sigmas*s.Noise/2)
		}
		if sudden {
			even := len(dead) > 1 && max(rise, fall) < evenRatio
			best, longest = &step{time: time, even: even, gap: dead[0].Span.Hull(dead[len(dead)-1].Span)}, len(dead)
		}
	}
	return best
}

// findJump returns a step in the slices' lags that explains them far better than drift alone does.
func findJump(p gcc.Pair) *step {
	if !slices.ContainsFunc(p.Slices, func(s gcc.Slice) bool { return math.Abs(s.Lag) > leastStep/4 }) {
		return nil
	}
	chi2, count := 0.0, 0
	for i := range p.Slices {
		if s := &p.Slices[i]; s.Information != 0 {
			chi2, count = chi2+s.Information*s.Lag*s.Lag, count+1
		}
	}
	if count < fewestSlices {
		return nil
	}
	// No step can explain more than all of the lags' χ².
	sigmas := num.Sigmas(falseStep / float64(count))
	if chi2 < sigmas*sigmas {
		return nil
	}
	usable := slices.DeleteFunc(slices.Clone(p.Slices), func(s gcc.Slice) bool { return s.Information == 0 })
	var best step
	bestRatio := 0.0
	// The step may lie within the slice before the cut, which is left out. Each side has two more, since one alone may be an outlier.
	degrees := float64(len(usable) - 4)
	student := sync.OnceValue(func() float64 { return distuv.StudentsT{Sigma: 1, Nu: degrees}.Quantile(falseStepInScatter) })
	for cut := 3; cut < len(usable)-1; cut++ {
		var memory [3 * 4]float64
		system, squares := num.NormalEquationsIn(memory[:], 3), 0.0
		for i, s := range usable {
			slopes := [3]float64{1, s.Span.Centre() - usable[cut].Span.Lo, float64(num.Clamp(i-cut+1, 0, 1))}
			for row := 0; row < 3 && i != cut-1; row++ {
				system.Gradient[row] += s.Information * s.Lag * slopes[row]
				for column := row; column < 3; column++ {
					system.Add(row, column, s.Information*slopes[row]*slopes[column])
				}
			}
			if i != cut-1 {
				squares += s.Information * s.Lag * s.Lag
			}
		}
		pulls := [3]float64(system.Gradient)
		if !system.Solve() {
			continue
		}
		for i, pull := range pulls {
			squares -= pull * system.Gradient[i]
		}
		size := system.Gradient[2]
		gain := size * size / system.At(2, 2)
		if math.Abs(size) <= leastStep || gain < squares/degrees*num.Square(num.Sigmas(falseStepInScatter)) { // which Student's t exceeds
			continue
		}
		// The scatter that is left may be noise that the bound knows of, or something else.
		threshold := sigmas * sigmas
		if squares > degrees*num.ChiSquared(degrees, 2) {
			threshold = squares / degrees * num.Square(student())
		}
		if ratio := gain / threshold; ratio > max(bestRatio, 1) {
			best, bestRatio = step{time: usable[cut-1].Span.Centre(), size: size}, ratio
		}
	}
	if bestRatio == 0 {
		return nil
	}
	return &best
}

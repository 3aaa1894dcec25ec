// Package multipath looks behind the strongest path: for each sensor's echoes and
// its first arrival, and for other transmitters in the same band. It only proposes.
package multipath

import (
	"cmp"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/gcc"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

const (
	mostPaths = 6
	// A path is sought nearestCells or more from the others, and may settle resolvedCells from them.
	nearestCells  = 1.2
	resolvedCells = 0.8
	// faintestPath is the least amplitude, against the strongest path, to model.
	faintestPath = 0.03
	// falsePath is how often noise may add a path at one sensor.
	falsePath = 1e-4
	// Paths are borne out if they leave a ripple of under leftShare of their own.
	leftShare = 0.25
	// A flat band has sidelobes of 0.22. With more than highestSidelobe, paths cannot be told apart.
	highestSidelobe = 0.35
	// A fit is rough after roughSweeps or a step of roughStep, and final at a step of finalStep.
	roughSweeps = 4
	roughStep   = 0.02
	finalSweeps = 30
	finalStep   = 1e-4
	// A rough fit that leaves roughMargin times too much is not finished.
	roughMargin = 3
)

// Proposal is what the phase shows beyond one path for each sensor.
type Proposal struct {
	// Rivals holds, by fx.PairIndex, the lags of other transmitters against the pair's own.
	Rivals [][]float64
	// Paths is by member, or is nil if the phase does not ripple.
	Paths []Path
	// Explained says that the echoes account for what every sensor hears.
	Explained bool
}

// Path is what is known of a member's first path.
type Path struct {
	// Lead is how far before the strongest path the signal seems to begin, without any model of the paths.
	Lead  float64
	First Arrival // only if the echoes explain all
}

// Arrival is a member's first arrival by the model of its paths.
type Arrival struct {
	Shift    float64 // from its arrival by the strongest path
	Variance float64
	Early    bool // a later path is stronger
	// Doubt is how much earlier still a path may lie that the evidence does not bear out.
	Doubt float64
}

// Propose explains ripple in the pairs' phase. period is 0 unless the waveform repeats.
// Paths are modelled only if asked, since that takes long.
func Propose(csd *fx.CSD, arrivals gcc.Arrivals, period float64, modelled bool) Proposal {
	p := Proposal{Rivals: make([][]float64, len(arrivals.Pairs))}
	if !arrivals.Rippled() {
		return p
	}
	var memory pool.Scratch
	defer memory.Release()
	c := newCovariance(&memory, csd, arrivals, period)
	if c == nil {
		return p
	}
	for b, second := range c.members {
		for a, first := range c.members[:b] {
			p.Rivals[fx.PairIndex(first, second)] = c.rivals(a, b)
		}
	}
	single := newChannels(&memory, c, c.strongestPaths())
	if !single.converge(0, 1, 0) {
		return p
	}
	p.Paths = make([]Path, len(arrivals.Sensors))
	before := 0.0
	for a, member := range c.members {
		r := single.ripple(a)
		p.Paths[member].Lead, before = r.lead(), max(before, r.highest())
	}
	if !modelled || c.hasSidelobe(highestSidelobe) {
		return p
	}
	paths := single.addPaths()
	if len(paths) == 0 || count(paths) == len(c.members) {
		return p
	}
	model, echoes := newChannels(&memory, c, paths), float64(count(paths)-len(c.members))
	// Enough paths can fit any channel, so the more there are, the less they may leave.
	allowed := leftShare * before / echoes
	if !model.converge(0, roughSweeps, finalStep) || model.leaves(roughMargin*allowed) == nil || !model.converge(0, finalSweeps-roughSweeps, finalStep) {
		return p
	}
	for a, left := range model.leaves(allowed) {
		p.Explained, p.Paths[c.members[a]].First = true, model.firstArrival(a, left)
	}
	return p
}

// leaves returns each sensor's ripple, or none if one has a path of at least some gain.
func (m *channels) leaves(gain float64) (all []ripple) {
	for a := range m.paths {
		left := m.ripple(a)
		if len(left.paths) > 0 && !(left.highest() < gain) {
			return nil
		}
		all = append(all, left)
	}
	return all
}

// strongestPaths returns one path for each sensor, at its arrival.
func (c *covariance) strongestPaths() [][]path {
	const leastSNR = 0.01
	paths := make([][]path, len(c.members))
	for a := range paths {
		var cross complex128
		var power, total float64
		for k, w := range c.weights {
			cross += complex(float64(w), 0) * complex128(c.matrix[a][0][k])
			power, total = power+float64(w*real(c.matrix[a][a][k])), total+float64(w)
		}
		paths[a] = []path{{gain: dsp.Phasor(num.Cycles(cross)) * complex(math.Sqrt(max(power/total-1, leastSNR)), 0)}}
	}
	return paths
}

// candidate is a path that a sensor's residual suggests.
type candidate struct {
	sensor int
	path   path
	gain   float64 // of the likelihood, to first order
}

// addPaths returns the model's paths with others added one by one, while each makes it more
// likely. It returns none if a sensor needs mostPaths, as a diffuse channel does.
func (m *channels) addPaths() [][]path {
	var memory pool.Scratch
	defer memory.Release()
	const worthwhile = 0.9 // of the residual: a trial that adds no path must gain that much
	closed := make([]bool, len(m.paths))
	for current := m; ; {
		candidates := current.candidates(closed)
		if len(candidates) == 0 {
			return current.paths
		}
		// To first order, an echo at one of two sensors looks like its negative at the other.
		var trials pool.Scratch
		best, least := current, current.residual()
		for _, next := range candidates[:min(len(candidates), 2)] {
			if mirror := len(m.paths) == 2 || math.Abs(math.Abs(next.path.lag)-math.Abs(candidates[0].path.lag)) < m.c.resolution; next != candidates[0] && (!mirror || next.gain < candidates[0].gain/2) {
				break
			}
			paths := slices.Clone(current.paths)
			paths[next.sensor] = append(slices.Clone(paths[next.sensor]), next.path)
			trial := newChannels(&trials, m.c, paths)
			if trial.converge(next.sensor, roughSweeps, roughStep) && trial.prune() && trial.residual() < least {
				best, least = trial, trial.residual()
			}
		}
		if count(best.paths) <= count(current.paths) {
			closed[candidates[0].sensor] = best == current || closed[candidates[0].sensor] || least > worthwhile*current.residual()
		}
		paths := best.paths
		if trials.Release(); slices.ContainsFunc(paths, func(own []path) bool { return len(own) >= mostPaths }) {
			return nil
		}
		memory.Release()
		current = newChannels(&memory, m.c, paths)
	}
}

func count(paths [][]path) (n int) {
	for _, own := range paths {
		n += len(own)
	}
	return n
}

// prune drops the paths that have faded, and reports whether the others are
// distinct peaks, and not a way to fit some other shape.
func (m *channels) prune() bool {
	for a, paths := range m.paths {
		least := faintestPath / 2 * num.Abs(paths[strongestOf(paths)].gain)
		if m.paths[a] = slices.DeleteFunc(paths, func(p path) bool { return num.Abs(p.gain) < least }); len(m.paths[a]) < len(paths) {
			m.evaluate(a)
		}
		for i, p := range m.paths[a] {
			if m.near(m.paths[a][:i], p.lag, resolvedCells) {
				return false
			}
		}
	}
	return true
}

func (m *channels) near(paths []path, lag, cells float64) bool {
	return slices.ContainsFunc(paths, func(p path) bool { return math.Abs(p.lag-lag) < cells*m.c.resolution })
}

// candidates returns each open sensor's likeliest further path, the best first.
func (m *channels) candidates(closed []bool) (all []candidate) {
	for a, paths := range m.paths {
		if closed[a] {
			continue
		}
		gradient, _, total := m.slopes(a)
		var lag, most float64
		m.c.peaks(gradient, 0, func(at, power float64) {
			if power > most && !m.near(paths, at, nearestCells) {
				lag, most = at, power
			}
		})
		gain := m.c.project(m.c.spare[0], gradient, lag) / complex(total, 0)
		if most > 0 && num.Abs(gain) > faintestPath*num.Abs(paths[strongestOf(paths)].gain) {
			all = append(all, candidate{a, path{lag: lag, gain: gain}, most / total})
		}
	}
	slices.SortStableFunc(all, func(p, q candidate) int { return cmp.Compare(q.gain, p.gain) })
	return all
}

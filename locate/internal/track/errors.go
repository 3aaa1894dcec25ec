package track

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/geo"
	"github.com/hyperfix/hyperfix/locate/internal/linalg"
	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/stats"
)

const (
	// recentWindows is how many single fixes give the usual excess.
	recentWindows = 31
	// memoryWindows is how long the rest of the model remembers a window.
	memoryWindows = 500
	// priorArrivals is how many arrivals the beliefs about outliers are worth.
	priorArrivals, outlierShare = 50, 0.02
	// octaves of an outlier's size, from one sigma up, have a count of their own.
	octaves = 20
	// noisyChance is that of a window with more noise than is usual, on every arrival.
	noisyChance = 0.02
	// uncheckedShare of a stated variance is taken to stand, until spare sensors have shown how much does.
	uncheckedShare = 0.25
	// priorChecks is how many spare arrivals such a belief is worth.
	priorChecks = 4
	// overstatedMargin is the factor of safety on a variance that residuals show. That is used
	// if it is then under overstatedShare of the stated one, but never below leastNoiseShare of it.
	overstatedMargin, overstatedShare, leastNoiseShare = 3, 0.1, 1e-4
	// residualMemory is how many windows a sensor's mean residual remembers.
	residualMemory = 8
)

// errorModel is what a stream has taught about its arrivals. The zero value has seen nothing.
type errorModel struct {
	usual, bound recent // the single fixes' median excess, and that which gave their radius

	misfit recent // and their chi-squared over its median

	arrivals, outliers float64
	sizes              [2][octaves]float64 // of outliers, early and late

	// A residual r and the mean m of the sensor's earlier ones have E[r·m] = h·B, where
	// h is the redundancy and B the standing variance.
	products, redundancy, scatter float64 // Σ r·m/σ², Σ h/σ², and the variance of the first without a B
	checks, checked               float64 // spare arrivals, and the windows that had any
	learnt                        float64 // m²: B, or 0
}

// recent is a running median.
type recent struct {
	values [recentWindows]float64
	count  int
	median float64
}

func (r *recent) add(value float64) {
	r.values[r.count%recentWindows] = value
	r.count++
	sorted := r.values
	r.median = stats.Median(sorted[:min(r.count, recentWindows)])
}

// excess is the variance, in m², that arrivals usually have beyond what they state.
func (e *errorModel) excess() float64 { return e.usual.median }

// excessOf returns the excess that a window's own fix found, if that is clearly more than the usual one.
func (e *errorModel) excessOf(w *window, c *raim.Candidate) float64 {
	if own := c.MedianExcess(); own > 2*e.excess()+w.meanVariance() {
		return own
	}
	return e.excess()
}

// standing returns the variance of an arrival's error that does not average away.
func (e *errorModel) standing(stated float64, space *geo.Space) float64 {
	assumed := e.bound.median
	if !space.Model.Exact {
		assumed += uncheckedShare * stated
	}
	return max(e.learnt, assumed*priorChecks/(priorChecks+e.checks))
}

// learnFromFix notes how much noise a window's own fix found.
func (e *errorModel) learnFromFix(w *window) {
	if w.Region != nil && (e.usual.count == 0 || w.Hypotheses[0].Candidates[0].Problem.Spare() > 0) {
		e.usual.add(w.Hypotheses[0].Candidates[0].MedianExcess())
		e.bound.add(w.Region.Excess)
	}
	if w.Region != nil && w.Hypotheses[0].Candidates[0].Misfit.DOF > 0 {
		m := w.Hypotheses[0].Candidates[0].Misfit
		dof := float64(m.DOF)
		root := 1 - 2/(9*dof) // Wilson and Hilferty's median is dof·root³
		e.misfit.add(m.Chi2 / (dof * root * root * root))
	}
}

// sharpen lowers a window's variances if the stream's residuals show them to be far too
// large, as a guessed sigma may be. A filter would otherwise lag where single fixes do not.
// The sigma may have been meant for standing errors, so a share of it is kept as those.
func (e *errorModel) sharpen(w *window) {
	share := max(overstatedMargin*e.misfit.median, leastNoiseShare)
	if w.sharpened = e.misfit.count >= recentWindows/2 && share < overstatedShare; !w.sharpened {
		return
	}
	for i := range w.arrivals {
		a := &w.arrivals[i]
		a.variance, a.clockPart = share*a.variance, max(a.clockPart, uncheckedShare*a.variance)
	}
}

func sizeOf(residualM, variance float64) (late, octave int, sigmas float64) {
	sigmas = max(math.Abs(residualM)/math.Sqrt(variance), 1)
	if residualM > 0 {
		late = 1
	}
	return late, min(math.Ilogb(sigmas), octaves-1), sigmas
}

// logPrior returns that of a hypothesis's excess and outliers, times the density of
// their residuals, once the place has moved by d.
func (e *errorModel) logPrior(w *window, h *hypothesis, d linalg.Vec, echoes []echo) (sum float64) {
	const priorOutliers = priorArrivals * outlierShare
	if h.noisy {
		sum = math.Log(noisyChance)
	}
	for i := range h.fits {
		if f := &h.fits[i]; f.share == 0 {
			late, octave, sigmas := sizeOf(f.after(d), f.variance)
			// Before any is seen, each octave is 0.8 times as likely as the last, and three in four are late.
			expected := priorOutliers * (0.25 + 0.5*float64(late)) * 0.2 * math.Pow(0.8, float64(octave))
			odds := (e.sizes[late][octave] + expected) / (e.arrivals - e.outliers + priorArrivals)
			sum += math.Log(odds/(math.Ln2*sigmas*math.Sqrt(f.variance)) + echoOdds(echoes, w.Sensors[w.arrivals[i].sensor], f.after(d), f.variance))
		}
	}
	return sum
}

// meanResidual is a sensor's recent one on one track.
type meanResidual struct {
	sensor             string
	valueM, redundancy float64
	variance           float64 // of valueM, were errors white
}

// learn takes in the hypothesis that a track chose, at the position x. It returns the track's
// mean residuals with those of this window.
func (e *errorModel) learn(w *window, h *hypothesis, x linalg.Vec, means []meanResidual) []meanResidual {
	const kept = 1 - 1.0/memoryWindows
	e.arrivals, e.outliers = kept*e.arrivals+float64(w.rank), kept*e.outliers
	for late := range e.sizes {
		for octave, count := range e.sizes[late] {
			e.sizes[late][octave] = kept*count + 1e-30 // subnormal numbers are slow
		}
	}
	spare := w.rank - h.dim
	for i := range h.fits {
		if f := &h.fits[i]; f.share == 0 {
			late, octave, _ := sizeOf(f.after(x.Sub(h.at)), f.variance)
			e.sizes[late][octave]++
			e.outliers, spare = e.outliers+1, spare-1
		}
	}
	if spare <= 0 {
		return means
	}
	e.checks, e.checked = kept*e.checks+float64(spare), kept*e.checked+1
	e.products, e.redundancy, e.scatter = kept*e.products, kept*e.redundancy, kept*kept*e.scatter
	means = e.correlate(w, h, means)

	// Few spare sensors show little of what stands, and the rest hides in the position. So B is
	// raised by the 95% point of F(2, dof) over its limit, (exp(x) − 1)/x with x = Radius95²/dof.
	e.learnt = 0
	if sigmas := e.products / math.Sqrt(e.scatter); sigmas > suspectSigmas {
		x := sq(stats.Radius95) / (e.checks/e.checked + 0.5)
		e.learnt = min(sigmas-suspectSigmas, 1) * e.products / e.redundancy * math.Expm1(x) / x
	}
	return means
}

// correlate uses the residuals that no position explains, so that a track which lags cannot
// pass for a standing error.
func (e *errorModel) correlate(w *window, h *hypothesis, means []meanResidual) []meanResidual {
	covariance, _ := h.normal.Inverse(h.dim)
	d, count, spare, scatter := covariance.MulVec(h.downhill), 0.0, 0.0, 0.0
	for i := range h.fits {
		f, id := &h.fits[i], w.Sensors[w.arrivals[i].sensor]
		if f.share == 0 {
			continue
		}
		at := slices.IndexFunc(means, func(m meanResidual) bool { return m.sensor == id })
		if at < 0 {
			if len(means) == maxRemembered {
				means = slices.Delete(means, 0, 1)
			}
			at, means = len(means), append(means, meanResidual{sensor: id})
		}
		m, residualM := &means[at], f.after(d)
		redundancy := max(1-f.share-f.slope.Dot(covariance.MulVec(f.slope))/f.variance, 0)
		e.products += residualM * m.valueM / f.variance
		e.redundancy += math.Sqrt(redundancy) * m.redundancy / f.variance
		count, spare, scatter = count+1, spare+redundancy, scatter+redundancy*m.variance/f.variance
		const share = 1.0 / residualMemory
		m.valueM += share * (residualM - m.valueM)
		m.redundancy += share * (math.Sqrt(redundancy) - m.redundancy)
		m.variance = sq(1-share)*m.variance + sq(share)*redundancy*f.variance
	}
	e.scatter += scatter * count / max(spare, 1) // a window's residuals share a few degrees of freedom
	return means
}

package main

import (
	"bytes"
	"fmt"
	"math"
	"math/cmplx"
	"os"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/hyperfix/hyperfix/internal/plots"
	"github.com/hyperfix/hyperfix/tdoa"
)

// result sums up the pairs of a row.
type result struct {
	row
	pairs, measured         int
	errorSquares, variances float64
	worst                   float64
	// byFraction is the Fourier coefficient, over the fraction of a sample in
	// the true delay, of the error in sigmas.
	byFraction complex128
}

func (r *result) add(p tdoa.Pair, truthS float64) {
	r.pairs++
	if p.Status != tdoa.PairOK {
		return
	}
	miss := p.TDOAS - truthS
	r.measured++
	r.errorSquares += miss * miss
	r.variances += p.SigmaS * p.SigmaS
	r.worst = max(r.worst, math.Abs(miss)/p.SigmaS)
	r.byFraction += cmplx.Rect(miss/p.SigmaS, 2*math.Pi*truthS*rateHz)
}

func (r result) errorS() float64 { return math.Sqrt(r.errorSquares / float64(r.measured)) }
func (r result) sigmaS() float64 { return math.Sqrt(r.variances / float64(r.measured)) }
func (r result) bias() float64   { return 2 * cmplx.Abs(r.byFraction) / float64(r.measured) }

// shortfall names the promise that the row breaks, if any.
func (r result) shortfall() string {
	switch honesty := r.sigmaS() / r.errorS(); {
	case r.worst > 6:
		return "a wrong delay"
	case r.snrDB[0] < lowestSNRDB:
		return ""
	case r.measured < r.pairs*99/100:
		return "pairs drop out"
	case r.boundS() > 0 && r.errorS() > 1.15*r.boundS():
		return "above the bound"
	case honesty < 0.85 || honesty > 1.2:
		return "sigma is off"
	case r.bias() > 8/math.Sqrt(float64(r.measured)):
		return "biased"
	}
	return ""
}

// String returns a row of a Markdown table.
func (r result) String() string {
	if r.measured == 0 {
		return fmt.Sprintf("| %s | 0%% | | | | | | %s |", r.name(), r.shortfall())
	}
	overBound := ""
	if r.boundS() > 0 {
		overBound = fmt.Sprintf("%.2f", r.errorS()/r.boundS())
	}
	return fmt.Sprintf("| %s | %.1f%% | %s | %s | %.2f | %.1f | %.2f | %s |", r.name(), 100*float64(r.measured)/float64(r.pairs),
		tdoa.FormatDuration(r.errorS()), overBound, r.sigmaS()/r.errorS(), r.worst, r.bias(), r.shortfall())
}

// drawErrors plots the rows of flat noise at equal SNRs.
func drawErrors(path string, results []result) error {
	var bounds, errors, sigmas plotter.XYs
	for _, r := range results {
		if snr := r.snrDB[0]; r.kind == noise && snr == r.snrDB[1] && 10*r.measured > r.pairs {
			errors = append(errors, plotter.XY{X: snr, Y: 1e9 * r.errorS()})
			sigmas = append(sigmas, plotter.XY{X: snr, Y: 1e9 * r.sigmaS()})
		}
	}
	if len(errors) < 2 {
		return fmt.Errorf("%s: the plot needs the rows of noise", path)
	}
	for snr := errors[0].X; snr <= errors[len(errors)-1].X; snr += 0.25 {
		bounds = append(bounds, plotter.XY{X: snr, Y: 1e9 * row{noise, [2]float64{snr, snr}}.boundS()})
	}
	p := plots.New("Delay error of a pair: 1 MHz of noise for 60 ms", "SNR of each sensor, in band (dB)", "ns")
	p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
	bound := plots.Line(bounds, plots.Ink, 1)
	measured, stated := plots.Marks(errors, draw.CircleGlyph{}, plots.Curve, 3), plots.Marks(sigmas, draw.RingGlyph{}, plots.Warn, 5)
	p.Add(bound, stated, measured)
	p.Legend.Top = true
	p.Legend.Add("Cramér-Rao bound", bound)
	p.Legend.Add("rms error", measured)
	p.Legend.Add("stated sigma", stated)

	var image bytes.Buffer
	if err := plots.Render(&image, "png", 16*vg.Centimeter, 10*vg.Centimeter, p.Draw); err != nil {
		return err
	}
	return os.WriteFile(path, image.Bytes(), 0o666)
}

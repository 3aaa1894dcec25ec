package plots

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"image/png"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/plot/plotter"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// window is a made-up diagnosis of so many sensors, of which the second hears
// only noise.
func window(sensors int) (tdoa.Measurement, *xcorr.Diagnostics) {
	random := rand.New(rand.NewPCG(1, 2))
	trace := func(start, step float64, n int, value func(x float64) float64) xcorr.Trace {
		t := xcorr.Trace{Start: start, Step: step}
		for i := range n {
			t.Values = append(t.Values, float32(value(start+float64(i)*step)))
		}
		return t
	}
	m := tdoa.Measurement{Event: "16", DurationS: 0.06}
	d := &xcorr.Diagnostics{CentreHz: 433.92e6, Band: xcorr.Band{LowHz: -5e5, HighHz: 5e5}, Threshold: 5}
	for a := range sensors {
		m.Sensors = append(m.Sensors, tdoa.Reception{ID: fmt.Sprint("S", a+1)})
		d.Spectra = append(d.Spectra, trace(-1e6, 1e4, 200, func(float64) float64 { return 1e-9 * (1 + random.Float64()) }))
		for b := range a {
			pair, height := tdoa.Pair{A: m.Sensors[b].ID, B: m.Sensors[a].ID, Status: tdoa.PairOK, TDOAS: float64(a-b) * 1e-6, SigmaS: 2e-9}, 100.0
			if a == 1 || b == 1 {
				pair, height = tdoa.Pair{A: pair.A, B: pair.B, Status: tdoa.PairNoPeak, Reason: "S2 hears only noise"}, 0
			}
			peak := func(x float64) float64 { return height*math.Exp(-1e6*math.Abs(x-pair.TDOAS)) + 3*random.Float64() }
			m.Pairs = append(m.Pairs, pair)
			d.Correlations = append(d.Correlations, xcorr.Correlation{Wide: trace(-1e-4, 1e-6, 200, peak), Near: trace(pair.TDOAS-8e-6, 2.5e-7, 64, peak)})
		}
	}
	return m, d
}

func render(t *testing.T, path string, m tdoa.Measurement, d *xcorr.Diagnostics) []byte {
	t.Helper()
	c, err := NewCorrelation(path)
	if err != nil {
		t.Fatal(err)
	}
	c.Inspect(m, func() *xcorr.Diagnostics { return d })
	var out bytes.Buffer
	if err := c.Render(&out); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

// says fails unless svg is well-formed, and has each of texts as text.
func says(t *testing.T, svg []byte, texts ...string) {
	t.Helper()
	var words strings.Builder
	for decoder := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		if text, ok := token.(xml.CharData); ok {
			words.Write(text)
		}
	}
	for _, text := range texts {
		if !strings.Contains(words.String(), text) {
			t.Errorf("the picture does not say %q", text)
		}
	}
	if bytes.Contains(svg, []byte("NaN")) {
		t.Error("the picture has a coordinate that is not a number")
	}
}

func TestFewSensorsGetARowAPair(t *testing.T) {
	m, d := window(3)
	m.Sensors[0].ID, m.Sensors[0].Warnings = "<img src=x>", []string{"3% of samples clip"}
	says(t, render(t, "a.svg", m, d), "1 of 3 pairs measured", "1 MHz wide", "434.0", "<img src=x>: 3% of samples clip",
		"S1 – S3: 2.000 µs ± 2 ns", "S1 – S2: no_peak", "S2 – S3: no_peak", "S2 hears only noise")
}

func TestManySensorsGetAMatrix(t *testing.T) {
	m, d := window(32)
	says(t, render(t, "a.svg", m, d), "465 of 496 pairs measured", "S32", "4 of the 496 pairs in detail", "S1 – S2: no_peak")
	picture, err := png.Decode(bytes.NewReader(render(t, "a.PNG", m, d)))
	if err != nil {
		t.Fatal(err)
	}
	if size := picture.Bounds().Size(); size.X < 31*40 || size.X > 2000 || size.Y > 3200 {
		t.Errorf("the picture is %v: too small for its cells, or too large to look at", size)
	}
}

func TestBrokenWindowsStillDraw(t *testing.T) {
	fill := func(value float64) func(*xcorr.Diagnostics) {
		return func(d *xcorr.Diagnostics) {
			for _, trace := range []xcorr.Trace{d.Spectra[0], d.Correlations[0].Wide, d.Correlations[0].Near} {
				for i := range trace.Values {
					trace.Values[i] = float32(value)
				}
			}
		}
	}
	for name, spoil := range map[string]func(*xcorr.Diagnostics){
		"nothing":  func(d *xcorr.Diagnostics) { *d = xcorr.Diagnostics{} },
		"silence":  fill(0),
		"NaN":      fill(math.NaN()),
		"infinity": fill(math.Inf(1)),
	} {
		for _, sensors := range []int{2, 6} {
			t.Run(fmt.Sprint(name, sensors), func(t *testing.T) {
				m, d := window(sensors)
				spoil(d)
				says(t, render(t, "a.svg", m, d), "S1 – S2: no_peak")
			})
		}
	}
}

func TestMarksSitOnThePeaks(t *testing.T) {
	trace := xcorr.Trace{Start: -4, Step: 1, Values: []float32{1, 7, 1, 1, 1, 9, 1, 1, 6}}
	for name, c := range map[string]struct {
		measured tdoa.Pair
		want     plotter.XYs
	}{
		"an earlier, weaker arrival": {tdoa.Pair{Status: tdoa.PairOK, TDOAS: -2.8}, plotter.XYs{{X: -2.8, Y: 7}}},
		"candidates":                 {tdoa.Pair{Status: tdoa.PairAmbiguous, CandidatesS: []float64{1, 4, 50}}, plotter.XYs{{X: 1, Y: 9}, {X: 4, Y: 6}}},
		"the refused peak":           {tdoa.Pair{Status: tdoa.PairNoPeak}, plotter.XYs{{X: 1, Y: 9}}},
	} {
		if diff := cmp.Diff(c.want, pair{Pair: c.measured}.marks(trace, timeUnits[0])); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestTheWindowThatNeedsExplainingIsShown(t *testing.T) {
	const ok, noPeak, noData = tdoa.PairOK, tdoa.PairNoPeak, tdoa.PairNoData
	calibration := func(a, b tdoa.PairStatus) tdoa.Measurement {
		return tdoa.Measurement{Source: &tdoa.Source{}, Pairs: []tdoa.Pair{{Status: a}, {Status: b}}}
	}
	target := func(a, b tdoa.PairStatus) tdoa.Measurement { return tdoa.Measurement{Pairs: calibration(a, b).Pairs} }
	for name, c := range map[string]struct {
		run              []tdoa.Measurement
		shown, diagnoses int
	}{
		"all well":           {[]tdoa.Measurement{calibration(ok, ok), calibration(ok, ok), target(ok, ok), target(ok, ok)}, 2, 2},
		"calibration jammed": {[]tdoa.Measurement{calibration(noPeak, ok), calibration(noPeak, ok), target(ok, ok)}, 0, 1},
		"getting worse":      {[]tdoa.Measurement{target(ok, noPeak), target(noPeak, noPeak), target(noPeak, noPeak)}, 1, 2},
		"sites then die":     {[]tdoa.Measurement{target(ok, noPeak), target(noData, noData)}, 0, 1},
	} {
		var picture Correlation
		diagnoses := 0
		for i, m := range c.run {
			m.Event = fmt.Sprint(i)
			picture.Inspect(m, func() *xcorr.Diagnostics {
				diagnoses++
				return &xcorr.Diagnostics{}
			})
		}
		if picture.measurement.Event != fmt.Sprint(c.shown) || diagnoses != c.diagnoses {
			t.Errorf("%s: shows window %s after %d diagnoses, want %d after %d", name, picture.measurement.Event, diagnoses, c.shown, c.diagnoses)
		}
	}
}

func TestRefusals(t *testing.T) {
	if _, err := NewCorrelation("plot.jpg"); err == nil || !strings.Contains(err.Error(), ".png or .svg") {
		t.Errorf("for a JPEG, got %v", err)
	}
	c, _ := NewCorrelation("plot.png")
	if err := c.Render(io.Discard); err == nil {
		t.Error("a run without windows gave a picture")
	}
}

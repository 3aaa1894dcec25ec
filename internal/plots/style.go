// Package plots draws with gonum/plot: what the correlator saw, for
// xcorr --plot, and the look that all of the project's figures share.
package plots

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Colours with a meaning, as on the report page.
var (
	Ink   = color.NRGBA{0x18, 0x20, 0x2c, 0xff}
	Muted = color.NRGBA{0x5d, 0x68, 0x79, 0xff}
	Curve = color.NRGBA{0x2f, 0x6f, 0xd0, 0xff}
	Good  = color.NRGBA{0x0b, 0x7f, 0x61, 0xff}
	Warn  = color.NRGBA{0xc8, 0x7a, 0x00, 0xff}
	Bad   = color.NRGBA{0xd0, 0x39, 0x1c, 0xff}
	rule  = color.NRGBA{0xe3, 0xe7, 0xee, 0xff}
)

var palette = [...]color.NRGBA{
	Curve, Warn, Good, {0x8a, 0x2b, 0xd0, 0xff}, Bad, {0x2a, 0xb0, 0xd0, 0xff}, {0xd0, 0x60, 0xa0, 0xff},
}

// Series returns the colour of the i-th curve of a plot.
func Series(i int) color.NRGBA { return palette[i%len(palette)] }

// Faded returns c with the given opacity, from 0 to 1.
func Faded(c color.NRGBA, opacity float64) color.NRGBA {
	c.A = uint8(255 * opacity)
	return c
}

func textStyle(size vg.Length, c color.Color) text.Style {
	return text.Style{
		Color:   c,
		Font:    font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
		Handler: plot.DefaultTextHandler,
	}
}

// New returns an empty plot with a grid.
func New(title, xLabel, yLabel string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, xLabel, yLabel
	p.Title.TextStyle.Font = textStyle(12, Ink).Font
	p.Title.Padding = 6
	p.Legend.TextStyle = textStyle(10, Ink)
	p.Legend.Top, p.Legend.Padding = true, 3
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Label.TextStyle.Color = textStyle(10, Muted).Font, Muted
		axis.Tick.Label.Font, axis.Tick.Label.Color = textStyle(9, Muted).Font, Muted
		axis.Color, axis.Tick.Color = Muted, Muted
		axis.Tick.Length, axis.Padding = 3, 0
		axis.Tick.Marker = roundTicks(8)
	}
	p.Y.Tick.Marker = roundTicks(6)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = rule, rule
	p.Add(grid)
	return p
}

// roundTicks marks at most so many multiples of 1, 2 or 5. Unlike the default,
// it keeps the digits of a narrow range far from zero, such as a radio band.
type roundTicks int

func (most roundTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	least := (high - low) / float64(most)
	decade := math.Pow(10, math.Floor(math.Log10(least)))
	step := 10 * decade
	for _, multiple := range []float64{5, 2, 1} {
		if multiple*decade >= least {
			step = multiple * decade
		}
	}
	decimals := max(0, int(math.Ceil(-math.Log10(step)-1e-9)))
	for i := range int(most) + 1 {
		if value := (math.Ceil(low/step)+float64(i))*step + 0; value <= high { // adding zero turns -0 into 0
			ticks = append(ticks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'f', decimals, 64)})
		}
	}
	return ticks
}

// Line returns a curve through points, which must be finite.
func Line(points plotter.XYs, c color.Color, width vg.Length) *plotter.Line {
	return &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: c, Width: width}}
}

// Dashed is Line with dashes.
func Dashed(points plotter.XYs, c color.Color, width vg.Length) *plotter.Line {
	line := Line(points, c, width)
	line.Dashes = []vg.Length{4, 3}
	return line
}

// Marks returns a symbol at each of points, which must be finite.
func Marks(points plotter.XYs, shape draw.GlyphDrawer, c color.Color, radius vg.Length) *plotter.Scatter {
	return &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Shape: shape, Color: c, Radius: radius}}
}

// Label returns text beside a point.
func Label(at plotter.XY, words string, c color.Color) *plotter.Labels {
	return &plotter.Labels{
		XYs: plotter.XYs{at}, Labels: []string{words},
		TextStyle: []text.Style{textStyle(10, c)}, Offset: vg.Point{X: 6, Y: 4},
	}
}

// Render writes what paint draws as "png" or "svg", on white.
func Render(w io.Writer, format string, width, height vg.Length, paint func(draw.Canvas)) error {
	picture, err := draw.NewFormattedCanvas(width, height, format)
	if err != nil {
		return err
	}
	canvas := draw.New(picture)
	canvas.SetColor(color.White)
	canvas.Fill(canvas.Path())
	paint(canvas)
	if _, err := picture.WriteTo(w); err != nil {
		return fmt.Errorf("writing the plot: %w", err)
	}
	return nil
}

package main

import (
	"bytes"
	"image/color"
	"math"
	"os"
	"path/filepath"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/plots"
)

// figure is a grid of plots, each width by height.
type figure struct {
	name          string
	width, height vg.Length
	panels        [][]*plot.Plot
}

func (f figure) save(dir string) error {
	const pad = 14
	tiles := draw.Tiles{
		Rows: len(f.panels), Cols: len(f.panels[0]),
		PadX: pad, PadY: pad, PadLeft: pad, PadRight: pad, PadTop: pad, PadBottom: pad,
	}
	var picture bytes.Buffer
	err := plots.Render(&picture, "png", f.width*vg.Length(tiles.Cols), f.height*vg.Length(tiles.Rows), func(c draw.Canvas) {
		for row, canvases := range plot.Align(f.panels, tiles, c) {
			for column, canvas := range canvases {
				f.panels[row][column].Draw(canvas)
			}
		}
	})
	if err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(dir, f.name+".png"), picture.Bytes(), 0o666); err != nil {
		return cli.FileError(err, "choose another folder with --out")
	}
	return nil
}

// series is a curve or a set of marks.
type series interface {
	plot.Plotter
	plot.Thumbnailer
}

// addNamed adds a series to a plot and its legend.
func addNamed(p *plot.Plot, name string, s series) {
	p.Add(s)
	p.Legend.Add(name, s)
}

// finite pairs xs with y(i), and leaves out the means of nothing.
func finite(xs []float64, y func(i int) float64) (points plotter.XYs) {
	for i, x := range xs {
		if y := y(i); !math.IsNaN(y) && !math.IsInf(y, 0) {
			points = append(points, plotter.XY{X: x, Y: y})
		}
	}
	return points
}

func dots(points plotter.XYs, c color.Color, radius vg.Length) *plotter.Scatter {
	return plots.Marks(points, draw.CircleGlyph{}, c, radius)
}

// metresOnLogScale labels an axis that holds log10 of metres.
func metresOnLogScale(axis *plot.Axis, lowDecade, highDecade int) {
	var ticks plot.ConstantTicks
	for decade := lowDecade; decade <= highDecade; decade++ {
		ticks = append(ticks, plot.Tick{Value: float64(decade), Label: strconv.FormatFloat(math.Pow10(decade), 'f', -1, 64)})
	}
	axis.Min, axis.Max, axis.Tick.Marker = float64(lowDecade), float64(highDecade), ticks
}

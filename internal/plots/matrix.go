package plots

import (
	"math"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	cellWidth    vg.Length = 36 // at least, until the matrix is at its widest
	widestMatrix vg.Length = 2400
	nameWidth    vg.Length = 70
)

func matrixWidth(sensors int) vg.Length {
	return min(nameWidth+cellWidth*vg.Length(sensors-1), widestMatrix)
}

// addMatrix draws every pair in small, one row and one column for each sensor.
// A sensor at fault shows as a red row and column.
func addMatrix(s *sheet, sensors []tdoa.Reception, pairs []pair) {
	s.gap()
	s.text("Every pair over all delays searched. Red: not measured", 12, Ink)
	index := map[string]int{}
	var longest vg.Length
	for i, sensor := range sensors {
		index[sensor.ID] = i
		longest = max(longest, textStyle(9, Ink).Width(shortName(sensor.ID)))
	}
	side := vg.Length(len(sensors) - 1)
	width := (s.width - nameWidth) / side
	height := min(0.6*width, 56)
	footer, columnStyle := vg.Length(14), textStyle(9, Ink)
	columnStyle.XAlign, columnStyle.YAlign = text.XCenter, text.YTop
	if longest > width-4 {
		footer = longest + 4
		columnStyle.Rotation, columnStyle.XAlign, columnStyle.YAlign = math.Pi/2, text.XRight, text.YCenter
	}
	rowStyle := textStyle(9, Ink)
	rowStyle.XAlign, rowStyle.YAlign = text.XRight, text.YCenter

	s.add(side*height+footer, func(c draw.Canvas) {
		corner := func(row, column int) vg.Point {
			return vg.Point{X: c.Min.X + nameWidth + width*vg.Length(column), Y: c.Max.Y - height*vg.Length(row)}
		}
		for _, p := range pairs {
			at := corner(max(index[p.A], index[p.B]), min(index[p.A], index[p.B]))
			p.drawSmall(draw.Canvas{Canvas: c.Canvas, Rectangle: vg.Rectangle{Min: at, Max: at.Add(vg.Point{X: width - 2, Y: height - 2})}})
		}
		for i := 1; i < len(sensors); i++ {
			c.FillText(rowStyle, corner(i, 0).Add(vg.Point{X: -4, Y: height / 2}), shortName(sensors[i].ID))
			c.FillText(columnStyle, corner(len(sensors)-1, i-1).Add(vg.Point{X: width / 2, Y: -2}), shortName(sensors[i-1].ID))
		}
	})
}

// shortName fits an id into nameWidth. It keeps the end, where ids tend to differ.
func shortName(id string) string {
	for letters := []rune(id); textStyle(9, Ink).Width(id) > nameWidth-4; {
		letters = letters[1:]
		id = "…" + string(letters)
	}
	return id
}

// drawSmall draws the correlation and its marks without axes.
func (p pair) drawSmall(c draw.Canvas) {
	background := Faded(Bad, 0.18)
	if p.Status == tdoa.PairOK {
		background = Faded(rule, 0.5)
	}
	c.SetColor(background)
	c.Fill(c.Path())
	if !drawable(p.Wide) {
		return
	}
	seconds := timeUnits[0]
	curve := peaksOf(p.Wide, max(int(c.Size().X), 2), seconds)
	_, _, _, top := plotter.XYRange(curve)
	place := func(at plotter.XY) vg.Point {
		return vg.Point{
			X: c.X((at.X - p.Wide.Start) / (traceEnd(p.Wide) - p.Wide.Start)),
			Y: c.Y(0.05 + 0.8*at.Y/max(top, p.threshold)),
		}
	}
	line := make([]vg.Point, len(curve))
	for i, at := range curve {
		line[i] = place(at)
	}
	c.StrokeLines(draw.LineStyle{Color: Curve, Width: 0.6}, line)
	for _, at := range p.marks(p.Wide, seconds) {
		c.DrawGlyphNoClip(draw.GlyphStyle{Color: p.colour(), Radius: 1.8, Shape: draw.CircleGlyph{}}, place(at))
	}
}

package plots

import (
	"image/color"
	"io"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	sheetWidth  vg.Length = 840 // at least
	sheetMargin vg.Length = 16
)

// sheet stacks blocks from the top down, and is as tall as they turn out to be.
type sheet struct {
	width  vg.Length // between the margins
	height vg.Length
	blocks []block
}

type block struct {
	top, height vg.Length
	paint       func(draw.Canvas)
}

func newSheet(leastWidth vg.Length) *sheet { return &sheet{width: max(sheetWidth, leastWidth)} }

func (s *sheet) add(height vg.Length, paint func(draw.Canvas)) {
	s.blocks = append(s.blocks, block{s.height, height, paint})
	s.height += height
}

func (s *sheet) gap() { s.height += 12 }

// text adds a paragraph.
func (s *sheet) text(paragraph string, size vg.Length, c color.NRGBA) {
	var words []phrase
	for word := range strings.FieldsSeq(paragraph) {
		words = append(words, phrase{word, c})
	}
	s.flow(words, size)
}

// phrase is text that stays on one line.
type phrase struct {
	text   string
	colour color.NRGBA
}

// flow adds phrases from left to right, on as many lines as they need.
func (s *sheet) flow(phrases []phrase, size vg.Length) {
	for len(phrases) > 0 {
		var runs []phrase // of one colour each
		line := ""
		for len(phrases) > 0 && (line == "" || textStyle(size, Ink).Width(line+phrases[0].text) <= s.width) {
			next := phrases[0]
			line, phrases = line+next.text+" ", phrases[1:]
			if n := len(runs); n > 0 && runs[n-1].colour == next.colour {
				runs[n-1].text += " " + next.text
			} else {
				runs = append(runs, next)
			}
		}
		s.add(1.45*size, func(c draw.Canvas) {
			at := vg.Point{X: c.Min.X, Y: c.Min.Y + 0.2*size}
			for _, run := range runs {
				style := textStyle(size, run.colour)
				c.FillText(style, at, run.text)
				at.X += style.Width(run.text + " ")
			}
		})
	}
}

func (s *sheet) render(w io.Writer, format string) error {
	return Render(w, format, s.width+2*sheetMargin, s.height+2*sheetMargin, func(c draw.Canvas) {
		for _, b := range s.blocks {
			b.paint(draw.Crop(c, sheetMargin, -sheetMargin, sheetMargin+s.height-b.top-b.height, -sheetMargin-b.top))
		}
	})
}

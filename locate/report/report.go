// Package report writes fixes for people and for their tools: a terminal table,
// JSON Lines, CSV for spreadsheets, GeoJSON for maps, and a self-contained HTML
// page, which can also be watched live. Every writer takes an endless stream in bounded memory.
package report

import (
	"fmt"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Writer takes fixes in order.
type Writer interface {
	Write(locate.Fix) error
	// Close completes the output, and leaves the underlying writer open. Call it
	// once, even when the input was cut short.
	Close() error
}

// frameOf returns the frame of a fix's network, unless it names no place at all.
func frameOf(fix locate.Fix) (frame tdoa.Frame, known bool) {
	switch {
	case fix.Position != nil:
		return fix.Position.Frame, true
	case len(fix.Setting.Sensors) > 0:
		return fix.Setting.Sensors[0].Position.Frame, true
	}
	return tdoa.Local, false
}

func mixedFrames(fix locate.Fix) error {
	frame, _ := frameOf(fix)
	return fmt.Errorf("window %q has %v positions, unlike those before it: locate each network by itself", fix.Event, frame)
}

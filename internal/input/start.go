package input

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// addFileStart reads one --file-start.
func (f *Flags) addFileStart(text string) error {
	at := strings.LastIndexByte(text, '=')
	if at < 1 {
		return errors.New("write the sensor's id first, like B=2026-03-01T12:00:00.25Z")
	}
	id := strings.TrimSpace(text[:at])
	if _, again := f.FileStarts[id]; again {
		return fmt.Errorf("%.40s already has a start time", id)
	}
	start, err := sdr.ParseStart(text[at+1:])
	if f.FileStarts == nil {
		f.FileStarts = map[string]sdr.Start{}
	}
	f.FileStarts[id] = start
	return err
}

// redater applies --file-start to a stream.
type redater struct {
	sdr.Source
	starts map[string]sdr.Start
	firsts map[string]tdoa.Time // the stream's own
}

func (d *redater) Next(ctx context.Context) (*sdr.Window, error) {
	w, err := d.Source.Next(ctx)
	for i := 0; err == nil && i < len(w.Recordings); i++ {
		r := &w.Recordings[i]
		if start, ok := d.starts[r.Sensor]; ok {
			if _, met := d.firsts[r.Sensor]; !met {
				d.firsts[r.Sensor] = r.Start
			}
			start.Redate(r, d.firsts[r.Sensor])
		}
	}
	return w, err
}

package input

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
)

// rename applies ID= to all that one argument holds. Where that is several
// sensors, ID is a list of as many ids.
func (o *opener) rename(c *contents, a argument) error {
	if a.id == "" {
		o.labels.nameTracks(c.tracks)
		return nil
	}
	if len(c.unpacked) == 1 {
		c.unpacked[0].Rename(a.id)
	} else {
		for _, source := range sigmf.Streams(c.unpacked) {
			c.sites = append(c.sites, newSite(a, source, false))
		}
		c.unpacked = nil
	}
	for _, s := range c.sites {
		s.source = &renamer{s.source, a}
	}
	var sensors []string
	for _, t := range c.tracks {
		if !slices.Contains(sensors, t.Sensor) {
			sensors = append(sensors, t.Sensor)
		}
	}
	ids := []string{a.id}
	if len(sensors) > 1 {
		if ids = strings.Split(a.id, ","); len(ids) != len(sensors) {
			return fmt.Errorf("%s holds %d sensors (%.100s): give as many ids, as A,B=FILE", a.name(), len(sensors), strings.Join(sensors, ", "))
		}
	}
	for i := range c.tracks {
		c.tracks[i].Sensor = ids[slices.Index(sensors, c.tracks[i].Sensor)]
	}
	return nil
}

// renamer applies ID= to a stream of one sensor.
type renamer struct {
	sdr.Source
	argument
}

func (r *renamer) Next(ctx context.Context) (*sdr.Window, error) {
	w, err := r.Source.Next(ctx)
	switch {
	case err != nil:
		return nil, err
	case len(w.Recordings)+len(w.Missing) > 1:
		return nil, errors.New(r.name() + " is a stream of several sensors, which have their own ids: leave out " + r.id + "=")
	case len(w.Recordings) == 1:
		w.Recordings[0].Sensor = r.id
	case len(w.Missing) == 1:
		w.Missing[0].Sensor = r.id
	}
	return w, nil
}

package input

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// roster sees to it that each id in --swap-iq and --file-start is a sensor.
type roster struct {
	flags   *Flags
	unseen  []mention
	seen    []string // the sensors of the input so far
	several bool     // the input is several sites or streams, which may start apart
	started bool
}

type mention struct{ flag, id string }

func newRoster(f *Flags) roster {
	r := roster{flags: f}
	for _, id := range f.SwapIQ {
		r.unseen = append(r.unseen, mention{"swap-iq", id})
	}
	for _, id := range slices.Sorted(maps.Keys(f.FileStarts)) {
		r.unseen = append(r.unseen, mention{"file-start", id})
	}
	return r
}

// expect notes the sensors of files, which are known before any is read.
func (r *roster) expect(tracks []sdr.Track, streams int) error {
	for _, track := range tracks {
		r.note(track.Sensor)
	}
	if r.several = streams > 1; streams == 0 {
		return r.finish()
	}
	return nil
}

// meet notes the sensors of a window. The first catches a misspelt id at once,
// since a live stream has no end.
func (r *roster) meet(w *sdr.Window) error {
	if len(r.unseen) == 0 {
		return nil
	}
	for i := range w.Recordings {
		r.note(w.Recordings[i].Sensor)
	}
	for _, absent := range w.Missing {
		r.note(absent.Sensor)
	}
	if r.started {
		return nil
	}
	r.started = true
	for _, m := range r.unseen {
		if _, listed := r.flags.network.Sensor(m.id); !listed && !r.several {
			return fmt.Errorf("%w, or list it in --network if it starts later", r.unknown(m))
		}
		r.flags.warn("--%s %.40s: the first window has no such sensor: check the id, unless it starts later", m.flag, m.id)
	}
	return nil
}

// finish reports an id that the whole input did not have.
func (r *roster) finish() error {
	if len(r.unseen) > 0 && len(r.seen) > 0 {
		return r.unknown(r.unseen[0])
	}
	return nil
}

func (r *roster) note(sensor string) {
	r.unseen = slices.DeleteFunc(r.unseen, func(m mention) bool { return m.id == sensor })
	if !slices.Contains(r.seen, sensor) && len(r.seen) < tdoa.MaxSensors {
		r.seen = append(r.seen, sensor)
	}
}

func (r *roster) unknown(m mention) error {
	return fmt.Errorf("--%s %.40s: the input has no such sensor: choose from %.200s", m.flag, m.id, strings.Join(r.seen, ", "))
}

package input

import (
	"cmp"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/hyperfix/hyperfix/internal/decompress"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// labeller adds to each window what the flags and the network file say, and
// what a look at the samples shows.
type labeller struct {
	flags    *Flags
	network  *tdoa.Network
	renumber bool // the windows' own events are lacking, or not unique
	windows  int
	unplaced map[string]bool // sources that were warned of
	noted    map[string]bool // sensors that were compared with the flags
	scratch  []complex64
}

func newLabeller(f *Flags) (*labeller, error) {
	if _, err := f.Source(f.Calibration); err != nil {
		return nil, err
	}
	return &labeller{flags: f, network: f.network, unplaced: map[string]bool{}, noted: map[string]bool{}, scratch: make([]complex64, scanSamples)}, nil
}

func (l *labeller) apply(w *sdr.Window) {
	if l.windows++; l.renumber {
		w.Event = strconv.Itoa(l.windows)
	}
	for i := range w.Recordings {
		r := &w.Recordings[i]
		r.FreqHz = cmp.Or(r.FreqHz, l.flags.FreqHz)
		l.noteUnheeded(r)
		if sensor, ok := l.network.Sensor(r.Sensor); ok {
			r.Position, r.ClockSigmaS = &sensor.Position, cmp.Or(sensor.ClockSigmaS, r.ClockSigmaS)
		} else if l.network != nil && r.Position == nil {
			warn(r, "it is not in the network file, and so has no position: add it there, or name the recording as ID=FILE")
		}
		l.inspect(r)
	}
	if id := l.flags.Calibration; id != "" && id != sourceID(w) {
		w.Source = &tdoa.Source{ID: id}
	}
	if w.Source != nil {
		w.Source = l.place(*w.Source, w)
	}
}

// place finds where a source stands: by the network, its own record, or the
// sensor of the same name.
func (l *labeller) place(source tdoa.Source, w *sdr.Window) *tdoa.Source {
	if source.Authenticated && len(w.Recordings) > 0 {
		warn(&w.Recordings[0], "its recording claims that the source is authenticated, but that counts only once the responses are verified: give --responses")
	}
	source.Authenticated = false
	known, _ := l.network.Source(source.ID)
	source.Position = cmp.Or(known.Position, source.Position)
	if r := w.Recording(source.ID); r != nil && source.Position == nil {
		source.Position = r.Position
	}
	if source.Position == nil && l.network != nil && !l.unplaced[source.ID] && len(l.unplaced) < tdoa.MaxSensors {
		l.unplaced[source.ID] = true
		l.flags.warn("the calibration source %s is not in %s: check its id, or give locate a network file that has it", source.ID, l.flags.NetworkPath)
	}
	return &source
}

// nameTracks finds the network's station names within file names, for tracks
// whose id came from there and is not in the network as it stands.
func (l *labeller) nameTracks(tracks []sdr.Track) {
	if l.network == nil {
		return
	}
	for i := range tracks {
		t := &tracks[i]
		name := decompress.TrimExt(filepath.Base(t.File))
		if stem, ok := l.network.Sensor(strings.TrimSuffix(name, filepath.Ext(name))); ok && strings.HasPrefix(stem.ID, t.Sensor+"_") {
			t.Sensor = stem.ID // the network spells out the date in ID_YYYYMMDD_HHMMSS
		}
		if _, ok := l.network.Sensor(t.Sensor); ok || !strings.Contains(name, t.Sensor) {
			continue
		}
		var matches []string
		for _, s := range l.network.Sensors {
			if strings.Contains(words(t.Sensor), words(s.ID)) && words(s.ID) != words("") {
				matches = append(matches, s.ID)
			}
		}
		if len(matches) == 1 {
			t.Sensor = matches[0]
		}
	}
}

// words returns the words of a name in lower case, each between spaces.
func words(name string) string {
	fields := strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	return " " + strings.Join(fields, " ") + " "
}

// warn adds a warning that r does not have yet.
func warn(r *sdr.Recording, warning string) {
	if !slices.Contains(r.Warnings, warning) {
		r.Warnings = append(slices.Clip(r.Warnings), warning)
	}
}

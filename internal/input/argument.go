package input

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/iqfile"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/tdoa"
)

const stdinPath = "-"

// argument is one "[ID=]RECORDING".
type argument struct{ id, path string }

func (a argument) name() string {
	if a.path == stdinPath {
		return "stdin"
	}
	return a.path
}

func parseArguments(args []string) ([]argument, error) {
	if len(args) == 0 {
		args = []string{stdinPath}
	}
	var arguments []argument
	seen := map[argument]bool{}
	for _, arg := range args {
		a, err := parseArgument(arg)
		if err != nil {
			return nil, err
		}
		// A pattern such as *.sigmf-* names both files of each recording.
		key := argument{a.id, strings.Replace(a.path, ".sigmf-data", ".sigmf-meta", 1)}
		if a.path == stdinPath {
			key.id = ""
		}
		switch {
		case !seen[key]:
			seen[key] = true
			arguments = append(arguments, a)
		case a.path == stdinPath:
			return nil, cli.Usagef("stdin is named twice: give the other input as a file, or as <(command)")
		case slices.Contains(arguments, a):
			return nil, fmt.Errorf("%s is named twice, as the same sensor: give each its own id, as ID=FILE", a.path)
		}
	}
	return arguments, nil
}

// parseArgument takes an equals sign for part of the path if such a file exists.
func parseArgument(arg string) (argument, error) {
	id, path, found := strings.Cut(arg, "=")
	if _, err := os.Lstat(arg); !found || err == nil {
		return argument{path: arg}, nil
	}
	if err := tdoa.ValidateID(id); err != nil {
		return argument{}, cli.Usagef("%.100q: %v", arg, err)
	}
	if path == "" {
		return argument{}, cli.Usagef("%.100q names no recording: write ID=FILE", arg)
	}
	return argument{id, path}, nil
}

func (o *opener) add(a argument) error {
	found, err := o.open(a)
	if err == nil {
		err = o.rename(&found, a)
	}
	o.found.add(found)
	return err
}

func (o *opener) open(a argument) (contents, error) {
	if a.path == stdinPath {
		return o.openStdin(a)
	}
	if path, ok := sigmf.Resolve(a.path); ok {
		recordings, err := sigmf.Open(path)
		if err != nil {
			return contents{}, err
		}
		return o.sortRecordings(recordings)
	}
	info, err := os.Stat(a.path)
	if err != nil {
		return contents{}, cli.FileError(err, "check the path")
	}
	if !info.Mode().IsRegular() {
		o.startPipe(a, nil) // even opening a FIFO waits for its writer
		return contents{}, nil
	}
	file, err := os.Open(a.path)
	if err != nil {
		return contents{}, cli.FileError(err, "check its permissions")
	}
	o.keep(file)
	return o.readFile(a, io.NewSectionReader(file, 0, info.Size()))
}

func (o *opener) openStdin(a argument) (contents, error) {
	stdin := o.flags.Stdin
	if stdin == nil {
		stdin = os.Stdin
	}
	if file, ok := stdin.(*os.File); ok {
		if cli.IsTerminal(file) {
			return contents{}, cli.Usagef("there is no input: name recordings, or pipe in the output of capture")
		}
		info, err := file.Stat()
		if at, seekErr := file.Seek(0, io.SeekCurrent); err == nil && seekErr == nil && info.Mode().IsRegular() {
			return o.readFile(a, io.NewSectionReader(file, at, info.Size()-at))
		}
	}
	o.startPipe(a, stdin)
	return contents{}, nil
}

func (o *opener) readFile(a argument, file *io.SectionReader) (contents, error) {
	kind, again := sigmf.Sniff(io.NewSectionReader(file, 0, file.Size()))
	switch kind {
	case sigmf.Stream:
		return contents{sites: []*site{newSite(a, sigmf.NewStream(a.name(), file), false)}}, nil
	case sigmf.Archive:
		recordings, err := sigmf.OpenArchive(a.name(), file, file.Size())
		if err != nil {
			return contents{}, err
		}
		return o.sortRecordings(recordings)
	}
	head, _ := peek(again)
	if !iqfile.HasHeader(head) && o.expectsStream(a) {
		return contents{}, notAStream(a, file)
	}
	tracks, err := iqfile.Read(a.name(), file, file.Size(), o.hints(a))
	return contents{tracks: tracks}, err
}

// expectsStream reports whether the user gave no sign of meaning raw samples.
func (o *opener) expectsStream(a argument) bool {
	extension := strings.ToLower(filepath.Ext(a.path))
	return extension == ".sigmf" || extension == ".tar" || (a.path == stdinPath && !o.flags.describeRaw())
}

// notAStream has the stream's reader say what r holds instead.
func notAStream(a argument, r io.Reader) error {
	_, err := sigmf.NewStream(a.name(), r).Next(context.Background())
	if err == nil {
		return fmt.Errorf("%s: the stream begins with padding: remove it", a.name())
	}
	return err
}

func (o *opener) sortRecordings(recordings []*sigmf.Recording) (found contents, err error) {
	for _, r := range recordings {
		if r.InStream() {
			found.unpacked = append(found.unpacked, r)
			continue
		}
		tracks, err := r.Tracks(o.flags.RateHz)
		if err != nil {
			return found, err
		}
		found.tracks = append(found.tracks, tracks...)
	}
	return found, nil
}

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

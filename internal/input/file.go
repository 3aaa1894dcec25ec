package input

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/sdr/iqfile"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
)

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

package input

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/decompress"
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
		return o.openSigMF(a, path)
	}
	data, headers := detached(a.path)
	info, err := os.Stat(data)
	if err != nil {
		return contents{}, cli.FileError(err, "check the path")
	}
	if err := o.claim(claim{name: a.String(), info: info}); err != nil {
		return contents{}, err
	}
	if !info.Mode().IsRegular() {
		o.startPipe(a, nil) // even opening a FIFO waits for its writer
		return contents{}, nil
	}
	if a.path = data; headers != "" {
		return o.openDetached(a, headers)
	}
	file, err := o.openFile(a.path)
	if err != nil {
		return contents{}, err
	}
	return o.readFile(a, file)
}

func (o *opener) openFile(path string) (*io.SectionReader, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, cli.FileError(err, "check its permissions")
	}
	o.keep(file)
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(file, 0, info.Size()), nil
}

func (o *opener) openSigMF(a argument, path string) (contents, error) {
	recordings, err := sigmf.Opener{Unpack: o.uncompressed}.Open(path)
	if err != nil {
		return contents{}, err
	}
	for _, r := range recordings {
		// A stream's own recordings are checked as they are merged, and may be very many.
		if data, offset := r.DataFile(); data != "" && (!r.InStream() || len(recordings) == 1) {
			info, err := os.Stat(data)
			if err == nil {
				err = o.claim(claim{a.leadingTo(r), info, offset})
			}
			if err != nil {
				return contents{}, err
			}
		}
	}
	return o.sortRecordings(recordings)
}

// leadingTo names a recording that a may hold among others.
func (a argument) leadingTo(r *sigmf.Recording) string {
	return argument{a.id, r.String()}.String()
}

func (o *opener) openDetached(a argument, headers string) (contents, error) {
	var files [2]*io.SectionReader
	for i, path := range []string{a.path, headers} {
		file, err := o.openFile(path)
		if err != nil {
			return contents{}, err
		}
		if files[i], err = o.uncompressed(path, file); err != nil {
			return contents{}, fmt.Errorf("%s: %w", path, err)
		}
	}
	tracks, err := iqfile.ReadDetached(a.path, files[0], files[1], o.hints(a))
	return contents{tracks: tracks}, err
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
		if err == nil {
			err = o.claim(claim{name: a.String(), info: info})
		}
		if err != nil {
			return contents{}, err
		}
		if at, err := file.Seek(0, io.SeekCurrent); err == nil && info.Mode().IsRegular() {
			return o.readFile(a, io.NewSectionReader(file, at, info.Size()-at))
		}
	}
	o.startPipe(a, stdin)
	return contents{}, nil
}

func (o *opener) readFile(a argument, file *io.SectionReader) (contents, error) {
	kind, again := sniff(io.NewSectionReader(file, 0, file.Size()))
	if kind == sigmf.Stream {
		return contents{sites: []*site{newSite(a, sigmf.NewStream(a.name(), again), false)}}, nil
	}
	file, err := o.uncompressed(a.name(), file)
	if err != nil {
		return contents{}, fmt.Errorf("%s: %w", a.name(), err)
	}
	if kind == sigmf.Archive {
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
	extension := strings.ToLower(filepath.Ext(decompress.TrimExt(a.path)))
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

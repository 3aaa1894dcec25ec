package sigmf

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path"
	"slices"
)

// Kind is what some input holds.
type Kind int

// The kinds that Sniff tells apart.
const (
	NotArchive Kind = iota
	Stream          // for NewStream
	Archive         // any other tar file: for OpenArchive
)

// maxSniffBytes bounds what Sniff holds in memory.
const maxSniffBytes = 1 << 20

// Sniff finds out what r holds, and returns a reader of all of it. It reads no
// further than the start of the first window, so it suits a live stream.
func Sniff(r io.Reader) (Kind, io.Reader) {
	enlargePipe(r)
	var seen bytes.Buffer
	kind := sniff(newMemberReader(io.TeeReader(io.LimitReader(r, maxSniffBytes), &seen)))
	return kind, io.MultiReader(&seen, r)
}

// sniff takes an archive that breaks off early for a stream, whose reader says so.
func sniff(members *memberReader) Kind {
	if head, _ := members.in.Peek(blockBytes); !isArchive(head) {
		return NotArchive
	}
	header, _ := members.next()
	if header == nil {
		return Stream
	}
	if !hasSuffix(header.Name, metaSuffix) {
		return Archive
	}
	m, err := readMetadata(members.archive)
	if errors.Is(err, io.ErrUnexpectedEOF) && members.offset < maxSniffBytes {
		return Stream
	}
	if err != nil || !m.inStream() {
		return Archive
	}
	if !m.Global.MetadataOnly {
		if next, _ := members.next(); next != nil && next.Name != sibling(header.Name, metaSuffix, dataSuffix) {
			return Archive // unpacked, and packed again in another order
		}
	}
	return Stream
}

// OpenArchive reads the metadata of all recordings in size bytes of a SigMF
// archive, whose members may come in any order. The file must stay open while
// the recordings are in use.
func OpenArchive(name string, file io.ReaderAt, size int64) ([]*Recording, error) {
	members, order, err := indexArchive(io.NewSectionReader(file, 0, size))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	f := folder{name + ": ", func(name string) (*io.SectionReader, string, error) {
		if member, ok := members[name]; ok {
			return member, "", nil
		}
		return nil, "", fs.ErrNotExist
	}}
	order = slices.DeleteFunc(order, func(name string) bool { return !hasSuffix(name, metaSuffix) })
	if len(order) == 0 {
		return nil, fmt.Errorf("%s: this tar file is no SigMF archive or IQ stream: it holds no %s file, but %.100q",
			name, metaSuffix, slices.Sorted(maps.Keys(members))[:min(3, len(members))])
	}
	return f.recordings(order)
}

// maxMembers is half an hour of four sensors in windows of 60 ms. An IQ stream
// in its own order is not indexed, and has no limit.
const maxMembers = 250_000

func indexArchive(file *io.SectionReader) (members map[string]*io.SectionReader, order []string, err error) {
	members = map[string]*io.SectionReader{}
	reader := newMemberReader(file)
	for {
		header, err := reader.next()
		switch {
		case errors.Is(err, io.EOF):
			return members, order, nil
		case errors.Is(err, errCut):
			return nil, nil, errors.New("the archive is cut short: copy it again")
		case err != nil:
			return nil, nil, err
		case header == nil:
			continue
		case len(members) == maxMembers:
			return nil, nil, fmt.Errorf("the archive has more than the limit of %d members: split it", maxMembers)
		}
		name := path.Clean(header.Name)
		if members[name] == nil {
			order = append(order, name)
		} else if reader.archives > 1 {
			return nil, nil, fmt.Errorf("%.100s is in two of the joined archives: give them as separate files", name)
		}
		members[name] = io.NewSectionReader(file, reader.offset, header.Size)
	}
}

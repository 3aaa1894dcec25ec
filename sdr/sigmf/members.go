package sigmf

import (
	"archive/tar"
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
)

const (
	blockBytes = 512 // tar's unit
	// maxPaddingBytes is far above tar's usual record of 10 KiB.
	maxPaddingBytes = 1 << 20
)

var errCut = errors.New("cut short")

// memberReader walks the regular files of one or more concatenated archives.
// Unlike archive/tar, it tells a proper end from a cut between two members.
type memberReader struct {
	file     io.Reader
	in       *bufio.Reader
	archive  *tar.Reader // nil between archives
	archives int         // how many were begun
	offset   int64       // bytes consumed
	end      int64       // where the current member's padding ends
}

func newMemberReader(r io.Reader) *memberReader {
	// The buffer is small so that samples are read straight into their place.
	return &memberReader{file: r, in: bufio.NewReaderSize(r, 8*blockBytes)}
}

// Read feeds archive/tar, and counts.
func (m *memberReader) Read(p []byte) (int, error) {
	n, err := m.in.Read(p)
	m.offset += int64(n)
	return n, err
}

// Seek lets archive/tar skip forward over a member's content, in a file.
func (m *memberReader) Seek(skip int64, whence int) (int64, error) {
	file, ok := m.file.(*io.SectionReader)
	if !ok || whence != io.SeekCurrent {
		return 0, errors.ErrUnsupported
	}
	m.offset += min(skip, file.Size())
	m.in.Reset(file)
	return file.Seek(m.offset, io.SeekStart)
}

// next moves to the next regular file, whose content m.archive then reads. It
// returns nil at the end of each archive, and io.EOF after the last.
func (m *memberReader) next() (*tar.Header, error) {
	if m.archive == nil {
		if err := m.begin(); err != nil {
			return nil, err
		}
	}
	for {
		header, err := m.archive.Next()
		switch {
		case errors.Is(err, io.EOF) && m.offset >= m.end+2*blockBytes:
			m.archive = nil
			return nil, nil
		case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
			return nil, errCut
		case errors.Is(err, tar.ErrHeader):
			return nil, fmt.Errorf("damaged at byte %d, where a tar header belongs: check that nothing else writes to it, and that ssh runs without -t", m.end)
		case err != nil:
			return nil, err
		}
		m.end = (m.offset + header.Size + blockBytes - 1) / blockBytes * blockBytes
		switch {
		case !isLocal(header.Name):
			return nil, fmt.Errorf("the member %.100q lies outside the archive's folder: pack it again with relative names", header.Name)
		case header.Typeflag == tar.TypeGNUSparse || header.PAXRecords["GNU.sparse.major"]+header.PAXRecords["GNU.sparse.size"] != "":
			return nil, fmt.Errorf("the member %.100q is sparse, which is not supported: pack it again without --sparse", header.Name)
		case holdsFile(header):
			return header, nil
		}
	}
}

// holdsFile passes over folders, links and the "._" files that macOS adds.
func holdsFile(header *tar.Header) bool {
	return header.Typeflag == tar.TypeReg && !strings.HasPrefix(path.Base(header.Name), "._")
}

// begin skips the zeros that pad the last archive, and starts on the next.
func (m *memberReader) begin() error {
	for limit := m.offset + maxPaddingBytes; ; {
		head, err := m.in.Peek(blockBytes)
		switch {
		case err != nil && !errors.Is(err, io.EOF):
			return err
		case len(head) == 0 && m.offset > 0:
			return io.EOF
		case len(head) == 0:
			return errors.New("the input is empty: expected an IQ stream; see whether the command before it failed")
		case len(bytes.Trim(head, "\x00")) == 0 && m.offset < limit:
			_, _ = io.CopyN(io.Discard, m, int64(len(head))) // buffered, so it cannot fail
		case isArchive(head):
			m.archive, m.end = tar.NewReader(m), m.offset
			m.archives++
			return nil
		case len(head) < blockBytes && bytes.HasPrefix(head, []byte("000000"[:min(6, len(head))])):
			return errCut // within the name of a stream's first member
		case m.archives > 0:
			return fmt.Errorf("%s follows the end of the stream, at byte %d", describe(head), m.offset)
		default:
			return fmt.Errorf("this is %s, not an IQ stream (a SigMF archive): pipe in the output of capture, or name recordings", describe(head))
		}
	}
}

// isArchive recognises the first block of a tar file.
func isArchive(head []byte) bool {
	return len(head) >= 262 && string(head[257:262]) == "ustar"
}

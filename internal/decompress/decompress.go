// Package decompress reads input that may be compressed with gzip or zstd. It
// goes by the first bytes, not by a file's name, so it serves pipes too.
package decompress

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// maxWindowBytes bounds the history that a zstd stream may ask for. It is the
// zstd program's own default limit, which admits --ultra -22 and --long.
const maxWindowBytes = 128 << 20

// MagicBytes is how many bytes Format needs at most.
const MagicBytes = 4

var magics = []struct{ bytes, format string }{
	{"\x1f\x8b\x08", "gzip"},     // RFC 1952, with the deflate method
	{"\x28\xb5\x2f\xfd", "zstd"}, // RFC 8878
	{"\x50\x2a\x4d\x18", "zstd"}, // a skippable frame, which pzstd writes first
}

// Format returns "gzip" or "zstd" if data that begins with head is compressed,
// and "" otherwise.
func Format(head []byte) string {
	for _, m := range magics {
		if strings.HasPrefix(string(head[:min(len(head), MagicBytes)]), m.bytes) {
			return m.format
		}
	}
	return ""
}

// TrimExt returns name without the extension that gzip or zstd gave it.
func TrimExt(name string) string {
	switch ext := filepath.Ext(name); strings.ToLower(ext) {
	case ".gz", ".zst", ".zstd":
		return strings.TrimSuffix(name, ext)
	}
	return name
}

// NewReader returns the bytes of r, decompressed if they are compressed. It
// reads nothing before the first Read, never waits for more input than it needs
// to return something, and needs no closing. The error for compressed data that
// is cut short wraps io.ErrUnexpectedEOF, and comes after what could be read.
func NewReader(r io.Reader) io.Reader {
	return &reader{in: bufio.NewReader(r)}
}

type reader struct {
	in     *bufio.Reader
	format string
	out    io.Reader
	err    error
}

func (r *reader) Read(p []byte) (n int, err error) {
	if r.out == nil && r.err == nil {
		r.err = r.start()
	}
	if r.err == nil {
		n, r.err = r.out.Read(p)
	}
	switch {
	case r.format == "" || r.err == nil || errors.Is(r.err, io.EOF):
		return n, r.err
	case errors.Is(r.err, io.ErrUnexpectedEOF):
		return n, fmt.Errorf("the %s data is cut short; copy the file again: %w", r.format, r.err)
	case errors.Is(r.err, zstd.ErrWindowSizeExceeded), errors.Is(r.err, zstd.ErrDecoderSizeExceeded):
		return n, fmt.Errorf("the zstd data needs more than %d MiB to decompress; unpack it with zstd -d --long=31", maxWindowBytes>>20)
	}
	return n, fmt.Errorf("the %s data cannot be read; check it with %[1]s -t: %w", r.format, r.err)
}

// start chooses the decoder. It asks for one more byte only while those that it
// has could begin a magic number.
func (r *reader) start() (err error) {
	var head []byte
	for beginsMagic(head) && err == nil {
		head, err = r.in.Peek(len(head) + 1)
	}
	switch r.format = Format(head); {
	case r.format == "gzip":
		r.out = &members{in: r.in, between: true}
	case r.format == "zstd":
		// With a concurrency of 1 the decoder starts no goroutine and does not read ahead.
		r.out, err = zstd.NewReader(r.in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindowBytes))
	case errors.Is(err, io.EOF):
		r.out, err = strings.NewReader(string(head)), nil
	default:
		r.out = r.in
	}
	return err
}

func beginsMagic(head []byte) bool {
	for _, m := range magics {
		if len(head) < len(m.bytes) && strings.HasPrefix(m.bytes, string(head)) {
			return true
		}
	}
	return false
}

// members reads gzip members one after another. gzip.Reader can do that itself,
// but holds back the end of each member until the next one begins.
type members struct {
	in      *bufio.Reader
	member  gzip.Reader
	between bool
}

func (m *members) Read(p []byte) (int, error) {
	for {
		if m.between {
			if err := m.member.Reset(m.in); err != nil {
				return 0, err
			}
			m.member.Multistream(false)
		}
		n, err := m.member.Read(p)
		if m.between = errors.Is(err, io.EOF); !m.between {
			return n, err
		}
		if n > 0 {
			return n, nil
		}
	}
}

package input

import (
	"fmt"
	"io"
	"os"

	"github.com/hyperfix/hyperfix/internal/decompress"
)

// maxSpoolBytes keeps an endless WAV in a pipe from filling the disk.
const maxSpoolBytes = 8 << 30

// uncompressed returns the content of a file that may be compressed.
func (o *opener) uncompressed(name string, file *io.SectionReader) (*io.SectionReader, error) {
	if !decompress.IsCompressed(file) {
		return file, nil
	}
	content, err := decompress.Open(file, func(r io.Reader) (io.ReaderAt, error) { return o.spool(name, r) })
	if err != nil {
		return nil, err
	}
	if content.Cut != nil {
		o.flags.warn("%s: the compressed data is cut short: only its first %d bytes are read", name, content.Size())
	}
	return io.NewSectionReader(content, 0, content.Size()), nil
}

// spool copies what can only be read out of order to a temporary file.
func (o *opener) spool(name string, r io.Reader) (*io.SectionReader, error) {
	const remedy = "give it as an uncompressed file"
	file, err := os.CreateTemp("", "hyperfix-")
	if err != nil {
		return nil, fmt.Errorf("%s needs a temporary file: %w: set TMPDIR, or %s", name, err, remedy)
	}
	// Without a name it vanishes however the process ends. Windows refuses that.
	o.keep(temporary{file, os.Remove(file.Name()) != nil})
	size, err := io.Copy(file, io.LimitReader(r, maxSpoolBytes+1))
	if err != nil {
		return nil, fmt.Errorf("%s: %w: %s", name, err, remedy)
	}
	if size > maxSpoolBytes {
		return nil, fmt.Errorf("%s needs a temporary file, which is limited to %d GiB: %s", name, maxSpoolBytes>>30, remedy)
	}
	return io.NewSectionReader(file, 0, size), nil
}

type temporary struct {
	*os.File
	named bool
}

func (t temporary) Close() error {
	if err := t.File.Close(); err != nil || !t.named {
		return err
	}
	return os.Remove(t.Name())
}

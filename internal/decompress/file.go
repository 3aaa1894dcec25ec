package decompress

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"sync"
)

const (
	// blockBytes are decompressed at a time. The block before is kept too, for
	// readers that look a little ahead.
	blockBytes = 1 << 17
	// mostPasses are enough to learn the size, read a header and a trailer, and then read on.
	mostPasses = 5
)

// File is the content of a compressed file, to be read at any offset. Read in order,
// it takes constant memory and no disk. A step back starts the decompression again.
// After a few of those, as when channels are interleaved, it is copied once instead.
type File struct {
	// Cut says why the content ends early, or is nil.
	Cut error

	packed *io.SectionReader
	store  func(io.Reader) (io.ReaderAt, error)
	size   int64

	mutex  sync.Mutex
	stream io.Reader
	passes int
	held   []byte // the content up to end
	end    int64
	stored io.ReaderAt
}

// IsCompressed reports whether file holds gzip or zstd data.
func IsCompressed(file io.ReaderAt) bool {
	var head [MagicBytes]byte
	n, _ := file.ReadAt(head[:], 0) // the next read meets the error again
	return Format(head[:n]) != ""
}

// Open decompresses packed once, to check it and learn its size. store makes the
// copy, should one be needed.
func Open(packed *io.SectionReader, store func(io.Reader) (io.ReaderAt, error)) (*File, error) {
	f := &File{packed: packed, store: store, size: math.MaxInt64}
	size, err := io.Copy(io.Discard, f.restart())
	if f.size = size; size > 0 && errors.Is(err, io.ErrUnexpectedEOF) {
		f.Cut, err = err, nil
	}
	return f, err
}

// Size returns the length of the content.
func (f *File) Size() int64 { return f.size }

func (f *File) restart() io.Reader {
	f.passes++
	return io.LimitReader(NewReader(bufio.NewReaderSize(io.NewSectionReader(f.packed, 0, f.packed.Size()), blockBytes)), f.size)
}

// ReadAt implements io.ReaderAt.
func (f *File) ReadAt(p []byte, offset int64) (n int, err error) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	for n < len(p) && err == nil {
		switch at, begin := offset+int64(n), f.end-int64(len(f.held)); {
		case f.stored != nil:
			return f.stored.ReadAt(p, offset)
		case at >= f.size || at < 0:
			return n, io.EOF
		case at >= begin && at < f.end:
			n += copy(p[n:], f.held[at-begin:])
		case at >= f.end && f.stream != nil:
			err = f.advance()
		case f.passes < mostPasses:
			f.stream, f.held, f.end = f.restart(), f.held[:0], 0
		default:
			f.stream, f.held = nil, nil
			f.stored, err = f.store(f.restart())
		}
	}
	return n, err
}

func (f *File) advance() error {
	kept, more := min(len(f.held), blockBytes), int(min(f.size-f.end, blockBytes))
	f.held = append(append(f.held[:0], f.held[len(f.held)-kept:]...), make([]byte, more)...)
	n, err := io.ReadFull(f.stream, f.held[kept:])
	if f.held, f.end = f.held[:kept+n], f.end+int64(n); f.end == f.size {
		f.stream = nil // frees the decoder
	}
	if err != nil {
		return fmt.Errorf("the file changed while it was read: %w", err)
	}
	return nil
}

package iqfile

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/hyperfix/hyperfix/sdr/internal/kiwitime"
	"github.com/hyperfix/hyperfix/sdr/internal/layout"
)

const (
	chunkHeaderBytes = 8
	// maxChunks is two days of a KiwiSDR, which writes 47 a second.
	maxChunks = 8 << 20
	// maxChunkBytes bounds what is read of a chunk other than samples.
	maxChunkBytes = 1 << 16
)

func isWAV(head []byte) bool {
	if len(head) < 12 || string(head[8:12]) != "WAVE" {
		return false
	}
	magic := string(head[:4])
	return magic == "RIFF" || magic == "RF64" || magic == "BW64"
}

// riff is the chunks of a WAV file. The size in the RIFF header is wrong too
// often to be of use, so the walk goes by the length of the file.
type riff struct {
	file     *io.SectionReader
	format   []byte
	auxi     []byte
	ds64Size int64 // of the data chunk, in RF64
	data     layout.Chunks
	stamps   []kiwitime.Stamp // their positions in bytes
	warnings []string
}

func readRIFF(file *io.SectionReader) (*riff, error) {
	r := &riff{file: file, data: layout.Chunks{File: file}}
	offset := int64(12)
	for chunks := 0; ; chunks++ {
		id, size, ok := r.header(offset)
		if !ok {
			break
		}
		if chunks == maxChunks {
			return nil, fmt.Errorf("the file has more than the limit of %d chunks: split it", maxChunks)
		}
		offset += chunkHeaderBytes
		size, err := r.chunk(id, offset, size)
		if err != nil {
			return nil, err
		}
		offset = r.after(offset, size)
	}
	switch rest := file.Size() - offset; {
	case r.format == nil:
		return nil, errors.New("the WAV header is damaged or cut short: it has no fmt chunk")
	case r.data.Size() == 0:
		return nil, errors.New("the WAV file is empty or cut short: it has no samples in a data chunk")
	case rest > 0:
		r.warnings = append(r.warnings, fmt.Sprintf("the last %d bytes of the file are cut short or damaged, and are left out", rest))
	case rest < -1: // -1 is a forgotten pad
		r.warnings = append(r.warnings, "the file is cut short within its last chunk")
	}
	return r, nil
}

// header reads a chunk's header, if what lies at offset looks like one.
func (r *riff) header(offset int64) (id string, size int64, ok bool) {
	var header [chunkHeaderBytes]byte
	if n, _ := r.file.ReadAt(header[:], offset); n < len(header) {
		return "", 0, false
	}
	for _, c := range header[:4] {
		if c < ' ' || c > '~' {
			return "", 0, false
		}
	}
	return string(header[:4]), int64(le.Uint32(header[4:])), true
}

// after returns where the next chunk begins. A chunk of odd size is followed by
// a zero, which some writers forget.
func (r *riff) after(offset, size int64) int64 {
	end := offset + size
	if size%2 == 1 && !r.chunksRunToEnd(end) {
		end++
	}
	return end
}

// chunk takes in one chunk, and returns its true size.
func (r *riff) chunk(id string, offset, size int64) (int64, error) {
	if id == "data" {
		size = r.dataSize(offset, size)
		r.data.Append(offset, size)
		return size, nil
	}
	if id != "fmt " && id != "auxi" && id != "ds64" && id != "kiwi" {
		return size, nil
	}
	body := make([]byte, min(size, maxChunkBytes, r.file.Size()-offset))
	if n, err := r.file.ReadAt(body, offset); n < len(body) {
		return 0, err
	}
	switch {
	case id == "fmt " && r.format == nil:
		r.format = body
	case id == "auxi":
		r.auxi = body
	case id == "ds64" && len(body) >= 16:
		r.ds64Size = int64(min(le.Uint64(body[8:]), math.MaxInt64/2))
	case id == "kiwi" && len(body) >= kiwitime.StampBytes:
		r.stamps = append(r.stamps, kiwitime.Parse(body, r.data.Size()))
	}
	return size, nil
}

// dataSize checks the stated size of a data chunk against the file. A recorder
// that crashes leaves zero or an old size, one that streams writes the largest,
// and past 4 GiB the size wraps around.
func (r *riff) dataSize(offset, stated int64) int64 {
	rest := r.file.Size() - offset
	if stated == math.MaxUint32 && r.ds64Size > 0 {
		stated = r.ds64Size
	}
	if stated > rest {
		r.warnings = append(r.warnings, "the WAV header states a greater length than the file has (cut short, or streamed): read to the end")
		return rest
	}
	if len(r.stamps) > 0 || r.data.Size() > 0 {
		return stated // one of many blocks
	}
	for size := stated; size <= rest; size += 1 << 32 {
		if r.chunksRunToEnd(offset+size) || r.chunksRunToEnd(offset+size+size%2) {
			if size != stated {
				r.warnings = append(r.warnings, "the length in the WAV header has wrapped around at 4 GiB: read to the end")
			}
			return size
		}
	}
	r.warnings = append(r.warnings, fmt.Sprintf("the WAV header states a length of %d bytes, but %d follow (as after a crash): read to the end", stated, rest))
	return rest
}

// chunksRunToEnd tells further chunks from samples: they follow one another up
// to the end of the file. Eight in a row are proof enough.
func (r *riff) chunksRunToEnd(offset int64) bool {
	for range 8 {
		id, size, ok := r.header(offset)
		if !ok || id == "data" {
			return ok || offset == r.file.Size()
		}
		if offset += chunkHeaderBytes + size; offset != r.file.Size() {
			offset += size % 2
		}
	}
	return true
}

package iqfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"sync"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/internal/layout"
	"github.com/hyperfix/hyperfix/tdoa"
)

// GNU Radio's File Meta Sink starts a segment at every stream tag, and every million
// samples. Each has a header of metaHeaderBytes and then a dictionary of other tags,
// either before its samples or in a file of their own.
const (
	metaHeaderBytes = 149
	// maxMetaRuns bounds the gaps and retunes of one file.
	maxMetaRuns = 100_000
)

// metaStart is a dictionary's first key. Which one comes first varies.
var metaStart = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^[\x07\x09]\x07\x02\x00(\x04(strt|cplx|type|size)|\x05bytes|\x07(rx_rate|rx_time|version))`)
})

// IsFileMeta reports whether head begins a header of GNU Radio's File Meta Sink.
func IsFileMeta(head []byte) bool {
	return len(head) > 1 && head[1] == pmtPair && metaStart().Match(head)
}

// ReadDetached is Read for a recording of GNU Radio whose headers are in a file of
// their own, which has the recording's name and ".hdr".
func ReadDetached(name string, file, headers *io.SectionReader, hints Hints) ([]sdr.Track, error) {
	tracks, err := readFileMeta(file, headers, parseName(name), hints)
	return labelled(name, tracks, err)
}

// metaHeader describes one segment.
type metaHeader struct {
	sdr.Recording
	headerBytes, dataBytes int64
}

var errMetaDamaged = errors.New("a GNU Radio header is damaged or cut short")

func readMetaHeader(file *io.SectionReader, offset int64, hints Hints) (h metaHeader, err error) {
	read := func(offset, size int64) (map[string]any, bool) {
		r := pmtReader{rest: make([]byte, size)}
		n, _ := file.ReadAt(r.rest, offset)
		r.rest = r.rest[:n]
		return r.dictionary(), !r.broken
	}
	entries, whole := read(offset, metaHeaderBytes)
	number := func(value any, lowest, highest float64) float64 {
		v, ok := value.(float64)
		if ok = ok && v >= lowest && v <= highest; !ok {
			v, whole = lowest, false
		}
		return v
	}
	if version := number(entries["version"], 0, math.MaxInt32); version > 0 {
		return h, fmt.Errorf("version %.0f of GNU Radio's file meta format is newer than this program, which reads version 0: upgrade hyperfix", version)
	}
	h.headerBytes = int64(number(entries["strt"], metaHeaderBytes, float64(file.Size()-offset)))
	h.dataBytes, h.RateHz = int64(number(entries["bytes"], 0, 1<<53)), number(entries["rx_rate"], 0, math.MaxFloat64)
	stamp, _ := entries["rx_time"].([]any)
	stamp = append(stamp, nil, nil)
	h.Start = tdoa.Unix(int64(number(stamp[0], 0, 1e11)), 0).Add(number(stamp[1], 0, 1e6))
	kind, itemBytes := int(number(entries["type"], 0, 6)), int(number(entries["size"], 1, math.MaxInt32))
	if !whole {
		return h, errMetaDamaged
	}
	tags, _ := read(offset+metaHeaderBytes, min(h.headerBytes-metaHeaderBytes, maxChunkBytes)) // as many as can be read
	h.FreqHz, _ = tags["rx_freq"].(float64)
	h.Type, err = metaType(kind, entries["cplx"] == true, itemBytes, hints.Type)
	return h, err
}

// metaType reads gr_file_types. The sink does not check it against the size of an
// item, so where they disagree it takes the user's word.
func metaType(kind int, isComplex bool, itemBytes int, hint sdr.Datatype) (sdr.Datatype, error) {
	stated := []sdr.Datatype{"i8", "i16_le", "i32_le", "i32_le", "i64_le", "f32_le", "f64_le"}[kind]
	if isComplex {
		stated = "c" + stated
	} else {
		stated = "r" + stated
	}
	for _, datatype := range []sdr.Datatype{stated, hint} {
		if datatype.Size() == itemBytes {
			return datatype, nil
		}
	}
	return "", fmt.Errorf("its GNU Radio header says %s in items of %d bytes, which cannot be read: if an item is one sample, pass --datatype", stated, itemBytes)
}

// readFileMeta takes the headers from file itself if headers is file.
func readFileMeta(file, headers *io.SectionReader, name fileName, hints Hints) ([]sdr.Track, error) {
	line := metaTimeline{data: &layout.Chunks{File: file}}
	var headerAt, dataAt int64
	var warning string
	for segments := 0; headerAt < headers.Size() && warning == ""; segments++ {
		h, err := readMetaHeader(headers, headerAt, hints)
		switch {
		case errors.Is(err, errMetaDamaged) && line.data.Size() > 0:
			warning = fmt.Sprintf("%v at byte %d: the rest is left out", err, headerAt)
			continue
		case err != nil:
			return nil, err
		case segments == maxChunks || len(line.runs) == maxMetaRuns:
			return nil, fmt.Errorf("the file has more than the limit of %d segments, or %d gaps and retunes: split it", maxChunks, maxMetaRuns)
		}
		if headerAt += h.headerBytes; headers == file {
			dataAt = headerAt
		}
		switch rest := file.Size() - dataAt; {
		case h.dataBytes > rest:
			h.dataBytes, warning = rest, "its GNU Radio header states more samples than the file has (cut short): read to the end"
		case h.dataBytes == 0 && rest > 0 && !metaHeaderAt(headers, headerAt):
			h.dataBytes, warning = rest, "its last GNU Radio header states no length (as after a crash): read to the end"
		}
		h.Sensor, h.RateHz = name.sensor, cmp.Or(h.RateHz, hints.RateHz)
		h.FreqHz = cmp.Or(h.FreqHz, hints.FreqHz, name.frequency(h.RateHz))
		if err := line.add(h, dataAt); err != nil {
			return nil, fmt.Errorf("its GNU Radio header: %w", err)
		}
		if dataAt += h.dataBytes; headers == file {
			headerAt = dataAt
		}
	}
	if len(line.runs) == 0 {
		return nil, errors.New("the GNU Radio recording has headers but no samples: if they are detached, name the file that holds the samples")
	}
	track := line.track(name.stamp)
	if rest := file.Size() - dataAt; rest > 0 && warning == "" {
		warning = fmt.Sprintf("its last %d bytes have no GNU Radio header, and are left out", rest)
	}
	if warning != "" {
		track.Warn("%s", warning)
	}
	return []sdr.Track{track}, nil
}

func metaHeaderAt(file io.ReaderAt, offset int64) bool {
	var head [HeadBytes]byte
	n, _ := file.ReadAt(head[:], offset)
	return IsFileMeta(head[:n])
}

package iqfile

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// SDRangel's header is a u32 rate, a u64 frequency, a u64 time, the u32 bits in
// a component, four spare bytes, and a CRC of all that.
const sdriqHeaderBytes = 32

var le = binary.LittleEndian

func isSDRIQ(head []byte) bool {
	return len(head) >= sdriqHeaderBytes && le.Uint32(head[20:]) <= 32 && crc32.ChecksumIEEE(head[:28]) == le.Uint32(head[28:])
}

func readSDRIQ(file *io.SectionReader, head []byte, name fileName) ([]sdr.Track, error) {
	r := sdr.Recording{Sensor: name.sensor, RateHz: float64(le.Uint32(head)), FreqHz: float64(le.Uint64(head[4:]))}
	switch bits := le.Uint32(head[20:]); bits {
	case 16:
		r.Type = sdr.CI16
	case 24:
		r.Type = "ci32_le"
	default:
		return nil, fmt.Errorf("SDRangel samples of %d bits are not supported: only 16 and 24", bits)
	}
	// Early releases count seconds, later ones milliseconds.
	var s stamp
	count := int64(le.Uint64(head[12:]) % (1 << 48))
	if t := time.Unix(count, 0); plausible(t) {
		s = stamp{time: tdoa.FromTime(t), origin: "the header", stepS: 1}
	} else if t := time.UnixMilli(count); plausible(t) {
		s = stamp{time: tdoa.FromTime(t), origin: "the header", stepS: 0.001}
	}
	size := file.Size() - sdriqHeaderBytes
	return []sdr.Track{newTrack(r, s, io.NewSectionReader(file, sdriqHeaderBytes, size), size)}, nil
}

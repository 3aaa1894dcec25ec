package sdr

import (
	"encoding/binary"
	"fmt"
	"strings"
	"unsafe"

	"github.com/hyperfix/hyperfix/dsp"
)

// Datatype is a sample format, by its SigMF name, such as "ci16_le": c for
// complex or r for real; f, i or u for float, signed or unsigned; the bits in
// one component; and above 8 bits the byte order. All 28 are supported.
type Datatype string

// The formats that radios commonly deliver.
const (
	CI8  Datatype = "ci8"     // HackRF
	CU8  Datatype = "cu8"     // RTL-SDR
	CI16 Datatype = "ci16_le" // most others
	CF32 Datatype = "cf32_le" // GNU Radio, gqrx
)

// datatypeAliases are the names that UHD and GNU Radio use.
var datatypeAliases = map[string]Datatype{
	"sc8": CI8, "sc16": CI16, "fc32": CF32, "fc64": "cf64_le", "complex64": CF32, "complex128": "cf64_le",
}

// ParseDatatype reads a SigMF datatype in any letter case. It also takes the
// spellings of other tools, such as "cs8", "sc16" and "cf32", as little-endian.
func ParseDatatype(text string) (Datatype, error) {
	name := strings.ToLower(strings.TrimSpace(text))
	if d, ok := datatypeAliases[name]; ok {
		return d, nil
	}
	if len(name) > 2 && name[1] == 's' {
		name = name[:1] + "i" + name[2:]
	}
	orderless := strings.TrimSuffix(strings.TrimSuffix(name, "_le"), "_be")
	for _, d := range []Datatype{Datatype(name), Datatype(name + "_le"), Datatype(orderless)} {
		if d.Size() > 0 {
			return d, nil
		}
	}
	return "", fmt.Errorf("%.40q is not a datatype: use cu8 (RTL-SDR), ci8 (HackRF), ci16_le, cf32_le or another SigMF name", text)
}

// width returns the bytes in one component, or 0 if d is not a datatype.
func (d Datatype) width() int {
	if len(d) < 3 || (d[0] != 'c' && d[0] != 'r') {
		return 0
	}
	switch d[1:] {
	case "i8", "u8":
		return 1
	case "i16_le", "i16_be", "u16_le", "u16_be":
		return 2
	case "i32_le", "i32_be", "u32_le", "u32_be", "f32_le", "f32_be":
		return 4
	case "f64_le", "f64_be":
		return 8
	}
	return 0
}

// Size returns the bytes in one sample, or 0 if d is not a datatype.
func (d Datatype) Size() int {
	if d.IsReal() {
		return d.width()
	}
	return 2 * d.width()
}

// IsReal reports whether samples have no Q part. Their spectrum is then
// mirrored about 0 Hz.
func (d Datatype) IsReal() bool { return strings.HasPrefix(string(d), "r") }

// IsFloat reports whether samples are floating point, and so have no full scale.
func (d Datatype) IsFloat() bool { return len(d) > 1 && d[1] == 'f' }

// Decode converts len(dst) samples of src. Integer full scale becomes 1, and
// the middle of an unsigned range becomes 0. It panics if src is too short.
func (d Datatype) Decode(dst []complex64, src []byte) {
	switch {
	case d == CI8:
		dsp.FromInt8(dst, src)
	case d == CU8:
		dsp.FromUint8(dst, src)
	case d == CI16:
		dsp.FromInt16(dst, src)
	case d == CF32 && littleEndian:
		copy(memoryOf(dst), src[:8*len(dst)])
	default:
		d.codec().decode(dst, src)
	}
}

// Encode undoes Decode for all of src. Integers are rounded to nearest and
// clipped; real types keep the I part. It panics if dst is too short.
func (d Datatype) Encode(dst []byte, src []complex64) {
	switch {
	case d == CI8:
		dsp.ToInt8(dst, src)
	case d == CU8:
		dsp.ToUint8(dst, src)
	case d == CI16:
		dsp.ToInt16(dst, src)
	case d == CF32 && littleEndian:
		copy(dst[:8*len(src)], memoryOf(src))
	default:
		d.codec().encode(dst, src)
	}
}

var littleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

func memoryOf(samples []complex64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(samples))), 8*len(samples))
}

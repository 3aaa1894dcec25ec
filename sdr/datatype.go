package sdr

import (
	"encoding/binary"
	"math"
)

// Datatype is a sample format, by its SigMF name, such as "ci16_le".
type Datatype string

// The formats that radios commonly deliver.
const (
	CI8  Datatype = "ci8"     // HackRF
	CU8  Datatype = "cu8"     // RTL-SDR
	CI16 Datatype = "ci16_le" // most others
	CF32 Datatype = "cf32_le" // GNU Radio, gqrx
)

// Size returns the bytes in one sample.
func (d Datatype) Size() int {
	return map[Datatype]int{CI8: 2, CU8: 2, CI16: 4, CF32: 8}[d]
}

// Decode converts len(dst) samples of src. Integer full scale becomes 1.
func (d Datatype) Decode(dst []complex64, src []byte) {
	component := func(i int) float32 {
		switch d {
		case CI8:
			return float32(int8(src[i])) / 128
		case CU8:
			return (float32(src[i]) - 127.5) / 128
		case CI16:
			return float32(int16(binary.LittleEndian.Uint16(src[2*i:]))) / 32768
		}
		return math.Float32frombits(binary.LittleEndian.Uint32(src[4*i:]))
	}
	for i := range dst {
		dst[i] = complex(component(2*i), component(2*i+1))
	}
}

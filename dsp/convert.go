package dsp

import (
	"encoding/binary"
	"math"
)

// FromInt8 converts signed 8-bit I, Q pairs: v becomes v/128.
func FromInt8(dst []complex64, src []byte) {
	for i := range dst {
		dst[i] = complex(float32(int8(src[2*i]))/128, float32(int8(src[2*i+1]))/128)
	}
}

// FromUint8 converts unsigned 8-bit I, Q pairs: v becomes (v-127.5)/128.
func FromUint8(dst []complex64, src []byte) {
	for i := range dst {
		dst[i] = complex((float32(src[2*i])-127.5)/128, (float32(src[2*i+1])-127.5)/128)
	}
}

// FromInt16 converts signed little-endian 16-bit I, Q pairs: v becomes v/32768.
func FromInt16(dst []complex64, src []byte) {
	for i := range dst {
		re, im := binary.LittleEndian.Uint16(src[4*i:]), binary.LittleEndian.Uint16(src[4*i+2:])
		dst[i] = complex(float32(int16(re))/32768, float32(int16(im))/32768)
	}
}

// ToInt8 undoes FromInt8 for all of src. It rounds to nearest and clips.
func ToInt8(dst []byte, src []complex64) {
	for i, v := range src {
		dst[2*i], dst[2*i+1] = byte(quantize(real(v)*128, -128, 127)), byte(quantize(imag(v)*128, -128, 127))
	}
}

// ToUint8 undoes FromUint8 for all of src. It rounds to nearest and clips.
func ToUint8(dst []byte, src []complex64) {
	for i, v := range src {
		dst[2*i], dst[2*i+1] = byte(quantize(real(v)*128+127.5, 0, 255)), byte(quantize(imag(v)*128+127.5, 0, 255))
	}
}

// ToInt16 undoes FromInt16 for all of src. It rounds to nearest and clips.
func ToInt16(dst []byte, src []complex64) {
	for i, v := range src {
		binary.LittleEndian.PutUint16(dst[4*i:], uint16(quantize(real(v)*32768, -32768, 32767)))
		binary.LittleEndian.PutUint16(dst[4*i+2:], uint16(quantize(imag(v)*32768, -32768, 32767)))
	}
}

func quantize(v, lo, hi float32) int32 {
	return int32(math.RoundToEven(float64(min(max(v, lo), hi))))
}

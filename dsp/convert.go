package dsp

import (
	"encoding/binary"
	"math"
)

// FromInt8 converts signed 8-bit I, Q pairs: v becomes v/128.
func FromInt8(dst []complex64, src []byte) {
	done := inBlocks(len(dst), len(src)/2)
	if done > 0 {
		fromInt8Vec(dst, src)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = complex(float32(int8(src[2*i]))/128, float32(int8(src[2*i+1]))/128)
	}
}

// FromUint8 converts unsigned 8-bit I, Q pairs: v becomes (v-127.5)/128.
func FromUint8(dst []complex64, src []byte) {
	done := inBlocks(len(dst), len(src)/2)
	if done > 0 {
		fromUint8Vec(dst, src)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = complex((float32(src[2*i])-127.5)/128, (float32(src[2*i+1])-127.5)/128)
	}
}

// FromInt16 converts signed little-endian 16-bit I, Q pairs: v becomes v/32768.
func FromInt16(dst []complex64, src []byte) {
	done := inBlocks(len(dst), len(src)/4)
	if done > 0 {
		fromInt16Vec(dst, src)
	}
	for i := done; i < len(dst); i++ {
		re, im := binary.LittleEndian.Uint16(src[4*i:]), binary.LittleEndian.Uint16(src[4*i+2:])
		dst[i] = complex(float32(int16(re))/32768, float32(int16(im))/32768)
	}
}

// ToInt8 undoes FromInt8 for all of src. It rounds to nearest, clips, and
// takes NaN for zero.
func ToInt8(dst []byte, src []complex64) {
	done := inBlocks(len(src), len(dst)/2)
	if done > 0 {
		toInt8Vec(dst, src)
	}
	for i := done; i < len(src); i++ {
		v := src[i]
		dst[2*i], dst[2*i+1] = byte(quantize(real(v), -128, 127)), byte(quantize(imag(v), -128, 127))
	}
}

// ToUint8 undoes FromUint8 for all of src. It rounds to nearest, clips, and
// takes NaN for zero.
func ToUint8(dst []byte, src []complex64) {
	done := inBlocks(len(src), len(dst)/2)
	if done > 0 {
		toUint8Vec(dst, src)
	}
	for i := done; i < len(src); i++ {
		v := src[i]
		dst[2*i], dst[2*i+1] = byte(quantize(real(v), 0, 255)), byte(quantize(imag(v), 0, 255))
	}
}

// ToInt16 undoes FromInt16 for all of src. It rounds to nearest, clips, and
// takes NaN for zero.
func ToInt16(dst []byte, src []complex64) {
	done := inBlocks(len(src), len(dst)/4)
	if done > 0 {
		toInt16Vec(dst, src)
	}
	for i := done; i < len(src); i++ {
		v := src[i]
		binary.LittleEndian.PutUint16(dst[4*i:], uint16(quantize(real(v), -32768, 32767)))
		binary.LittleEndian.PutUint16(dst[4*i+2:], uint16(quantize(imag(v), -32768, 32767)))
	}
}

// quantize maps -1 to 1 onto a range of integers. Zero falls on zero, or in the
// middle of an unsigned range.
func quantize(v, lowest, highest float32) int32 {
	if math.IsNaN(float64(v)) {
		v = 0
	}
	v *= (highest - lowest + 1) / 2
	if lowest == 0 {
		v += highest / 2
	}
	return int32(math.RoundToEven(float64(min(max(v, lowest), highest))))
}

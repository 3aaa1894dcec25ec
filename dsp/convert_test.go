package dsp

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"testing"
)

func TestEveryIntegerConvertsExactly(t *testing.T) {
	var all []byte
	for v := range 1 << 16 {
		all = binary.LittleEndian.AppendUint16(all, uint16(v))
	}
	formats := map[string]struct {
		from  func([]complex64, []byte)
		to    func([]byte, []complex64)
		size  int
		value func(i int) float64
	}{
		"int8":  {FromInt8, ToInt8, 2, func(i int) float64 { return float64(int8(all[i])) / 128 }},
		"uint8": {FromUint8, ToUint8, 2, func(i int) float64 { return (float64(all[i]) - 127.5) / 128 }},
		"int16": {FromInt16, ToInt16, 4, func(i int) float64 { return float64(int16(i)) / 32768 }},
	}
	bothWays(t, func(t *testing.T) {
		for name, f := range formats {
			samples, back := make([]complex64, len(all)/f.size), make([]byte, len(all))
			f.from(samples, all)
			assertClose(t, samples, func(i int) complex128 { return complex(f.value(2*i), f.value(2*i+1)) }, 0)
			if f.to(back, samples); !bytes.Equal(back, all) {
				t.Errorf("%s does not survive a round trip", name)
			}
		}
	})
}

func TestIntegersClipAndRound(t *testing.T) {
	inf, nan := float32(math.Inf(1)), float32(math.NaN())
	cases := []struct {
		v     float32
		int8  int8
		uint8 uint8
		int16 int16
	}{
		{1, 127, 255, 32767}, {1e30, 127, 255, 32767}, {inf, 127, 255, 32767},
		{-1.5, -128, 0, -32768}, {-inf, -128, 0, -32768},
		{0, 0, 128, 0}, {nan, 0, 128, 0},
		{0.75 / 128, 1, 128, 192}, {-0.25 / 128, 0, 127, -64},
		{1.5 / 128, 2, 129, 384}, {2.5 / 128, 2, 130, 640},
	}
	bothWays(t, func(t *testing.T) {
		for _, c := range cases {
			src, got := slices.Repeat([]complex64{complex(c.v, c.v)}, lanes), make([]byte, 4*lanes)
			if ToInt8(got, src); int8(got[0]) != c.int8 {
				t.Errorf("ToInt8(%g) = %d, want %d", c.v, int8(got[0]), c.int8)
			}
			if ToUint8(got, src); got[0] != c.uint8 {
				t.Errorf("ToUint8(%g) = %d, want %d", c.v, got[0], c.uint8)
			}
			ToInt16(got, src)
			if v := int16(binary.LittleEndian.Uint16(got)); v != c.int16 {
				t.Errorf("ToInt16(%g) = %d, want %d", c.v, v, c.int16)
			}
		}
	})
}

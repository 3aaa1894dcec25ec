package sdr

import (
	"fmt"
	"math"
	"strings"
)

// codec converts any datatype, one component at a time.
type codec struct {
	kind      byte // 'f', 'i' or 'u'
	width     int
	real      bool
	bigEndian bool
	fullScale float64
}

func (d Datatype) codec() codec {
	width := d.width()
	if width == 0 {
		panic(fmt.Sprintf("sdr: %q is not a datatype", string(d)))
	}
	return codec{d[1], width, d.IsReal(), strings.HasSuffix(string(d), "_be"), math.Ldexp(1, 8*width-1)}
}

func (c codec) decode(dst []complex64, src []byte) {
	for i := range dst {
		if c.real {
			dst[i] = complex(c.get(src[i*c.width:]), 0)
		} else {
			dst[i] = complex(c.get(src[2*i*c.width:]), c.get(src[(2*i+1)*c.width:]))
		}
	}
}

func (c codec) encode(dst []byte, src []complex64) {
	for i, v := range src {
		if c.real {
			c.put(dst[i*c.width:], real(v))
		} else {
			c.put(dst[2*i*c.width:], real(v))
			c.put(dst[(2*i+1)*c.width:], imag(v))
		}
	}
}

// place returns the index of the byte that is i-th in significance.
func (c *codec) place(i int) int {
	if c.bigEndian {
		return c.width - 1 - i
	}
	return i
}

func (c *codec) get(src []byte) float32 {
	var bits uint64
	for i := range c.width {
		bits |= uint64(src[c.place(i)]) << (8 * i)
	}
	switch {
	case c.kind == 'i':
		unused := 64 - 8*c.width
		return float32(float64(int64(bits<<unused)>>unused) / c.fullScale)
	case c.kind == 'u':
		return float32((float64(bits)+0.5)/c.fullScale - 1)
	case c.width == 4:
		return math.Float32frombits(uint32(bits))
	}
	return float32(math.Float64frombits(bits))
}

func (c *codec) put(dst []byte, v float32) {
	var bits uint64
	switch {
	case c.kind == 'i':
		bits = uint64(c.quantize(float64(v) * c.fullScale))
	case c.kind == 'u':
		bits = uint64(c.quantize(float64(v)*c.fullScale-0.5) + int64(c.fullScale))
	case c.width == 4:
		bits = uint64(math.Float32bits(v))
	default:
		bits = math.Float64bits(float64(v))
	}
	for i := range c.width {
		dst[c.place(i)] = byte(bits >> (8 * i))
	}
}

// quantize rounds and clips to the signed range.
func (c *codec) quantize(v float64) int64 {
	if math.IsNaN(v) {
		return 0
	}
	return int64(min(max(math.RoundToEven(v), -c.fullScale), c.fullScale-1))
}

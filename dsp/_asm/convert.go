package main

var convertKernels = append(widen("dst", []kernel{
	{"fromInt8Vec", "dst []complex64, src []byte", integers{int8s, 1, -128, 127}.decode},
	{"fromUint8Vec", "dst []complex64, src []byte", integers{uint8s, 1, 0, 255}.decode},
	{"fromInt16Vec", "dst []complex64, src []byte", integers{int16s, 2, -32768, 32767}.decode},
}...), []kernel{
	{"toInt8Vec", "dst []byte, src []complex64", integers{int8s, 1, -128, 127}.encode},
	{"toUint8Vec", "dst []byte, src []complex64", integers{uint8s, 1, 0, 255}.encode},
	{"toInt16Vec", "dst []byte, src []complex64", integers{int16s, 2, -32768, 32767}.encode},
}...)

// integers is a sample format. An unsigned one has zero in the middle of its range.
type integers struct {
	format          format
	bytes           int
	lowest, highest float64
}

func (t integers) fullScale() float64 { return (t.highest - t.lowest + 1) / 2 }

func (t integers) decode() {
	dst, src := samples("dst"), walk("src", 2*lanes*t.bytes)
	scale := float(1 / t.fullScale())
	centre := func(v vec) vec { return v }
	if t.lowest == 0 {
		middle := float(t.highest / 2)
		centre = func(v vec) vec { return sub(v, middle) }
	}
	loop(blocksIn("dst"), []stream{dst, src}, func() {
		m.prefetch(src.plus(2048)) // callers take a block from each recording in turn, which the CPU does not foresee
		for i := range 2 {
			v := apply(opToFloat, m.read(t.format, src.plus(i*lanes*t.bytes)))
			store(dst.plus(i*vecBytes), mul(centre(v), scale))
		}
	})
}

func (t integers) encode() {
	dst, src := walk("dst", 2*lanes*t.bytes), samples("src")
	scale, lowest, highest := float(t.fullScale()), float(t.lowest), float(t.highest)
	quantize := func(v vec) vec {
		v = mul(apply(opAnd, v, apply(opEqual, v, v)), scale) // NaN becomes zero
		if t.lowest == 0 {
			v = add(v, float(t.highest/2))
		}
		return apply(opToInt, apply(opMin, apply(opMax, v, lowest), highest))
	}
	loop(blocksIn("src"), []stream{dst, src}, func() {
		m.write(t.format, dst.address, quantize(load(src.address)), quantize(load(src.plus(vecBytes))))
	})
}

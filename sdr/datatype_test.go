package sdr_test

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/sdr"
)

// components holds, for each kind of component, two values and what they mean.
var components = map[string]struct {
	values any
	i, q   float64
}{
	"i8":  {[]int8{-128, 32}, -1, 0.25},
	"u8":  {[]uint8{0, 160}, -127.5 / 128, 32.5 / 128},
	"i16": {[]int16{-32768, 258}, -1, 258.0 / 32768},
	"u16": {[]uint16{0, 32768 + 258}, -32767.5 / 32768, 258.5 / 32768},
	"i32": {[]int32{math.MinInt32, 1 << 29}, -1, 0.25},
	"u32": {[]uint32{0, 1<<31 + 1<<29}, -1, 0.25},
	"f32": {[]float32{-3, 0.25}, -3, 0.25},
	"f64": {[]float64{-3, 0.25}, -3, 0.25},
}

func eachDatatype(t *testing.T, test func(t *testing.T, d sdr.Datatype, data []byte, want []complex64)) {
	count := 0
	for name, c := range components {
		orders := map[string]binary.ByteOrder{"_le": binary.LittleEndian, "_be": binary.BigEndian}
		if strings.HasSuffix(name, "8") {
			orders = map[string]binary.ByteOrder{"": binary.LittleEndian}
		}
		for suffix, order := range orders {
			data, _ := binary.Append(nil, order, c.values)
			i, q := float32(c.i), float32(c.q)
			for kind, want := range map[string][]complex64{"c": {complex(i, q)}, "r": {complex(i, 0), complex(q, 0)}} {
				d := sdr.Datatype(kind + name + suffix)
				// Enough to pass through the vector kernels and their tails.
				t.Run(string(d), func(t *testing.T) { test(t, d, bytes.Repeat(data, 37), slices.Repeat(want, 37)) })
				count++
			}
		}
	}
	if count != 28 {
		t.Errorf("tested %d datatypes, but SigMF has 28", count)
	}
}

func TestDecode(t *testing.T) {
	eachDatatype(t, func(t *testing.T, d sdr.Datatype, data []byte, want []complex64) {
		if parsed, err := sdr.ParseDatatype(string(d)); parsed != d || d.Size()*len(want) != len(data) {
			t.Fatalf("parsed as %q, %v; size %d", parsed, err, d.Size())
		}
		got := make([]complex64, len(want))
		if allocations := testing.AllocsPerRun(1, func() { d.Decode(got, data) }); allocations > 0 || !slices.Equal(got, want) {
			t.Errorf("got %v with %v allocations, want %v", got[:2], allocations, want[:2])
		}
	})
}

func TestEncodeRoundsAndClips(t *testing.T) {
	eachDatatype(t, func(t *testing.T, d sdr.Datatype, _ []byte, samples []complex64) {
		samples = append(samples, 5, -5)
		data, got := make([]byte, len(samples)*d.Size()), make([]complex64, len(samples))
		d.Encode(data, samples)
		d.Decode(got, data)
		for i, want := range samples {
			tolerance := 1e-7
			if !d.IsFloat() && cmplx.Abs(complex128(want)) == 5 {
				want, tolerance = want/5, 1.0/128
			}
			if cmplx.Abs(complex128(got[i]-want)) > tolerance {
				t.Fatalf("sample %d is %v, want %v", i, got[i], want)
			}
		}
	})
}

func TestParseDatatypeSpellings(t *testing.T) {
	for text, want := range map[string]sdr.Datatype{
		"CU8": sdr.CU8, "cs8": sdr.CI8, "ci8_le": sdr.CI8, "sc16": sdr.CI16, "cs16": sdr.CI16, "cf32": sdr.CF32, "fc32": sdr.CF32, "cs16_be": "ci16_be",
		"": "", "c": "", "ci12": "", "cf16_le": "", "cf32_xe": "", "f32": "", "cf32_le_le_le": "",
	} {
		if got, err := sdr.ParseDatatype(text); got != want || (err == nil) != (want != "") {
			t.Errorf("%q: got %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestParseSegments(t *testing.T) {
	got, err := sdr.ParseSegments("CS@227.36M:1.2M, Target@96.9e6:1200000")
	if want := []sdr.Segment{{"CS", 227.36e6, 1.2e6}, {"", 96.9e6, 1.2e6}}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, spec := range []string{"", "CS", "CS@1M", "@1M:5", "CS@x:5", "CS@1M:0", "CS@1M:1.5", "CS@-1:5", "CS@1M:1e30", "CS@1M:5,"} {
		if _, err := sdr.ParseSegments(spec); err == nil || !strings.Contains(err.Error(), "NAME@HZ:SAMPLES") {
			t.Errorf("%q: %v", spec, err)
		}
	}
}

func FuzzParseFlags(f *testing.F) {
	f.Add("CS@227.36M:1.2M,target@96.9M:1.2M")
	f.Add("cs16_be")
	f.Fuzz(func(t *testing.T, text string) {
		if d, err := sdr.ParseDatatype(text); err == nil {
			d.Decode(make([]complex64, 1), make([]byte, d.Size()))
		}
		segments, _ := sdr.ParseSegments(text)
		for i := range segments {
			if from, to := sdr.SegmentBounds(segments, i, -1, 2e6); from < 0 || to <= from {
				t.Errorf("segment %d runs from %d to %d", i, from, to)
			}
		}
	})
}

package dsp

import (
	"maps"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"
)

// asTwin runs f with the assembly turned off.
func asTwin(f func()) {
	defer func(was bool) { vectorized = was }(vectorized)
	vectorized = false
	f()
}

// bothWays runs a test on the assembly, where there is any, and on the twins.
func bothWays(t *testing.T, test func(t *testing.T)) {
	t.Helper()
	if vectorized {
		t.Run("assembly", test)
	}
	asTwin(func() { t.Run("twin", test) })
}

// randomSamples are uniform from -1 to 1 in each part.
func randomSamples(n int, seed uint64) []complex64 {
	r := rand.New(rand.NewPCG(seed, 1))
	x := make([]complex64, n)
	for i := range x {
		x[i] = complex(2*r.Float32()-1, 2*r.Float32()-1)
	}
	return x
}

func randomReals(n int, seed uint64) []float32 {
	x := make([]float32, n)
	for i, v := range randomSamples(n, seed) {
		x[i] = real(v)
	}
	return x
}

func randomBytes(n int, seed byte) []byte {
	x := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(x) // it cannot fail
	return x
}

// tone returns exp(2πi·freq·t) at t = 0, 1, 2, …
func tone(n int, freq float64) []complex64 {
	x := make([]complex64, n)
	for i := range x {
		x[i] = complex64(toneAt(freq, float64(i)))
	}
	return x
}

func toneAt(freq, t float64) complex128 { return cmplx.Rect(1, 2*math.Pi*math.Mod(freq*t, 1)) }

func distance(a complex64, b complex128) float64 { return cmplx.Abs(complex128(a) - b) }

func assertClose(t *testing.T, got []complex64, want func(i int) complex128, tolerance float64) {
	t.Helper()
	for i, v := range got {
		if d := distance(v, want(i)); d > tolerance || math.IsNaN(d) {
			t.Fatalf("sample %d of %d is %v, want %v: off by %.2g", i, len(got), v, want(i), d)
		}
	}
}

func assertPanics(t *testing.T, what string, f func()) {
	t.Helper()
	defer func() {
		if recover() == nil {
			t.Errorf("%s did not panic", what)
		}
	}()
	f()
}

// operands are slices of every kind that the kernels read and write.
type operands struct {
	dst, a, b []complex64
	reals, w  []float32
	bytes     []byte
}

func newOperands(n int) operands {
	return operands{
		randomSamples(n, 1), randomSamples(3*n+64, 2), randomSamples(n, 3),
		randomReals(n, 4), randomReals(n+64, 5), randomBytes(8*n, 6),
	}
}

func (o operands) from(i int) operands {
	return operands{o.dst[i:], o.a[i:], o.b[i:], o.reals[i:], o.w[i:], o.bytes[i:]}
}

var testResampler = NewResampler(0.3, 0.7)

// kernels has a call that makes n results, for all but the FFT and the matrix.
var kernels = map[string]func(o operands, n int){
	"FromInt8":           func(o operands, n int) { FromInt8(o.dst[:n], o.bytes) },
	"FromUint8":          func(o operands, n int) { FromUint8(o.dst[:n], o.bytes) },
	"FromInt16":          func(o operands, n int) { FromInt16(o.dst[:n], o.bytes) },
	"ToInt8":             func(o operands, n int) { ToInt8(o.bytes, o.a[:n]) },
	"ToUint8":            func(o operands, n int) { ToUint8(o.bytes, o.a[:n]) },
	"ToInt16":            func(o operands, n int) { ToInt16(o.bytes, o.a[:n]) },
	"Multiply":           func(o operands, n int) { Multiply(o.dst[:n], o.a, o.b) },
	"MultiplyConj":       func(o operands, n int) { MultiplyConj(o.dst[:n], o.a, o.b) },
	"MultiplyReal":       func(o operands, n int) { MultiplyReal(o.dst[:n], o.a, o.w) },
	"AccumulateCross":    func(o operands, n int) { AccumulateCross(o.dst[:n], o.a, o.b) },
	"AccumulatePower":    func(o operands, n int) { AccumulatePower(o.reals[:n], o.a) },
	"Power":              func(o operands, n int) { Power(o.reals[:n], o.a) },
	"AddReal":            func(o operands, n int) { AddReal(o.reals[:n], o.w) },
	"MultiplyReals":      func(o operands, n int) { MultiplyReals(o.reals[:n], o.reals, o.w) },
	"DivideReals":        func(o operands, n int) { DivideReals(o.reals[:n], o.reals, o.w) },
	"InverseRoot":        func(o operands, n int) { InverseRoot(o.reals[:n], o.w) },
	"Affine":             func(o operands, n int) { Affine(o.reals[:n], o.w, 0.3, -0.1, 0) },
	"KeepWithin":         func(o operands, n int) { KeepWithin(o.reals[:n], o.w, o.reals, o.w) },
	"Scale":              func(o operands, n int) { Scale(o.dst[:n], o.a, 0.3-0.8i) },
	"AddScaled":          func(o operands, n int) { AddScaled(o.dst[:n], o.a, 0.3-0.8i) },
	"Dot":                func(o operands, n int) { o.dst[0] = complex64(Dot(o.a[:n], o.b) / 16) },
	"Mix":                func(o operands, n int) { Mix(o.dst[:n], o.a, 0.1234, -0.4) },
	"Filter":             func(o operands, n int) { Filter(o.dst[:n], o.a, o.w[:31], 1) },
	"Decimate":           func(o operands, n int) { Filter(o.dst[:n], o.a, o.w[:31], 3) },
	"Delay":              func(o operands, n int) { testResampler.Resample(o.dst[:n], o.a, 20.3, 1) },
	"Resample":           func(o operands, n int) { testResampler.Resample(o.dst[:n], o.a, 20.3, 1.00003) },
	"Gaussian":           func(o operands, n int) { gaussian(o.dst[:n], o.bytes) },
	"Noise":              func(o operands, n int) { NewNoise(1, 2).Add(o.dst[:n], 0.7) },
	"DotParts":           func(o operands, n int) { DotParts(o.dst, o.a[:n], o.b, 16) },
	"AddScaledParts":     func(o operands, n int) { AddScaledParts(o.dst[:n], o.a, o.b, 16) },
	"AddScaledRealParts": func(o operands, n int) { AddScaledRealParts(o.reals[:n], o.w, o.w, 16) },
	"SumMoments": func(o operands, n int) {
		var sums [300]Moments
		SumMoments(sums[:], o.a[:n], o.b, [2][]float32{o.w, o.reals}, o.w, -3, 16)
		for j, m := range sums[:(n+15)/16] {
			o.dst[j] = (m.Cross[0] + m.Cross[1]/complex(float32(n), 0) + m.Cross[2]/complex(float32(n*n), 0) + complex(m.Power[0], m.Power[1])) / 8
		}
	},
	"HighestReal": func(o operands, n int) { o.reals[0] = HighestReal(o.w[:n]) },
	"SumReal":     func(o operands, n int) { o.reals[0] = float32(SumReal(o.w[:n]) / float64(n+16)) },
	"AddLags": func(o operands, n int) {
		var sums [7]complex64
		if n >= len(sums) {
			AddLags(sums[:], o.a[:n], o.b[len(sums)-1:n])
			Scale(o.dst[:len(sums)], sums[:], 1.0/64)
		}
	},
	"Energies": func(o operands, n int) {
		a, b, product := Energies(o.a[:n], o.b)
		o.reals[0], o.reals[1], o.reals[2] = float32(a/float64(n+1)), float32(b/float64(n+1)), float32(product/float64(n+1))
	},
	"Peak": func(o operands, n int) {
		index, highest := Peak(o.a[:n])
		o.dst[0] = complex(float32(index), highest)
	},
}

// Whole buffers are compared, so a write outside the slice shows too.
func TestAssemblyEqualsTwins(t *testing.T) {
	if !vectorized {
		t.Skip("no assembly for this machine or build")
	}
	lengths := []int{255, 256, 257, 513, 2047, 2048, 2049, 4200}
	for n := range 100 {
		lengths = append(lengths, n)
	}
	for _, n := range lengths {
		fresh := newOperands(n + 3*lanes)
		for name, kernel := range kernels {
			for offset := range lanes {
				got, want := fresh.clone(), fresh.clone()
				kernel(got.from(offset), n)
				asTwin(func() { kernel(want.from(offset), n) })
				if !got.equal(want) {
					t.Fatalf("%s differs from its twin on %d samples at offset %d", name, n, offset)
				}
			}
		}
	}
}

func (o operands) clone() operands {
	o.dst, o.reals, o.bytes = slices.Clone(o.dst), slices.Clone(o.reals), slices.Clone(o.bytes)
	return o
}

func (o operands) equal(p operands) bool {
	const tolerance = 4e-6
	return slices.Equal(o.bytes, p.bytes) &&
		slices.EqualFunc(o.dst, p.dst, func(a, b complex64) bool { return power(a-b) < tolerance*tolerance }) &&
		slices.EqualFunc(o.reals, p.reals, func(a, b float32) bool { return max(a-b, b-a) < tolerance })
}

func TestKernelsDoNotAllocate(t *testing.T) {
	o := newOperands(1000)
	for name, kernel := range kernels {
		// NewNoise is a constructor.
		if name != "Noise" && testing.AllocsPerRun(2, func() { kernel(o, 1000) }) > 0 {
			t.Errorf("%s allocates", name)
		}
	}
}

// Spare capacity must not let a short slice through to the assembly.
func TestShortSlicesPanic(t *testing.T) {
	const n = 64
	bothWays(t, func(t *testing.T) {
		o := newOperands(n)
		o.a, o.b, o.w, o.bytes = o.a[:n-1], o.b[:n-1], o.w[:n-1], o.bytes[:2*n-1]
		anyLength := []string{"Delay", "Resample", "Noise", "Peak", "HighestReal", "SumReal", "AddLags"}
		for name, kernel := range kernels {
			if !slices.Contains(anyLength, name) {
				assertPanics(t, name, func() { kernel(o, n) })
			}
		}
	})
}

func BenchmarkKernels(b *testing.B) {
	const n = 1024
	for _, name := range slices.Sorted(maps.Keys(kernels)) {
		run := func(b *testing.B) {
			o, kernel := newOperands(n), kernels[name]
			for b.Loop() {
				kernel(o, n)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/n, "ns/sample")
		}
		b.Run(name, run)
		asTwin(func() { b.Run(name+"Twin", run) })
	}
}

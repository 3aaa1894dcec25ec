package dsp_test

import (
	"fmt"

	"github.com/hyperfix/hyperfix/dsp"
)

// Find a delay by cross-correlation.
func Example() {
	const n = 1024
	sent, heard := make([]complex64, n), make([]complex64, n)
	dsp.NewNoise(1, 0).Fill(sent, 1)
	copy(heard[37:], sent)
	dsp.NewNoise(1, 1).Add(heard, 2)

	fft := dsp.NewFFT(n)
	fft.Forward(sent, sent)
	fft.Forward(heard, heard)
	correlation := make([]complex64, n)
	dsp.MultiplyConj(correlation, heard, sent)
	fft.Inverse(correlation, correlation)

	lag, _ := dsp.Peak(correlation)
	fmt.Println(lag)
	// Output: 37
}

// Read a tone between its samples.
func ExampleResampler() {
	tone := make([]complex64, 100)
	for i := range tone {
		tone[i] = 1
	}
	dsp.Mix(tone, tone, 0.125, 0)

	between := make([]complex64, 2)
	dsp.NewResampler(0.25, 0.75).Resample(between, tone, 40.5, 0.5)
	fmt.Printf("%.4f\n", between)
	// Output: [(0.9239+0.3827i) (0.7071+0.7071i)]
}

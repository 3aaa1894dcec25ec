// Package dsp holds the signal processing that every sample passes through:
// the FFT, sample conversion, vector arithmetic, filters, a mixer, a resampler
// and a noise generator. It knows no radio and no geometry.
//
// Samples are complex64. Frequencies are in cycles per sample, so half the
// sample rate is 0.5. The destination comes first and sets the number of
// samples; a source may be longer, and a shorter one panics. Unless a function
// says otherwise, the destination may be one of the sources, but may not
// overlap one in any other way. Only constructors allocate.
//
// The hot loops are in assembly for amd64 with AVX2 and FMA or AVX-512, chosen at run
// time, and for arm64. Each has a twin in Go, which other machines use and the
// build tag purego forces. The two agree to rounding, not bit for bit.
package dsp

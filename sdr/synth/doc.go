// Package synth makes the IQ that a network of sensors would record in a scene:
// transmitters and calibration sources, the paths from them, the receivers'
// faults, and attacks on clocks and calibration. docs/scenes.md describes the
// scene file.
//
// Every sample is a function of the seed and its own number, so a scene gives
// the same bytes on any number of threads, and streams in bounded memory.
//
// All times in this package are seconds since the start of the scene. True time
// and a sensor's clock reading are named apart: trueS and readingS.
package synth

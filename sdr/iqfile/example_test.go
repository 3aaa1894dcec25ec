package iqfile_test

import (
	"bytes"
	"fmt"
	"log"

	"github.com/hyperfix/hyperfix/sdr/iqfile"
)

// The name that rtl_433 gives a file describes it fully. An *os.File can stand
// where the bytes.Reader does, and sdr.Cut makes windows of the tracks.
func ExampleRead() {
	file := bytes.NewReader(make([]byte, 4096))
	tracks, err := iqfile.Read("g001_433.92M_250k.cu8", file, file.Size(), iqfile.Hints{})
	if err != nil {
		log.Fatal(err)
	}
	run := tracks[0].Runs[0]
	fmt.Printf("%d %s samples at %.0f S/s, tuned to %.0f Hz\n", run.Samples, run.Head.Type, run.Head.RateHz, run.Head.FreqHz)
	// Output: 2048 cu8 samples at 250000 S/s, tuned to 433920000 Hz
}

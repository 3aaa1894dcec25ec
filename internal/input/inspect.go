package input

import "github.com/hyperfix/hyperfix/sdr"

// Inspector returns a function that adds warnings of silence and clipping to a
// recording, and zeroes samples that are not numbers. A filter would hide the first
// two, and spread the last.
func Inspector() func(*sdr.Recording) {
	return (&labeller{flags: &Flags{}, scratch: make([]complex64, scanSamples)}).inspect
}

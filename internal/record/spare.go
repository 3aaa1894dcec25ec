package record

import (
	"fmt"
	"os"

	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
)

// Spare refuses an output that is also an input, each "[ID=]PATH", or a file that one
// leads to. Not even --force means that.
func (o *Output) Spare(inputs ...string) error {
	target, err := os.Stat(o.path)
	if err != nil || !target.Mode().IsRegular() {
		return nil //nolint:nilerr // there is nothing to lose
	}
	if _, isPart := sigmf.Resolve(o.path); isPart { // an input may lead to it without naming it
		return fmt.Errorf("%s is part of a SigMF recording, and the output is an archive: choose a name that ends in .sigmf", o.path)
	}
	if input.Reads(o.path, inputs...) {
		return fmt.Errorf("%s is both input and output: choose another name", o.path)
	}
	return nil
}

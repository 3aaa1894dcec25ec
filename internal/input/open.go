package input

import (
	"errors"
	"os"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
)

// Open reads the arguments, each "[ID=]RECORDING"; none means stdin.
func Open(f *Flags, args []string) (sdr.Source, error) {
	if len(args) == 0 || args[0] == "-" {
		if f.Stdin != nil {
			return sigmf.NewStream("stdin", f.Stdin), nil
		}
		return sigmf.NewStream("stdin", os.Stdin), nil
	}
	if len(args) > 1 {
		return nil, errors.New("only one stream can be read")
	}
	file, err := os.Open(args[0])
	if err != nil {
		return nil, err
	}
	return sigmf.NewStream(args[0], file), nil
}

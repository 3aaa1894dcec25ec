package record

import (
	"fmt"
	"io"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/sdr/hackrf"
	"github.com/hyperfix/hyperfix/sdr/soapy"
)

// ListDevices writes the name of each HackRF, and of each radio that SoapySDR
// finds, on a line. Few users have both libraries, so the lack of one is only
// noted when the other has found something.
func ListDevices(w io.Writer) error {
	hackRFs, hackRFErr := hackrf.Devices()
	others, soapyErr := soapy.Devices()
	for _, name := range append(hackRFs, others...) {
		if _, err := fmt.Fprintln(w, name); err != nil {
			return err
		}
	}
	if soapyErr != nil {
		cli.Notef("%v", soapyErr)
	}
	switch {
	case hackRFErr != nil && len(others) == 0:
		return hackRFErr
	case hackRFErr != nil:
		cli.Notef("%v", hackRFErr)
	case len(hackRFs)+len(others) == 0:
		cli.Notef("no HackRF is attached, and SoapySDR finds no radio: check the USB cable, and that the radio's module is installed. " +
			"Servers are not listed: name them rtltcp://HOST:PORT or kiwi://HOST:PORT")
	}
	return nil
}

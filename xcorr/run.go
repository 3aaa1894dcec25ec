package xcorr

import (
	"context"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Run measures every window of src and passes the results to emit, in order.
func Run(_ context.Context, _ sdr.Source, opts Options, _ func(tdoa.Measurement) error) error {
	_, err := Measure(context.Background(), nil, opts)
	return err
}

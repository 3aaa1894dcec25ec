package beacon

import (
	"context"
	"errors"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// Options steer Correlate and Verify.
type Options struct {
	Log    string // the path of the response log
	Source string // whose log that is, whatever it says itself; may be empty
	// Ready is the path of a file that tells Issue when the sensors are listening.
	// Freshness then rests on order, and else on the sensors' timestamps.
	Ready string

	// Reference is the id of a source that is in the same samples as the target. It is a
	// beacon if there is a Log, and else a plain transmitter in ReferenceBand.
	Reference     string
	ReferenceBand xcorr.Band
	Network       *tdoa.Network // places it; may be nil

	MaxPPM   float64 // as in xcorr.Options
	CenterHz float64 // the middle of xcorr.Options.Band
	Threads  int     // as in xcorr.Options

	// Targets measures one stretch of target windows, to its end.
	Targets func(context.Context, sdr.Source) error
	Emit    func(tdoa.Measurement) error
	Note    func(line string) // tells the user how each round went
	// Done, if set, is told when all has been emitted of the windows up to an event.
	// It is called under a Log only, and not for the windows that go to Targets.
	Done func(event string) error
}

// Register declares --responses, --ready and --reference.
func (o *Options) Register(flags *pflag.FlagSet) {
	flags.Func("responses", "accept as calibration only the responses in `[ID=]LOG`, from calsource challenge; ID overrides the source that the log names", o.setLog)
	flags.StringVar(&o.Ready, "ready", "", "write this `FILE` once the sensors deliver samples, for calsource challenge --ready; only rounds issued after that count as fresh (not replayed)")
	flags.Func("reference", "calibrate each window by the known source `ID[@LO:HI]`, which is in the same samples as the target; it needs a band LO:HI of its own, unless you give --responses", o.setReference)
}

func (o *Options) setReference(text string) (err error) {
	id, band, placed := strings.Cut(text, "@")
	if o.Reference, o.ReferenceBand = id, (xcorr.Band{}); !placed {
		return tdoa.ValidateID(id)
	}
	low, high, _ := strings.Cut(band, ":")
	if o.ReferenceBand.LowHz, err = tdoa.ParseQuantity(low); err == nil {
		o.ReferenceBand.HighHz, err = tdoa.ParseQuantity(high)
	}
	if err != nil || o.ReferenceBand.LowHz >= o.ReferenceBand.HighHz {
		return errors.New("give both edges of its band, the lower first, like DAB@226.6M:228.1M or CS@-900k:-500k")
	}
	return tdoa.ValidateID(id)
}

func (o *Options) setLog(text string) error {
	o.Source, o.Log = "", text
	if _, err := os.Stat(text); err == nil || !strings.Contains(text, "=") {
		return nil
	}
	o.Source, o.Log, _ = strings.Cut(text, "=")
	if o.Log == "" {
		return errors.New("name the log after the id, like CS=round.log")
	}
	return tdoa.ValidateID(o.Source)
}

// Validate reports flags that do not go together.
func (o *Options) Validate() error {
	switch {
	case o.Ready != "" && (o.Log == "" || o.Log == o.Ready):
		return errors.New("--ready needs --responses, and the two must name different files")
	case o.Reference != "" && o.Log == "" && o.ReferenceBand == xcorr.Band{}:
		return errors.New("--reference needs the source's band, like CS@433.1M:433.3M, or --responses")
	}
	return nil
}

// Correlate measures every window of src as the options ask, and passes the
// results to opts.Emit. It sets the options that follow from the correlator's.
func Correlate(ctx context.Context, src sdr.Source, correlator xcorr.Options, opts Options) error {
	opts.MaxPPM, opts.CenterHz, opts.Threads = correlator.MaxPPM, (correlator.Band.LowHz+correlator.Band.HighHz)/2, correlator.Threads
	if opts.Targets == nil {
		opts.Targets = func(ctx context.Context, src sdr.Source) error { return xcorr.Run(ctx, src, correlator, opts.Emit) }
	}
	switch {
	case opts.Reference != "":
		return correlateUnder(ctx, src, correlator, opts)
	case opts.Log == "":
		return opts.Targets(ctx, src)
	}
	return Verify(ctx, src, opts)
}

// Package input turns the recordings named on a command line into one
// sdr.Source. It is shared by capture and xcorr.
package input

import (
	"errors"
	"io"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// defaultPatienceS outlasts a few TCP retransmissions.
const defaultPatienceS = 3

// Flags says how to read recordings. Zero values mean "not given".
type Flags struct {
	NetworkPath string
	WindowS     float64
	Datatype    sdr.Datatype
	RateHz      float64
	FreqHz      float64
	Calibration string
	Segments    []sdr.Segment
	SwapIQ      []string             // the sensors whose I and Q are to be exchanged
	FileStarts  map[string]sdr.Start // by sensor
	PatienceS   float64              // how long to wait for a live site; zero is for ever

	// The fields below have no flag.

	// Stdin stands for "-"; nil is os.Stdin.
	Stdin io.Reader
	// Convert keeps every sample as it is, even where no second sensor has any.
	Convert bool
	// Warn receives what concerns no single window; nil is cli.Warnf.
	Warn func(format string, args ...any)

	guardS         *float64
	network        *tdoa.Network
	maxWindowBytes int64 // lowered by tests
}

// Register declares --network, --window, --datatype, --rate, --freq,
// --calibration, --segments, --guard, --swap-iq, --file-start and --patience.
func (f *Flags) Register(flags *pflag.FlagSet) {
	flags.StringVar(&f.NetworkPath, "network", "", "read the sensors and calibration sources from this TOML or CSV `FILE`; its positions replace those in recordings")
	cli.DurationVar(flags, &f.WindowS, "window", "length of each window, such as 60ms")
	flags.Func("datatype", "sample `TYPE` of raw files: cu8 (RTL-SDR), ci8 (HackRF), ci16_le, cf32_le, ...", func(text string) (err error) {
		f.Datatype, err = sdr.ParseDatatype(text)
		return err
	})
	cli.QuantityVar(flags, &f.RateHz, "rate", "sample rate of input that does not state it, such as 2.4M")
	cli.QuantityVar(flags, &f.FreqHz, "freq", "centre frequency of input that does not state it, such as 433.92M")
	flags.StringVar(&f.Calibration, "calibration", "", "the whole input is a recording of the calibration source `ID`, not of the target")
	flags.Func("segments", "the radios retune between transmitters; `SPEC` lists each segment as SOURCE@HZ:SAMPLES, like CS@227.36M:1.2M,target@96.9M:1.2M", func(text string) (err error) {
		f.Segments, err = sdr.ParseSegments(text)
		return err
	})
	flags.Func("guard", "leave out this `DURATION` after each retune (default 163,840 samples, at most half the segment)", func(text string) error {
		seconds, err := tdoa.ParseDuration(text)
		if err == nil && seconds < 0 {
			return errors.New("it cannot be negative")
		}
		f.guardS = &seconds
		return err
	})
	flags.Func("swap-iq", "exchange I and Q of sensor `ID`, whose spectrum is mirrored; repeat it, or write B,C", f.addSwapIQ)
	flags.Func("file-start", "the time of a sensor's first sample, as `ID=TIME`, such as B=2026-03-01T12:00:00.25Z; repeat it for more sensors", f.addFileStart)
	f.PatienceS = defaultPatienceS
	cli.DurationVar(flags, &f.PatienceS, "patience", "how long the other sites wait for a late one; 0 waits for ever")
}

// GuardSamples returns how many samples to drop after the retune into segment.
func (f *Flags) GuardSamples(segment sdr.Segment, rateHz float64) int64 {
	return segment.GuardSamples(f.guard(), rateHz)
}

// guard returns --guard in seconds, or a negative number for the default.
func (f *Flags) guard() float64 {
	if f.guardS == nil {
		return -1
	}
	return *f.guardS
}

func (f *Flags) warn(format string, args ...any) {
	if f.Warn == nil {
		cli.Warnf(format, args...)
		return
	}
	f.Warn(format, args...)
}

// Network reads --network, once. Without that flag it returns nil.
func (f *Flags) Network() (*tdoa.Network, error) {
	if f.network != nil || f.NetworkPath == "" {
		return f.network, nil
	}
	var err error
	f.network, err = cli.LoadNetwork(f.NetworkPath)
	return f.network, err
}

// Source returns the calibration source named id, placed by --network if that
// was given. It is not authenticated: only a verified response is. For the
// empty id, which stands for the unknown transmitter, it returns nil.
func (f *Flags) Source(id string) (*tdoa.Source, error) {
	network, err := f.Network()
	if id == "" || err != nil {
		return nil, err
	}
	if err := tdoa.ValidateID(id); err != nil {
		return nil, cli.Usagef("calibration source: %v", err)
	}
	source, _ := network.Source(id)
	return &tdoa.Source{ID: id, Position: source.Position}, nil
}

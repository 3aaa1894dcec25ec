// Command xcorr correlates the recordings of several sensors, and writes the
// delay between each pair of them.
package main

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/beacon"
	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

const about = `Reads the IQ stream from capture on stdin, or recordings: SigMF, WAV or raw IQ.
For each time window it writes one line of JSON, which locate reads. The line has
the delay between each pair of sensors, and its standard deviation (sigma). With
--emitters there is one line for each transmitter. A pair that cannot be measured
gets a status and a reason, and the reason is also given once on stderr.

With a NATS server as its input, xcorr is a worker: any number of workers share
the windows that the sites send there, and go on until Ctrl-C or --quit-idle.

Exit status: 0 done; 1 bad input; 2 usage.`

const examples = `capture --scene fixtures/weak-attack.toml | xcorr | locate
xcorr --network sensors.csv kiwi/*.wav | locate --propagation ground
xcorr --datatype cu8 --rate 2M --freq 433.92M --plot why.png A=a.iq B=b.iq C=c.iq
xcorr --network sensors.csv --emitters all *.sigmf-meta | locate
xcorr --network recorders.csv --speed 343 --band 2k:6.5k *.wav | locate --speed 343
xcorr --network net.toml --rate 2M --segments CS@227.36M:1.2M,target@96.9M:1.2M,CS@227.36M:1.2M *.cu8
xcorr <(ssh north capture ...) <(ssh south capture ...) <(ssh east capture ...)
xcorr --network net.toml nats://hub:4222/city -o nats://hub:4222/city`

// settings are the flags.
type settings struct {
	xcorr.Options
	input     input.Flags
	responses beacon.Options
	plot      string

	output             string
	force, targetsOnly bool
	server             transport.Flags
	flags              *pflag.FlagSet
}

func main() {
	cli.Main(cli.Command{
		Name:     "xcorr",
		Summary:  "measure the delays between sensors by cross-correlation",
		Usage:    []string{"[flags] [[ID=]RECORDING...]", "[flags] nats://HOST:PORT/NAME [-o nats://HOST:PORT/NAME]"},
		About:    about,
		Examples: examples,
		Setup:    setup,
	})
}

func setup(flags *pflag.FlagSet) cli.Runner {
	s := &settings{flags: flags, Options: xcorr.Options{
		Weighting: xcorr.WeightingML, SigmaModel: xcorr.SigmaMeasured, MaxPPM: xcorr.DefaultMaxPPM,
	}}
	s.input.Register(flags)
	flags.Var((*cli.Band)(&s.Band), "band", "use exactly the band `LO:HI`, as radio frequencies (96.8M:97M) or offsets from the centre (-100k:100k) (default: the strongest signal)")
	flags.Func("emitters", "measure up to `N` transmitters in each window; N may be the word all (default 1, the strongest)",
		func(text string) (err error) {
			s.Emitters, err = parseEmitters(text)
			return err
		})
	cli.QuantityVar(flags, &s.MaxPPM, "max-ppm", "allow each receiver's carrier and sample clock to be up to `N` ppm off")
	flags.Func("speed", "the signal travels at `M/S`, such as 343 for sound; this sets the longest possible delay (default: the network's, or that of light)",
		func(text string) (err error) {
			s.SpeedMPerS, err = tdoa.ParseSpeed(text)
			return err
		})
	cli.ChoiceVar(flags, &s.Weighting, "weighting", "the frequency weighting: ml (maximum likelihood, the most accurate), plain, phat or scot",
		xcorr.WeightingML, xcorr.WeightingPlain, xcorr.WeightingPHAT, xcorr.WeightingSCOT)
	cli.ChoiceVar(flags, &s.SigmaModel, "sigma-model", "how sigma is computed: measured (from the coherence) or paper (formulas that assume a flat spectrum)",
		xcorr.SigmaMeasured, xcorr.SigmaPaper)
	s.responses.Register(flags)
	flags.StringVar(&s.plot, "plot", "", "draw one window's spectra and correlations to `FILE`, .png or .svg")
	flags.IntVar(&s.Threads, "threads", 0, "use `N` cores (default all); the output is the same")
	flags.StringVarP(&s.output, "output", "o", "", "write to `FILE`, or to a NATS server, as nats://HOST:PORT/NAME, in place of stdout")
	flags.BoolVar(&s.force, "force", false, "overwrite that file if it exists")
	s.server.Register(flags, s.server.QuitIdle, func(flags *pflag.FlagSet) {
		flags.BoolVar(&s.targetsOnly, "targets-only", false, "leave the calibration windows to another worker, which has --responses")
	}, s.server.Bounds)
	flags.Lookup("patience").Usage = "how long to wait for a late site, when the input is several pipes or a NATS server; 0 waits for ever"
	return func(ctx context.Context, args []string) error {
		if err := cmp.Or(s.Validate(), s.responses.Validate()); err != nil {
			return cli.Usagef("%v", err)
		}
		if s.MaxPPM == 0 {
			s.MaxPPM = -1 // the package's way to say none
		}
		return run(ctx, s, args)
	}
}

func parseEmitters(text string) (int, error) {
	if strings.EqualFold(text, "all") {
		return xcorr.AllEmitters, nil
	}
	count, err := strconv.Atoi(text)
	if err != nil || count < 1 {
		return 0, errors.New("give a whole number from 1, or all")
	}
	return count, nil
}

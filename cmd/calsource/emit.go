package main

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/internal/beacon"
	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/sdr/hackrf"
)

var emitCommand = cli.Command{
	Name:    "emit",
	Summary: "check the challenges and answer them, at the calibration source",
	Usage:   []string{"--keys DIR/source [--rate HZ] [--transmit DEVICE --freq HZ] [FILE]"},
	About: `Reads challenges from stdin or FILE, and writes the IQ stream to stdout. Each round
is answered only once. If a challenge fails its checks, stderr says why, its slot
stays silent, and the exit status is 1.

Nothing goes on the air without --transmit. Transmitting needs a licence, or a
cable with an attenuator in place of the antenna.`,
	Examples: `calsource emit --keys keys/source < challenges.txt > beacon.sigmf
calsource emit --keys keys/source --transmit hackrf:a06063 --freq 433.92M < challenges.txt`,
	Setup: func(flags *pflag.FlagSet) cli.Runner {
		e := emitter{flags: flags, maxAgeS: calsource.DefaultMaxAge.Seconds()}
		flags.StringVar(&e.keys, "keys", "", "read the source's keys from this `DIR`, which keygen made; answered rounds are recorded there")
		cli.QuantityVar(flags, &e.radio.RateHz, "rate", "the sample rate in `HZ` (default twice the bandwidth; 8M to 20M on a radio)")
		cli.DurationVar(flags, &e.maxAgeS, "max-age", "refuse a round whose time of issue is more than `D` from this computer's clock")
		flags.StringVar(&e.device, "transmit", "", "send through this `DEVICE`, such as hackrf:SERIAL")
		cli.QuantityVar(flags, &e.radio.FreqHz, "freq", "the radio frequency in `HZ`")
		flags.IntVar(&e.radio.GainDB, "tx-gain", 0, "the transmitter's gain in `DB`, from 0 (the default) to 47")
		flags.BoolVar(&e.radio.Amp, "amp", false, "switch on the transmitter's amplifier")
		return e.run
	},
}

type emitter struct {
	flags        *pflag.FlagSet
	keys, device string
	maxAgeS      float64
	radio        hackrf.TransmitConfig
}

func (e *emitter) run(ctx context.Context, args []string) error {
	if err := e.checkUsage(args); err != nil {
		return err
	}
	sink, err := e.openSink()
	if err != nil {
		return err
	}
	source, err := calsource.LoadSource(e.keys)
	if err != nil {
		return cli.FileError(err, fileRemedy)
	}
	name, input, err := cli.Open(ctx, append(args, "-")[0])
	if err != nil {
		return err
	}
	challenges := source.Receive(input)
	challenges.MaxAge = time.Duration(e.maxAgeS * float64(time.Second))
	var status error
	err = beacon.Emit(ctx, challenges, sink, func(refusal error) {
		cli.Notef("%s: %v", name, refusal)
		status = cli.ExitStatus(1)
	})
	if err = errors.Join(err, sink.Close(), input.Close()); err != nil {
		return err
	}
	return status
}

func (e *emitter) checkUsage(args []string) error {
	const yearS = 366 * 86400
	switch {
	case e.keys == "":
		return cli.Usagef("--keys is needed: name the folder that keygen called source")
	case len(args) > 1:
		return cli.Usagef("emit reads one file of challenges, not %d", len(args))
	case len(args) == 0 && cli.IsTerminal(os.Stdin):
		return cli.Usagef("emit reads challenges from stdin: pipe calsource challenge into it")
	case e.flags.Changed("rate") && e.radio.RateHz == 0:
		return cli.Usagef("--rate must be at least the round's bandwidth")
	case e.maxAgeS == 0 || e.maxAgeS > yearS:
		return cli.Usagef("--max-age must be more than zero, and at most a year")
	case e.device != "" && e.radio.FreqHz == 0:
		return cli.Usagef("--transmit needs --freq")
	case e.device == "" && (e.flags.Changed("transmit") || e.flags.Changed("tx-gain") || e.radio.Amp):
		return cli.Usagef("to transmit, name a radio: --transmit hackrf:SERIAL")
	}
	return nil
}

func (e *emitter) openSink() (beacon.Sink, error) {
	if e.device != "" {
		return beacon.NewRadioSink(e.radio.RateHz, func(rateHz float64) (beacon.Radio, error) {
			config := e.radio
			config.RateHz = rateHz
			return hackrf.OpenTransmitter(e.device, config)
		}), nil
	}
	out, err := cli.CreateBinary("-", false)
	return beacon.NewStreamSink(out, e.radio.RateHz, e.radio.FreqHz), err
}

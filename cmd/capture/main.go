// Capture writes the IQ stream: from a synthetic scene, from radios, or from recordings.
package main

import (
	"context"
	"errors"
	"os"
	"slices"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/internal/record"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/sdr"
)

func main() {
	cli.Main(cli.Command{
		Name:    "capture",
		Summary: "write timestamped IQ for xcorr, from a scene, from radios or from recordings",
		Usage: []string{
			"--scene FILE [--seed N] [--delay ID=DURATION]... [--spoof-to X,Y] [--beacon FILE]",
			"[--network FILE] [--device ID=DEVICE]... [--rate HZ] (--freq HZ | --segments SPEC)",
			"[--network FILE] [ID=]RECORDING...",
		},
		About: `
The output is a SigMF archive. It is written in windows: short stretches of time that xcorr
measures one by one. A window from radios lasts 100ms, or 10s with a KiwiSDR. Windows start at
multiples of --every in UTC, so all sites record the same moments, whenever each was started.

A DEVICE is hackrf:SERIAL, rtltcp://HOST:PORT, kiwi://HOST:PORT, soapy:driver=NAME, or a pipe of
raw samples (- for stdin). A flag such as --lna-gain sets all radios. To set only one, write the
setting after its DEVICE: S1=hackrf:a06063,lna-gain=24,amp.`,
		Examples: `
capture --scene fixtures/weak-attack.toml | xcorr | locate
capture --scene fixtures/no-attack.toml --delay S2=30us -o attack.sigmf
capture --device S1=hackrf:a06063 --freq 433.92M --rate 10M --every 1s -o s1.sigmf
capture --device S1=rtltcp://localhost --freq 446.3M --rate 2.4M --band 446M:446.0125M -o s1.sigmf
capture --device S1=soapy:driver=uhd --trigger pps --gain 40 --freq 433.92M --rate 10M -o s1.sigmf
capture --device A=kiwi://a.example.org --device B=kiwi://b.example.net --freq 77.5k | xcorr
capture --network net.toml --rate 2.4M --segments CS@227.36M:1.2M,target@96.9M:1.2M | xcorr
rtl_sdr -f 96.9M -s 2.4M - | capture S1=- --datatype cu8 --rate 2.4M --freq 96.9M -o s1.sigmf
capture --network net.toml north=a.wav south=b.wav -o both.sigmf
capture --device S1=rtltcp://localhost --freq 433.92M --rate 2.4M -o tls://hub/city --creds S1.creds`,
		Setup: func(flags *pflag.FlagSet) cli.Runner {
			c := &capture{flags: flags}
			c.register()
			return c.run
		},
	})
}

type capture struct {
	flags       *pflag.FlagSet
	output      record.Output
	bands       record.Bands
	scene       sceneFlags
	input       input.Flags
	radios      record.Flags
	listDevices bool
}

var errSwapRadio = cli.Usagef("--swap-iq works only on recordings: for radios, give the flag to xcorr")

func (c *capture) register() {
	c.output.Register(c.flags)
	c.bands.Register(c.flags)
	c.scene.register(c.flags)
	c.input.Register(c.flags)
	c.radios.Register(c.flags)
	c.flags.BoolVar(&c.listDevices, "list-devices", false, "list the attached HackRFs and SoapySDR radios, and exit")
	c.flags.Lookup("rate").Usage = "sample rate of the radios, or of files that do not state it, such as 2.4M"
	c.flags.Lookup("freq").Usage = "frequency of the radios, or of files that do not state it, such as 433.92M"
	c.flags.Lookup("patience").Usage = "how long the others wait for a late radio or site; 0 waits for ever"
}

func (c *capture) run(ctx context.Context, args []string) error {
	if c.listDevices {
		return record.ListDevices(os.Stdout)
	}
	if slices.ContainsFunc(args, record.IsKiwi) { // before any message can quote it
		return cli.Usagef("a KiwiSDR is a radio, not a recording: write --device ID=kiwi://HOST:PORT")
	}
	if slices.ContainsFunc(args, transport.IsAddressArgument) {
		return cli.Usagef("a NATS server is an output, not a recording: write -o nats://HOST:PORT/NAME")
	}
	if err := c.output.Spare(append(args, c.scene.path, c.scene.beacon, c.input.NetworkPath)...); err != nil {
		return err
	}
	source, err := c.open(ctx, args)
	if err != nil {
		return err
	}
	return c.output.Write(ctx, c.bands.Apply(source))
}

// open picks one of the three forms, and refuses the flags of the others.
func (c *capture) open(ctx context.Context, args []string) (sdr.Source, error) {
	var given []string
	c.flags.Visit(func(flag *pflag.Flag) { given = append(given, flag.Name) })
	isScene := slices.Contains(given, "scene")
	for _, name := range given {
		switch forScene := slices.Contains(sceneFlagNames, name); {
		case forScene && !isScene:
			return nil, cli.Usagef("--%s needs --scene", name)
		case !forScene && isScene && name != "band" && !slices.Contains(record.OutputFlags, name):
			return nil, cli.Usagef("--%s does not go with --scene: set it in the scene's file", name)
		}
	}
	switch {
	case isScene && len(args) > 0:
		return nil, cli.Usagef("--scene takes no recordings, but %q was given", args[0])
	case isScene:
		return c.scene.open(ctx)
	case len(args) == 0 && len(c.input.SwapIQ) > 0:
		return nil, errSwapRadio
	case len(args) == 0 && len(c.input.FileStarts) > 0:
		return nil, cli.Usagef("--file-start is for recordings: to say when radios begin to record, give --start")
	case len(args) == 0:
		return c.radios.Open(ctx, &c.input)
	}
	switch recorder, err := c.radios.OpenStdin(ctx, &c.input, args); {
	case err != nil:
		return nil, err
	case recorder != nil && len(c.input.SwapIQ) > 0:
		return nil, errors.Join(errSwapRadio, recorder.Close())
	case recorder != nil:
		return recorder, nil
	case len(c.radios.Given()) > 0:
		return nil, cli.Usagef("--%s is for radios, and %q is a recording", c.radios.Given()[0], args[0])
	}
	c.input.Convert = true
	return input.Open(&c.input, args)
}

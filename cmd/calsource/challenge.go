package main

import (
	"context"
	"os"
	"time"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/internal/beacon"
	"github.com/hyperfix/hyperfix/internal/cli"
)

const (
	defaultSlotProduct = 10_000 // bandwidth times slot: 40 dB of gain
	// responsesPerCover keeps cover scarce. An attacker who jams a share of the
	// slots then cannot hit a much larger share of the responses by luck.
	responsesPerCover = 4
)

var challengeCommand = cli.Command{
	Name:    "challenge",
	Summary: "issue a round of challenges, at the control center",
	Usage:   []string{"--keys DIR/center --responses M --log FILE [--bandwidth HZ] [--slot D]"},
	About: `Writes the challenges to stdout, as text that is safe to send over any channel.
The log is for xcorr --responses, and is secret: its holder can forge the round.`,
	Examples: `calsource challenge --keys K/center --responses 160 --log L | calsource emit --keys K/source > B
calsource challenge --keys K/center --responses 160 --log L --bandwidth 200k > challenges.txt`,
	Setup: func(flags *pflag.FlagSet) cli.Runner {
		plan := calsource.Plan{Waveform: calsource.Waveform{BandwidthHz: 1e6}}
		keys := flags.String("keys", "", "the control center's `DIR`, from keygen")
		flags.IntVar(&plan.Responses, "responses", 160, "the number `M` of slots that are measured")
		log := flags.String("log", "", "the new `FILE` that keeps the expected responses")
		cli.QuantityVar(flags, &plan.BandwidthHz, "bandwidth", "the signal's whole width in `HZ`")
		cli.DurationVar(flags, &plan.SlotS, "slot", "the length `D` of each slot (default 10000/bandwidth: 10ms at 1M)")
		flags.IntVar(&plan.Cover, "cover", 0, "the number `N` of cover slots, which are not measured (default M/4)")
		return func(_ context.Context, args []string) error {
			if len(args) > 0 {
				return cli.Usagef("unexpected argument %q: challenge takes only flags", args[0])
			}
			if !flags.Changed("slot") {
				plan.SlotS = defaultSlotProduct / plan.BandwidthHz
			}
			if !flags.Changed("cover") {
				plan.Cover = (plan.Responses + responsesPerCover - 1) / responsesPerCover
			}
			return challenge(*keys, *log, plan)
		}
	},
}

func challenge(keys, log string, plan calsource.Plan) error {
	if keys == "" {
		return cli.Usagef("--keys is needed: name the folder that keygen called center")
	}
	if log == "" || log == "-" {
		return cli.Usagef("--log is needed: name a new file, since the log is secret and stdout carries the challenges")
	}
	if err := plan.Validate(); err != nil {
		return cli.Usagef("%w", err)
	}
	center, err := calsource.LoadCenter(keys)
	if err != nil {
		return cli.FileError(err, fileRemedy)
	}
	round, text, err := center.Challenge(plan, time.Now())
	if err != nil {
		return err
	}
	if err := beacon.SaveLog(log, round); err != nil {
		return cli.FileError(err, fileRemedy)
	}
	_, err = os.Stdout.Write(text)
	return err
}

package main

import (
	"context"
	"os"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/internal/beacon"
	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	defaultSlotProduct = 10_000 // bandwidth times slot: 40 dB of gain
	// responsesPerCover keeps cover scarce. An attacker who jams a share of the
	// slots then cannot hit a much larger share of the responses by luck.
	responsesPerCover = 4
)

var challengeCommand = cli.Command{
	Name:    "challenge",
	Summary: "issue rounds of challenges, at the control center",
	Usage:   []string{"--keys DIR/center --log FILE [--responses M] [--source ID] [--rounds N] [--ready FILE]"},
	About: `Writes the challenges to stdout, as text that is safe to send over any channel.
The log is for xcorr --responses. Keep it secret until the round has been sent,
because anyone who has it can forge the responses.

The sensors must be listening before the challenges are issued. With --ready,
this command waits until xcorr has their samples.`,
	Examples: `calsource challenge --keys keys/center --log round.log | calsource emit --keys keys/source > beacon.sigmf
calsource challenge --keys keys/center --log narrow.log --bandwidth 200k > challenges.txt
calsource challenge --keys keys/center --log rounds.log --rounds 0 --ready ready.txt | ssh source calsource emit ...`,
	Setup: func(flags *pflag.FlagSet) cli.Runner {
		s := beacon.Schedule{Note: func(line string) { cli.Notef("%s", line) }}
		plan := &s.Plan
		plan.BandwidthHz = 1e6
		keys := flags.String("keys", "", "read the control center's keys from this `DIR`, which keygen made")
		flags.IntVar(&plan.Responses, "responses", 160, "each round has `M` responses, which are the slots that xcorr measures")
		flags.StringVar(&s.Log, "log", "", "write the expected responses to this new `FILE`")
		flags.StringVar(&plan.Source, "source", "CS", "the `ID` of the calibration source that these keys belong to")
		flags.IntVar(&s.Rounds, "rounds", 1, "issue `N` rounds, to be sent back to back; 0 means no end")
		flags.StringVar(&s.Ready, "ready", "", "issue nothing until xcorr --ready has written this `FILE`")
		cli.QuantityVar(flags, &plan.BandwidthHz, "bandwidth", "the signal's full width in `HZ`")
		cli.DurationVar(flags, &plan.SlotS, "slot", "the length `D` of each slot (default 10000/bandwidth: 10ms at 1M)")
		flags.IntVar(&plan.Cover, "cover", 0, "add `N` decoy slots, which a jammer cannot tell from responses (default M/4)")
		return func(ctx context.Context, args []string) error {
			if len(args) > 0 {
				return cli.Usagef("unexpected argument %q: challenge takes only flags", args[0])
			}
			if !flags.Changed("slot") {
				plan.SlotS = defaultSlotProduct / plan.BandwidthHz
			}
			if !flags.Changed("cover") {
				plan.Cover = (plan.Responses + responsesPerCover - 1) / responsesPerCover
			}
			return challenge(ctx, *keys, s)
		}
	},
}

func challenge(ctx context.Context, keys string, s beacon.Schedule) error {
	switch err := tdoa.ValidateID(s.Plan.Source); {
	case keys == "":
		return cli.Usagef("--keys is needed: name the folder that keygen called center")
	case s.Log == "" || s.Log == "-":
		return cli.Usagef("--log is needed: name a new file, since the log is secret and stdout carries the challenges")
	case s.Rounds < 0:
		return cli.Usagef("--rounds cannot be negative: give a number of rounds, or 0 for no end")
	case err != nil:
		return cli.Usagef("--source: %w", err)
	}
	if err := s.Plan.Validate(); err != nil {
		return cli.Usagef("%w", err)
	}
	center, err := calsource.LoadCenter(keys)
	if err != nil {
		return cli.FileError(err, fileRemedy)
	}
	return beacon.Issue(ctx, center, s, os.Stdout)
}

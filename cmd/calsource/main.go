// Calsource makes the authenticated calibration signal: its keys, the control
// center's challenges, and the source's answer as IQ.
package main

import "github.com/hyperfix/hyperfix/internal/cli"

const fileRemedy = "check the path and its permissions"

func main() {
	cli.Main(cli.Command{
		Name:    "calsource",
		Summary: "make a calibration signal that cannot be forged or replayed",
		About: `The control center, which is the computer that runs xcorr, issues a round of secret
challenges. The calibration source, a transmitter at a known place, answers each
with a short signal called a slot. xcorr --responses times these at each sensor.`,
		Examples: `calsource keygen keys
calsource challenge --keys keys/center --log round.log | calsource emit --keys keys/source > beacon.sigmf
capture --scene fixtures/weak-attack.toml --beacon beacon.sigmf | xcorr --responses round.log | locate`,
		Subcommands: []cli.Command{keygenCommand, challengeCommand, emitCommand},
	})
}

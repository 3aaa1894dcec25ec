// Calsource makes the authenticated calibration signal: its keys, the control
// center's challenges, and the source's answer as IQ.
package main

import "github.com/hyperfix/hyperfix/internal/cli"

const fileRemedy = "check the path and its permissions"

func main() {
	cli.Main(cli.Command{
		Name:    "calsource",
		Summary: "make a calibration signal that cannot be forged or replayed",
		About: `The control center issues secret challenges, the calibration source answers them
on the air, and xcorr --responses times the answers at each sensor.`,
		Examples: `calsource keygen K
calsource challenge --keys K/center --responses 160 --log L | calsource emit --keys K/source > B
capture --scene fixtures/weak-attack.toml --beacon B | xcorr --responses L | locate`,
		Subcommands: []cli.Command{keygenCommand, challengeCommand, emitCommand},
	})
}

package main

import (
	"context"
	"path/filepath"
	"time"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/internal/cli"
)

const maxDays = 36500

var keygenCommand = cli.Command{
	Name:    "keygen",
	Summary: "make the keys of a control center and its calibration source",
	Usage:   []string{"DIR [--days N]"},
	About: `Writes two folders. Keep DIR/center at the control center, and move DIR/source
to the transmitter's computer. Existing keys are never overwritten.`,
	Examples: "calsource keygen keys",
	Setup: func(flags *pflag.FlagSet) cli.Runner {
		days := flags.Int("days", 3650, "the certificates are valid for `N` days")
		return func(_ context.Context, args []string) error { return keygen(args, *days) }
	},
}

func keygen(args []string, days int) error {
	if len(args) != 1 || args[0] == "" || args[0] == "-" {
		return cli.Usagef("name one folder for the keys")
	}
	if days < 1 || days > maxDays {
		return cli.Usagef("--days must be from 1 to %d, not %d", maxDays, days)
	}
	until := time.Now().UTC().AddDate(0, 0, days)
	if err := calsource.Keygen(args[0], until); err != nil {
		return cli.FileError(err, fileRemedy)
	}
	cli.Notef("wrote %s for the control center and %s for the transmitter, valid until %s",
		filepath.Join(args[0], "center"), filepath.Join(args[0], "source"), until.Format(time.DateOnly))
	return nil
}

package record

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
)

// Output says where the IQ stream goes, and how much of it.
type Output struct {
	path    string
	force   bool
	windows uint
	quiet   bool
}

// OutputFlags names the flags that Output declares.
var OutputFlags = []string{"output", "force", "windows", "quiet"}

// Register declares --output, --force, --windows and --quiet.
func (o *Output) Register(flags *pflag.FlagSet) {
	flags.StringVarP(&o.path, "output", "o", "", "write to `FILE`, such as run.sigmf, in place of stdout")
	flags.BoolVar(&o.force, "force", false, "overwrite that file if it exists")
	flags.UintVar(&o.windows, "windows", 0, "stop after `N` windows (default all; for radios, until Ctrl-C)")
	flags.BoolVarP(&o.quiet, "quiet", "q", false, "show no progress")
}

// Write copies the source's windows to the output, and closes the source.
// Whatever stops it, every finished window stays readable.
func (o *Output) Write(ctx context.Context, source sdr.Source) (err error) {
	defer func() { err = errors.Join(err, source.Close()) }()
	file, err := cli.CreateBinary(o.path, o.force)
	if err != nil {
		return err
	}
	out := newArchive(file)
	meter := newMeter(o, source, out.isFile)
	err = o.copy(ctx, out, source, meter)
	meter.finish()

	// In a pipe, a missing end mark tells the next program of the failure.
	markEnd := out.windows > 0 && (err == nil || errors.Is(err, context.Canceled) || out.isFile)
	closeErr := out.close(markEnd)
	if recorder, ok := source.(*live.Recorder); ok {
		err = o.judge(recorder, out.windows, err)
	}
	return cmp.Or(err, closeErr)
}

// judge returns how a recording from radios ended, given what stopped the copy.
func (o *Output) judge(recorder *live.Recorder, windows uint, err error) error {
	if errors.Is(err, context.Canceled) && o.windows == 0 && windows > 0 {
		err = nil // the only way to end such a recording
	}
	switch dead := recorder.Err(); {
	case err != nil:
		return err
	case windows == 0:
		return errors.New("the samples ended before the first window")
	case dead != nil:
		return fmt.Errorf("the other radios recorded to the end, but not %w", dead)
	}
	return nil
}

func (o *Output) copy(ctx context.Context, out *archive, source sdr.Source, meter *meter) error {
	for o.windows == 0 || out.windows < o.windows {
		window, err := source.Next(ctx)
		if errors.Is(err, io.EOF) {
			break
		}
		if err == nil {
			err = out.write(window)
		}
		if err != nil {
			return err
		}
		meter.observe(window)
		window.Release()
	}
	return nil
}

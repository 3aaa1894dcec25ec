package record

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
)

// Output says where the IQ stream goes, and how much of it.
type Output struct {
	path    string
	force   bool
	windows uint
	quiet   bool

	server      transport.Flags
	bufferBytes int64
}

// OutputFlags names the flags that Output declares.
var OutputFlags = []string{"output", "force", "windows", "quiet", "buffer", "stream-age", "stream-size", "creds", "tls-ca", "tls-cert", "tls-key"}

// Register declares --output, --force, --windows, --quiet, and the flags for a NATS server.
func (o *Output) Register(flags *pflag.FlagSet) {
	flags.StringVarP(&o.path, "output", "o", "", "write to `FILE`, such as run.sigmf, or to a NATS server, as nats://HOST:PORT/NAME, in place of stdout")
	flags.BoolVar(&o.force, "force", false, "overwrite that file if it exists")
	flags.UintVar(&o.windows, "windows", 0, "stop after `N` windows (default all; for radios, until Ctrl-C)")
	flags.BoolVarP(&o.quiet, "quiet", "q", false, "show no progress")
	o.server.Register(flags, func(flags *pflag.FlagSet) {
		transport.SizeVar(flags, &o.bufferBytes, "buffer", "hold up to so many `BYTES` of samples while the NATS server is out of reach (default 250M)")
	}, o.server.Bounds)
}

// Write copies the source's windows to the output, and closes the source.
// Whatever stops it, every finished window stays readable.
func (o *Output) Write(ctx context.Context, source sdr.Source) (err error) {
	defer func() { err = errors.Join(err, source.Close()) }()
	if transport.IsAddress(o.path) {
		return o.send(ctx, source)
	}
	if err := o.server.Unused(); err != nil {
		return err
	}
	file, err := cli.CreateBinary(o.path, o.force)
	if err != nil {
		return err
	}
	out := newArchive(file)
	meter := newMeter(o, source, out.isFile)
	_, err = o.copy(ctx, source, func(window *sdr.Window) error {
		defer window.Release()
		err := out.write(window)
		if err == nil {
			meter.observe(window)
		}
		return err
	})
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

// copy hands the source's windows over to write, and returns how many were written.
func (o *Output) copy(ctx context.Context, source sdr.Source, write func(*sdr.Window) error) (windows uint, err error) {
	for ; o.windows == 0 || windows < o.windows; windows++ {
		window, err := source.Next(ctx)
		if errors.Is(err, io.EOF) {
			break
		}
		if err == nil {
			err = write(window)
		}
		if err != nil {
			return windows, err
		}
	}
	return windows, nil
}

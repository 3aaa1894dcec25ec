package record

import (
	"cmp"
	"context"
	"errors"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
)

// send is Write to a NATS server.
func (o *Output) send(ctx context.Context, source sdr.Source) error {
	if o.force {
		return cli.Usagef("--force is for files: a NATS server keeps what it has, and adds the new windows")
	}
	link, err := transport.NewLink(o.path, &o.server)
	if err != nil {
		return err
	}
	link.Warn = warnf
	recorder, isLive := source.(*live.Recorder)
	sender := transport.NewSender(link, cmp.Or(o.bufferBytes, transport.DefaultBufferBytes), isLive)
	meter := newMeter(o, source, false)
	windows, err := o.copy(ctx, source, func(window *sdr.Window) error {
		meter.observe(window)
		return sender.Send(ctx, window)
	})
	meter.finish()
	if isLive {
		err = o.judge(recorder, windows, err)
	}
	closeErr := sender.Close(ctx)
	if errors.Is(err, context.Canceled) { // what was not sent is worth more than that
		return cmp.Or(closeErr, err)
	}
	return cmp.Or(err, closeErr)
}

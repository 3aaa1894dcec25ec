package transport

import (
	"cmp"
	"context"
	"errors"
	"time"
)

const (
	// lastChance is how long an interrupted program goes on sending.
	lastChance = 5 * time.Second
	// firstChance is how long an input that can wait looks for a server that has never answered.
	firstChance = 15 * time.Second
)

var errSent = errors.New("everything has been sent")

// background is a Link.Keep that runs beside the program that feeds it.
type background struct {
	running context.Context // it ends when nothing more will be sent, and its cause says why
	stop    context.CancelFunc
}

func inBackground(link *Link, session func(context.Context, *Conn) error) background {
	sending, stop := context.WithCancel(context.Background())
	running, ended := context.WithCancelCause(context.Background())
	go func() { ended(cmp.Or(link.Keep(sending, session), errSent)) }()
	return background{running, stop}
}

// finish waits until the sessions have ended, or for a last chance after ctx has.
// Its error is context.Canceled if that was not enough.
func (b background) finish(ctx context.Context) error {
	select {
	case <-b.running.Done():
	case <-ctx.Done():
		_ = Sleep(b.running, lastChance)
	}
	b.stop()
	<-b.running.Done()
	if err := context.Cause(b.running); !errors.Is(err, errSent) {
		return err
	}
	return nil
}

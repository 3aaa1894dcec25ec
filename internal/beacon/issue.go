package beacon

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/internal/cli"
)

const (
	// minLead is the least time by which an endless run issues a round before it is
	// due on the air. The source must have all of a round before the last one ends.
	minLead = 2 * time.Second
	// haste keeps an endless run ahead of a source whose crystal is fast. A slower
	// source holds it back, through the pipe.
	haste = 50e-6
)

// Schedule says what Issue issues.
type Schedule struct {
	Plan   calsource.Plan
	Rounds int    // 0 for no end
	Log    string // the path of the new log
	Ready  string // the path of xcorr's ready file; or empty
	Note   func(line string)
}

// Issue writes rounds of challenges to out, each after it is safe in the log. A
// number of rounds are issued at once; endless ones, as fast as they are sent.
func Issue(ctx context.Context, center *calsource.Center, s Schedule, out io.Writer) (err error) {
	const remedy = "check the path and its permissions"
	log, err := createLog(s.Log)
	if err != nil {
		return cli.FileError(err, remedy)
	}
	defer func() { err = errors.Join(err, log.Close()) }()
	length := time.Duration(float64(s.Plan.Responses+s.Plan.Cover) * s.Plan.SlotS * (1 - haste) * float64(time.Second))
	var now, due time.Time
	for count := 0; s.Rounds == 0 || count < s.Rounds; count++ {
		if s.Rounds == 0 {
			if err := sleep(ctx, time.Until(due.Add(-minLead))); err != nil {
				return err
			}
		}
		if s.Rounds == 0 || count == 0 {
			if s.Plan.Ready, err = s.token(ctx); err != nil {
				return err
			}
			if now = time.Now(); due.Before(now) {
				due = now
			}
		}
		round, text, err := center.Challenge(s.Plan, now)
		if err != nil {
			return err
		}
		if err := log.add(round); err != nil {
			return cli.FileError(err, remedy)
		}
		if _, err := out.Write(text); err != nil || ctx.Err() != nil {
			return errors.Join(err, ctx.Err())
		}
		due = due.Add(length)
	}
	return nil
}

func (s *Schedule) token(ctx context.Context) (string, error) {
	if s.Ready == "" {
		return "", nil
	}
	return awaitToken(ctx, s.Ready, func() {
		s.Note("waiting for xcorr --ready to write " + s.Ready + ", which it does once the sensors deliver samples")
	})
}

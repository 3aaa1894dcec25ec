package calsource

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	maxLineBytes = 16 << 10
	// maxRefusals ends a round that is all damage, so that a hostile stream
	// cannot fill the memory.
	maxRefusals = 2 * maxSlots
)

// Receiver reads the rounds of a challenge stream at the source.
type Receiver struct {
	// MaxAge is how far a round's time of issue may lie from the source's clock,
	// either way.
	MaxAge time.Duration

	source *Source
	now    func() time.Time

	lines  *bufio.Scanner
	number int   // of the line last scanned
	held   *line // read, but part of what comes next
	lost   bool  // a round's opening was refused, so its other lines mean nothing
	broken bool  // reading failed, and that was reported
}

// DefaultMaxAge is the initial [Receiver.MaxAge].
const DefaultMaxAge = 10 * time.Minute

// Receive returns a Receiver for the text of [Center.Challenge], in any Unicode
// encoding and with any line endings. Rounds may follow one another.
func (s *Source) Receive(r io.Reader) *Receiver {
	lines := bufio.NewScanner(tdoa.NewTextReader(r))
	lines.Buffer(nil, maxLineBytes)
	lines.Split(splitLines())
	return &Receiver{MaxAge: DefaultMaxAge, source: s, now: time.Now, lines: lines}
}

// Next reads one whole round, so that its slots can leave back to back however
// slow the channel is. It returns io.EOF after the last. Any other error
// refuses a round, and Next may be called again for those that follow.
func (r *Receiver) Next() (*Request, error) {
	request, err := r.readOpening()
	if r.lost = err != nil; err != nil {
		return nil, err
	}
	r.readChallenges(request)
	return request, nil
}

// readOpening reads the version, the certificate and the round's header.
func (r *Receiver) readOpening() (*Request, error) {
	first, err := r.readLine()
	for err == nil && r.lost && first.keyword != versionKeyword {
		first, err = r.readLine()
	}
	if err != nil {
		return nil, err
	}
	if err := first.checkVersion(); err != nil {
		return nil, first.refuse(err)
	}
	request := &Request{receiver: r}
	if err := r.expect(certificateKeyword, request.checkCertificate); err != nil {
		return nil, err
	}
	return request, r.expect(roundKeyword, request.checkHeader)
}

// expect reads a line that must have this keyword, and checks its content.
func (r *Receiver) expect(keyword string, check func([]byte) error) error {
	l, err := r.readLine()
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("the stream ends before its %s line: send the whole output of calsource challenge", keyword)
	} else if err != nil {
		return err
	}
	if l.keyword == versionKeyword {
		r.held = l
	}
	content, err := l.decode(keyword)
	if err == nil {
		err = check(content)
	}
	return l.refuse(err)
}

// readChallenges reads up to the round's last challenge, the next round or the
// end of the stream.
func (r *Receiver) readChallenges(request *Request) {
	for !request.complete() && len(request.Refused) < maxRefusals {
		l, err := r.readLine()
		if err != nil {
			if !errors.Is(err, io.EOF) {
				request.Refused = append(request.Refused, err)
			}
			break
		}
		if l.keyword == versionKeyword {
			r.held = l
			break
		}
		content, err := l.decode(challengeKeyword)
		if err == nil {
			err = request.checkChallenge(content)
		}
		if err != nil {
			request.Refused = append(request.Refused, l.refuse(err))
		}
	}
	request.nameSilentSlots()
}

package kiwi

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/coder/websocket"

	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	clientName = "hyperfix"
	// mostMessageBytes leaves room for the owner's settings, which come as one message.
	mostMessageBytes = 4 << 20
	mostRedirects    = 3
	// highestHz is the reach of a receiver that does not state its own.
	highestHz = 30e6
)

// session is the conversation with one receiver. It is for one goroutine.
type session struct {
	conn   *websocket.Conn
	config Config

	// What the receiver has said of itself.
	rateHz            float64 // zero until then
	lowestHz, reachHz float64 // a converter in front of it moves its band
	position          *tdoa.Position
}

// connect opens the websocket. It follows an HTTP redirect, by which a proxy
// gives the new address of the same receiver.
func connect(ctx context.Context, transport http.RoundTripper, hostPort string) (*websocket.Conn, error) {
	path := fmt.Sprintf("/%d/SND", time.Now().Unix())
	client := &http.Client{Transport: transport, CheckRedirect: func(request *http.Request, before []*http.Request) error {
		if request.URL.Path = path; len(before) > mostRedirects {
			return errors.New("it redirects again and again")
		}
		return nil
	}}
	conn, _, err := websocket.Dial(ctx, "ws://"+hostPort+path, &websocket.DialOptions{HTTPClient: client, HTTPHeader: http.Header{"User-Agent": {clientName}}})
	if err != nil {
		for errors.Unwrap(err) != nil { // the outer ones only repeat the address
			err = errors.Unwrap(err)
		}
		return nil, refuse(afterHangUp, "no KiwiSDR answers (%.200s): check the host and the port in a browser", err.Error())
	}
	conn.SetReadLimit(mostMessageBytes)
	return conn, nil
}

// send reports no failure. The next read does, after any refusal that came first.
func (s *session) send(ctx context.Context, command string) {
	_ = s.conn.Write(ctx, websocket.MessageText, []byte(command))
}

// nextSound answers messages until samples come, and returns what follows "SND".
func (s *session) nextSound(ctx context.Context) ([]byte, error) {
	for {
		_, message, err := s.conn.Read(ctx)
		if err != nil {
			return nil, refuse(afterHangUp, "it hung up without a reason: its owner may allow no programs, or the link broke")
		}
		if body, ok := bytes.CutPrefix(message, []byte("SND")); ok && s.rateHz != 0 {
			return body, nil
		}
		if body, ok := bytes.CutPrefix(message, []byte("MSG")); ok {
			if err := s.answer(ctx, body); err != nil {
				return nil, err
			}
		}
	}
}

func (s *session) answer(ctx context.Context, body []byte) error {
	hadRate, lowestHz := s.rateHz != 0, s.lowestHz
	for name, value := range words(body) {
		if err := s.config.refusal(name, value); err != nil {
			return err
		}
		number, _ := strconv.ParseFloat(value, 64) // zero fails the checks that matter
		switch name {
		case "audio_rate":
			s.send(ctx, fmt.Sprintf("SET AR OK in=%.0f out=44100", number))
		case "bandwidth":
			s.reachHz = number
		case "freq_offset":
			s.lowestHz = 1000 * number
		case "load_cfg":
			s.position = statedPosition(value)
		case "sample_rate":
			if !(1e3 <= number && number <= 1e6) {
				return refuse(live.Never, "it states the sample rate %.20q, which no KiwiSDR has: use another receiver", value)
			}
			s.rateHz = number
		}
	}
	if !hadRate && s.rateHz != 0 {
		s.send(ctx, "SET ident_user="+clientName)
		s.send(ctx, "SET agc=1 hang=0 thresh=-100 slope=6 decay=1000 manGain=50")
	}
	if s.rateHz != 0 && (!hadRate || s.lowestHz != lowestHz) {
		// One passband for every rate, so that all receivers hear the same signal.
		// The band is checked later, since a converter may be announced after the rate.
		s.send(ctx, fmt.Sprintf("SET mod=iq low_cut=-5000 high_cut=5000 freq=%.3f", min(max(s.config.FreqHz-s.lowestHz, 0), s.reachHz)/1000))
	}
	return nil
}

func (s *session) checkBand() error {
	if hz := s.config.FreqHz; !(s.lowestHz < hz && hz <= s.lowestHz+s.reachHz) {
		return refuse(live.Never, "cannot tune to %g MHz: it receives from %g to %g MHz", hz/1e6, s.lowestHz/1e6, (s.lowestHz+s.reachHz)/1e6)
	}
	return nil
}

// keepAlive runs until ctx ends, beside the session's own goroutine.
func (s *session) keepAlive(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			s.send(ctx, "SET keepalive")
		}
	}
}

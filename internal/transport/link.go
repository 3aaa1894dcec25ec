package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/semaphore"

	"github.com/hyperfix/hyperfix/internal/cli"
)

const (
	// retryEvery is well within the default patience, so that sites come back together.
	retryEvery = 500 * time.Millisecond
	// A connection is dead once so many pings in a row have had no answer.
	pingEvery, pingsMissed = 10 * time.Second, 3
	// answerWithin bounds each request, on a slow link too.
	answerWithin = 30 * time.Second
	// repeatAfter is how long a warning is not repeated.
	repeatAfter = 10 * time.Minute
)

// Link is the way to one network on a server.
type Link struct {
	Address
	// Warn receives what the user should know. Nil is cli.Warnf.
	Warn func(format string, args ...any)
	// GiveUpFirst ends Keep if the server could never be reached in that time, and
	// GiveUpLater if it is lost for that long. Zero is never.
	GiveUpFirst, GiveUpLater time.Duration

	flags *Flags
	mutex sync.Mutex
	said  map[string]time.Time
}

// NewLink checks an address and the files of the flags. It does not connect.
func NewLink(address string, flags *Flags) (*Link, error) {
	a, err := ParseAddress(address)
	switch {
	case err != nil:
		return nil, cli.Usagef("%v", err)
	case flags.TLSKey != "" && flags.TLSCert == "":
		return nil, cli.Usagef("--tls-key needs --tls-cert")
	case flags.Creds != "" && a.user != "":
		return nil, cli.Usagef("%s: give either --creds or a password in the address, not both", a)
	}
	l := &Link{Address: a, flags: flags, said: map[string]time.Time{}}
	if idle := flags.Idle(); idle > 0 {
		l.GiveUpFirst, l.GiveUpLater = max(idle, 5*time.Second), max(idle, time.Minute)
	}
	_, err = l.login()
	return l, err
}

// Warnf tells the user, unless a warning with the same key was given a short while ago.
func (l *Link) Warnf(key, format string, args ...any) {
	const mostKeys = 1000
	l.mutex.Lock()
	defer l.mutex.Unlock()
	for key, at := range l.said {
		if time.Since(at) > repeatAfter {
			delete(l.said, key)
		}
	}
	if _, said := l.said[key]; !said && len(l.said) < mostKeys {
		l.said[key] = time.Now()
		l.warn(format, args...)
	}
}

func (l *Link) warn(format string, args ...any) {
	if l.Warn == nil {
		cli.Warnf(format, args...)
		return
	}
	l.Warn(format, args...)
}

type fatalError struct{ error }

func (f fatalError) Unwrap() error { return f.error }

// Fatal marks an error that connecting again cannot mend.
func Fatal(err error) error {
	if err == nil {
		return nil
	}
	return fatalError{err}
}

func isFatal(err error) bool { return errors.As(err, new(fatalError)) }

// Conn is one connection. It is never reopened.
type Conn struct {
	*Link
	NATS *nats.Conn
	JS   jetstream.JetStream

	loading *semaphore.Weighted // parts that are on their way
	feeds   sync.Map            // the subjects that delete their consumers
}

// close spares the server the consumers that it would keep for minutes.
func (c *Conn) close() {
	for subject := range c.feeds.Range {
		_ = c.NATS.Publish(subject.(string), nil)
	}
	_ = c.NATS.FlushTimeout(time.Second)
	c.NATS.Close()
}

// Keep runs a session on a new connection, again and again, until one returns nil or a
// Fatal error. The session's context ends when the connection is lost.
func (l *Link) Keep(ctx context.Context, session func(context.Context, *Conn) error) error {
	reached, lostAt, trouble := false, time.Now(), ""
	for {
		var connected time.Time
		err := l.Try(ctx, func(ctx context.Context, c *Conn) error {
			if connected = time.Now(); trouble == "lost" {
				trouble = ""
				cli.Notef("%s: connected", l.Address)
			}
			return session(ctx, c)
		})
		var refusal refusalError
		if !errors.As(err, &refusal) && !connected.IsZero() {
			reached, lostAt = true, time.Now()
		}
		giveUp := l.GiveUpFirst
		if reached {
			giveUp = l.GiveUpLater
		}
		switch {
		case err == nil || isFatal(err):
			return err
		case ctx.Err() != nil:
			return ctx.Err()
		case refusal.error != nil && !reached:
			return fmt.Errorf("%s: %w", l.Address, err)
		case giveUp > 0 && time.Since(lostAt) > giveUp:
			return fmt.Errorf("%s: %w: check the address, and that nats-server -js is running there", l.Address, err)
		case refusal.error != nil || !connected.IsZero() && !errors.Is(err, errLost):
			l.Warnf(err.Error(), "%s: %v; trying again", l.Address, err)
		case trouble == "":
			trouble = "lost"
			l.warn("%s: %v; trying again", l.Address, err)
		}
		if err := Sleep(ctx, retryEvery/2+rand.N(retryEvery)); err != nil {
			return err
		}
	}
}

var errLost = errors.New("the connection is lost")

// refusalError is a connection that failed by the settings of one side or the other.
// Once they have worked, it is taken for a passing fault of the server.
type refusalError struct{ error }

// Try runs one session on a new connection.
func (l *Link) Try(ctx context.Context, session func(context.Context, *Conn) error) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	c, err := l.connect(ctx, stop)
	if err != nil {
		return err
	}
	defer c.close()
	if err = session(ctx, c); err == nil || isFatal(err) {
		return err
	}
	if cause := context.Cause(ctx); cause != nil {
		return cause
	}
	if c.NATS.FlushTimeout(time.Second) != nil {
		return errLost
	}
	return err
}

// dialer gives up when its context ends.
type dialer struct{ ctx context.Context }

func (d dialer) Dial(network, address string) (net.Conn, error) {
	return (&net.Dialer{Timeout: pingEvery}).DialContext(d.ctx, network, address)
}

func (l *Link) connect(ctx context.Context, stop context.CancelCauseFunc) (*Conn, error) {
	options, err := l.login()
	if err != nil {
		return nil, refusalError{err}
	}
	nc, err := nats.Connect("nats://"+strings.ReplaceAll(l.host, "%", "%25"), append(options,
		nats.Name("hyperfix"), nats.NoReconnect(), nats.IgnoreDiscoveredServers(), nats.SkipHostLookup(), nats.SetCustomDialer(dialer{ctx}),
		nats.Timeout(pingEvery), nats.PingInterval(pingEvery), nats.MaxPingsOutstanding(pingsMissed), nats.FlusherTimeout(answerWithin),
		nats.ClosedHandler(func(*nats.Conn) { stop(errLost) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if errors.Is(err, nats.ErrPermissionViolation) {
				stop(Fatal(fmt.Errorf("%s: %w (%w): check the sensor's id and the network's name against the server's configuration", l.Address, errForbidden, err)))
			}
		}))...)
	if err != nil {
		return nil, explainDial(err)
	}
	if _, err := nc.TLSConnectionState(); err != nil && (l.user != "" || l.flags.Creds != "") && !isLoopback(nc.ConnectedAddr()) {
		l.Warnf("plain", "%s does not use TLS, so others can read the password and change the data: set up TLS on the server, and write tls://", l.Address)
	}
	js, err := jetstream.New(nc, jetstream.WithDefaultTimeout(answerWithin), jetstream.WithPublishAsyncTimeout(answerWithin))
	if err != nil {
		nc.Close()
		return nil, err
	}
	return &Conn{Link: l, NATS: nc, JS: js, loading: semaphore.NewWeighted(partsAtOnce)}, nil
}

var errForbidden = errors.New("the server does not allow this user that")

func isLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	return net.ParseIP(host).IsLoopback()
}

func explainDial(err error) error {
	var network *net.OpError
	switch text := strings.ToLower(err.Error()); {
	case strings.Contains(text, "authorization") || strings.Contains(text, "authentication") || errors.Is(err, nats.ErrNkeysNotSupported):
		return refusalError{errors.New("the server refuses the credentials: check --creds, or the user and password")}
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return refusalError{fmt.Errorf("the server's certificate is not trusted (%w): check --tls-ca, and that the certificate names this host", err)}
	case errors.Is(err, nats.ErrSecureConnWanted):
		return refusalError{errors.New("the server offers no TLS: set it up there, or write nats:// and leave out the --tls flags")}
	case strings.Contains(text, "remote error: tls"):
		return refusalError{fmt.Errorf("the server refuses the TLS connection (%w): check --tls-cert and --tls-key", err)}
	case errors.Is(err, nats.ErrNoServers):
		return errors.New("no server answers")
	case errors.As(err, &network):
		return fmt.Errorf("no server answers (%w)", network.Err)
	}
	return fmt.Errorf("no NATS server answers (%.100q)", err.Error())
}

// Sleep waits for a time, or until ctx ends.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

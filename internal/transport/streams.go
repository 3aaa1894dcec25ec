package transport

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Kind is one of a network's streams. Stream hyperfix_NAME_KIND holds the subjects hyperfix.NAME.KIND.>,
// except that all that a site sends is under hyperfix.NAME.samples, where one permission covers it.
type Kind string

// The streams, and the rest of their subjects.
const (
	Samples      Kind = "samples"      // SENSOR.part: some bytes of a recording
	Recordings   Kind = "recordings"   // SENSOR.recording: a [Recording]. Every worker reads them all, so they lie apart from the samples
	Windows      Kind = "windows"      // next: the recordings of one window. Its sequence number is the window's
	Measurements Kind = "measurements" // result.SERIES, a [Result]; part, more of its lines; done.READER, a bookmark
	Turn         Kind = "turn"         // next: the one message, whose holder verifies responses
)

// bounds are the defaults. Beyond them, the server drops the oldest messages.
var bounds = map[Kind]struct {
	age   time.Duration
	bytes int64
}{
	Samples:      {time.Hour, 2e9},
	Recordings:   {time.Hour, 100e6},
	Windows:      {24 * time.Hour, 100e6},
	Measurements: {24 * time.Hour, 500e6},
	Turn:         {10 * 365 * 24 * time.Hour, 1e3},
}

// codeNoStorage is an error of the server that the client library does not name.
const codeNoStorage jetstream.ErrorCode = 10047

// leastStreamBytes is as far as a default size is halved on a server with little room.
const leastStreamBytes = 10e6

// Subject returns a subject of one of the network's streams.
func (a Address) Subject(kind Kind, tokens ...string) string {
	return strings.Join(append([]string{"hyperfix", a.Name, string(kind)}, tokens...), ".")
}

func (a Address) streamName(kind Kind) string { return "hyperfix_" + a.Name + "_" + string(kind) }

// subjectToken writes any id as one token of a subject, with %XX for bytes other than letters, digits, - and _.
func subjectToken(id string) string {
	var token strings.Builder
	for i := range len(id) {
		if c := id[i]; c == '-' || c == '_' || '0' <= c && c <= '9' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' {
			token.WriteByte(c)
		} else {
			fmt.Fprintf(&token, "%%%02X", c)
		}
	}
	return token.String()
}

// SensorSubject returns the subject of a sensor's "recording" or "part" messages.
func (a Address) SensorSubject(sensor, what string) string {
	return a.Subject(Samples, subjectToken(sensor), what)
}

// SensorOf returns the sensor that a subject of the samples belongs to. That is the
// only word on who sent a message: the server's permissions go by the subject.
func SensorOf(subject string) (string, error) {
	tokens := strings.Split(subject, ".")
	if len(tokens) == 5 {
		if id, err := url.PathUnescape(tokens[3]); err == nil && subjectToken(id) == tokens[3] {
			return id, tdoa.ValidateID(id)
		}
	}
	return "", fmt.Errorf("the subject %.100q names no sensor", subject)
}

// Stream is one of a network's streams, on one connection.
type Stream struct {
	jetstream.Stream
	conn *Conn
}

// ErrNoStream is returned by Open for a stream that nobody has made yet.
var ErrNoStream = jetstream.ErrStreamNotFound

// Open returns a stream that exists.
func (c *Conn) Open(ctx context.Context, kind Kind) (*Stream, error) {
	stream, err := c.JS.Stream(ctx, c.streamName(kind))
	if errors.Is(err, nats.ErrNoResponders) || errors.Is(err, jetstream.ErrJetStreamNotEnabled) || errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount) {
		return nil, refusalError{errors.New("the server has no JetStream for this user: start it as nats-server -js")}
	} else if err != nil {
		return nil, err
	}
	return &Stream{stream, c}, nil
}

// Make returns a stream, which it makes on first use. Of one that exists, it changes
// only the bounds that the flags give.
func (c *Conn) Make(ctx context.Context, kind Kind) (*Stream, error) {
	var age time.Duration
	var bytes int64
	subject, largest := c.Subject(kind, ">"), int32(-1)
	switch kind {
	case Samples:
		age, bytes = Seconds(c.flags.StreamAgeS), c.flags.StreamBytes
		subject, largest = c.Subject(Samples, "*", "part"), largePartBytes+1024
	case Recordings:
		age = Seconds(c.flags.StreamAgeS)
		subject, largest = c.Subject(Samples, "*", "recording"), smallPartBytes
	}
	stream, err := c.Open(ctx, kind)
	config := jetstream.StreamConfig{
		Name: c.streamName(kind), Subjects: []string{subject}, Description: rand.Text(),
		MaxAge: bounds[kind].age, MaxBytes: bounds[kind].bytes, MaxMsgSize: largest, AllowDirect: true,
	}
	store := c.JS.CreateStream
	if err == nil {
		config, store = stream.CachedInfo().Config, c.JS.UpdateStream
		if cmp.Or(age, config.MaxAge) == config.MaxAge && cmp.Or(bytes, config.MaxBytes) == config.MaxBytes {
			return stream, nil
		}
	} else if !errors.Is(err, ErrNoStream) {
		return nil, err
	}
	config.MaxAge, config.MaxBytes = cmp.Or(age, config.MaxAge), cmp.Or(bytes, config.MaxBytes)
	config.Duplicates = min(config.MaxAge, 2*time.Minute)
	for wanted := config.MaxBytes; ; config.MaxBytes /= 2 {
		_, err = store(ctx, config)
		var refusal *jetstream.APIError
		switch errors.As(err, &refusal); {
		case err == nil && config.MaxBytes < wanted:
			c.warn("%s: the server has little room, and keeps only %s of %s: give it a larger max_file_store", c.Address, formatBytes(config.MaxBytes), kind)
			fallthrough
		case err == nil, errors.Is(err, jetstream.ErrStreamNameAlreadyInUse): // another was quicker
			return c.Open(ctx, kind)
		case refusal == nil || refusal.Code >= 500 && refusal.ErrorCode != codeNoStorage && stream == nil:
			return nil, err
		case refusal.ErrorCode != codeNoStorage:
			return nil, Fatal(fmt.Errorf("%s: the server refuses the stream %s: %s: check --stream-age and --stream-size", c.Address, config.Name, refusal.Description))
		case bytes > 0 || config.MaxBytes < 2*leastStreamBytes:
			return nil, Fatal(fmt.Errorf("%s: the server has no room for %s of %s: give it a larger max_file_store, or lower --stream-size", c.Address, formatBytes(config.MaxBytes), kind))
		}
	}
}

func formatBytes(n int64) string { return tdoa.FormatQuantity(float64(n/1000*1000), "B") }

// Last returns the last message of a subject, or an empty one if there is none.
func (s *Stream) Last(ctx context.Context, subject string) (Message, error) {
	m, err := s.GetLastMsgForSubject(ctx, subject)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return Message{}, nil
	} else if err != nil {
		return Message{}, err
	}
	return Message{m.Subject, m.Sequence, m.Time, m.Data}, nil
}

// ErrOvertaken is returned by Append when another has appended first.
var ErrOvertaken = errors.New("another program has written first")

// Append stores a message only if the last one of its subject is still after, where
// zero is none. Of several programs that try, the server lets exactly one succeed.
func (s *Stream) Append(ctx context.Context, subject string, after uint64, data []byte) (uint64, error) {
	ack, err := s.conn.JS.Publish(ctx, subject, data, jetstream.WithExpectLastSequencePerSubject(after), jetstream.WithRetryAttempts(0))
	if refusal := (*jetstream.APIError)(nil); errors.As(err, &refusal) && refusal.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence {
		return 0, ErrOvertaken
	} else if err != nil {
		return 0, err
	}
	return ack.Sequence, nil
}

// State asks the server what the stream holds now. Unlike Info, several goroutines may call it.
func (s *Stream) State(ctx context.Context) (jetstream.StreamState, error) {
	stream, err := s.conn.JS.Stream(ctx, s.CachedInfo().Config.Name)
	if err != nil {
		return jetstream.StreamState{}, err
	}
	return stream.CachedInfo().State, nil
}

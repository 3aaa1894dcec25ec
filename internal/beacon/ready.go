package beacon

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	readyKeyword, readyVersion = "hyperfix-ready", "1"
	maxReadyBytes              = 256
	readyPoll                  = 20 * time.Millisecond
	// absentPatience is how long a sensor that has no samples holds up the first challenge.
	absentPatience = 10 * time.Second
)

// readyFile is how xcorr tells calsource challenge that the sensors are listening.
// It holds a token that names this run of xcorr and the windows that it has read.
// A round that carries the token was made after those, whatever any clock says.
type readyFile struct {
	path, id string
	due      bool      // some sensor began a run since the last token
	deadline time.Time // for absent sensors; zero before the first window
}

// newReadyFile removes what an earlier run has left at path, and nothing else.
func newReadyFile(path string) (*readyFile, error) {
	if _, err := readToken(path); err != nil {
		return nil, err
	}
	f := &readyFile{path: path, id: rand.Text()}
	return f, f.withdraw()
}

// update writes a new token if one is due, once so many windows have been read.
func (f *readyFile) update(windows int, began, complete bool) error {
	if f.deadline.IsZero() {
		f.deadline = time.Now().Add(absentPatience)
	}
	if f.due = f.due || began; !f.due || !complete && time.Now().Before(f.deadline) {
		return nil
	}
	f.due = false
	draft := f.path + "." + f.id // renamed, so that no reader sees half of it
	err := os.WriteFile(draft, fmt.Appendf(nil, "%s %s %s/%d\n", readyKeyword, readyVersion, f.id, windows), 0o644)
	if err == nil {
		err = os.Rename(draft, f.path)
	}
	return cli.FileError(err, "give --ready a place that can be written")
}

func (f *readyFile) withdraw() error {
	if err := os.Remove(f.path); !errors.Is(err, fs.ErrNotExist) {
		return cli.FileError(err, "give --ready a place that can be written")
	}
	return nil
}

// follows reports that a token is this run's, and was made after that window was read.
func (f *readyFile) follows(token string, window int) bool {
	id, count, _ := strings.Cut(token, "/")
	windows, err := strconv.Atoi(count)
	return id == f.id && err == nil && windows >= window
}

// awaitToken returns the token at path, once there is one.
func awaitToken(ctx context.Context, path string, waiting func()) (string, error) {
	for tries := 0; ; tries++ {
		if token, err := readToken(path); token != "" || err != nil {
			return token, err
		}
		if tries == int(time.Second/readyPoll) {
			waiting()
		}
		if err := sleep(ctx, readyPoll); err != nil {
			return "", err
		}
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// readToken returns no token and no error for a file that is absent or empty.
func readToken(path string) (string, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is not a plain file: give --ready another name", path)
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	} else if err != nil {
		return "", cli.FileError(err, "check the path of --ready")
	}
	token, err := parseToken(file)
	if err = errors.Join(err, file.Close()); err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return token, nil
}

func parseToken(r io.Reader) (string, error) {
	text, err := io.ReadAll(io.LimitReader(tdoa.NewTextReader(r), maxReadyBytes))
	switch words := strings.Fields(string(text)); {
	case err != nil || len(text) == 0:
		return "", err
	case len(words) > 1 && words[0] == readyKeyword && words[1] != readyVersion:
		return "", fmt.Errorf("the format is version %.9q, and this release reads version %s: use the same release of hyperfix on both sides", words[1], readyVersion)
	case len(words) != 3 || words[0] != readyKeyword || tdoa.ValidateID(words[2]) != nil:
		return "", errors.New("this is not what xcorr --ready writes: give --ready another name")
	default:
		return words[2], nil
	}
}

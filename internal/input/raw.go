package input

import (
	"bufio"
	"io"

	"github.com/hyperfix/hyperfix/internal/decompress"
	"github.com/hyperfix/hyperfix/sdr/iqfile"
)

// rawHeadBytes are enough to tell text from samples, and little for a live pipe to wait for.
const rawHeadBytes = 256

// Raw reads raw samples from a pipe, which may be compressed. It fails if the pipe
// begins with anything else.
type Raw struct {
	*bufio.Reader // of all that the pipe holds
	checked       bool
}

// NewRaw reads nothing yet.
func NewRaw(pipe io.Reader) *Raw { return &Raw{Reader: bufio.NewReader(decompress.NewReader(pipe))} }

// Check waits for the first bytes, and reports why they are not raw samples.
func (r *Raw) Check() error {
	head, err := r.Peek(rawHeadBytes)
	if r.checked = true; len(head) == 0 {
		return err
	}
	return iqfile.CheckRaw(head)
}

func (r *Raw) Read(p []byte) (int, error) {
	if !r.checked {
		if err := r.Check(); err != nil {
			return 0, err
		}
	}
	return r.Reader.Read(p)
}

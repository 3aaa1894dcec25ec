package live

import (
	"cmp"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
)

// pipe is a radio that some other program drives.
type pipe struct {
	info   Info
	input  io.Reader
	tuned  bool
	closed sync.Once
}

// NewPipe returns a Receiver for raw samples that flow in real time, such as
// the output of "rtl_sdr -". It cannot be retuned. Close closes input, if it is
// an io.Closer.
func NewPipe(input io.Reader, datatype sdr.Datatype, rateHz float64) Receiver {
	return &pipe{info: Info{Type: datatype, RateHz: rateHz}, input: input}
}

func (p *pipe) Info() Info { return p.info }

// Tune takes the caller's word for the first frequency.
func (p *pipe) Tune(float64) (time.Time, error) {
	if p.tuned {
		return time.Time{}, errors.New("a pipe cannot be retuned: use rtl_tcp or a HackRF, or convert a recording that was retuned as it was made")
	}
	p.tuned = true
	return time.Now(), nil
}

func (p *pipe) Start(stream *Stream) error {
	go func() {
		// Hiding WriteTo makes the copy use this buffer, which empties a pipe in one read.
		_, err := io.CopyBuffer(stream, struct{ io.Reader }{p.input}, make([]byte, 1<<20))
		stream.End(cmp.Or(err, io.EOF))
	}()
	return nil
}

func (p *pipe) Close() (err error) {
	if closer, ok := p.input.(io.Closer); ok {
		p.closed.Do(func() { err = closer.Close() })
	}
	return err
}

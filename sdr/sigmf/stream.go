package sigmf

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/internal/blocking"
)

// NewStream reads the IQ stream from r, which need not seek; name stands for it
// in errors. Each window is delivered as soon as it is whole. A stream that is
// cut or damaged gives an error after the whole windows before that point.
//
// Concatenated streams are read as one, and the events of the second are
// prefixed "2:", and so on. Closing the source does not close r.
func NewStream(name string, r io.Reader) sdr.Source {
	enlargePipe(r)
	return &stream{name: name, members: newMemberReader(r), seen: map[string]bool{}}
}

type stream struct {
	name    string
	members *memberReader
	call    blocking.Call[*sdr.Window]
	windows int
	seen    map[string]bool // sensors
	ahead   *member         // read too early, when a window lacked a recording
}

// member is a recording whose metadata has been read.
type member struct {
	base string // its name without the suffix
	*metadata
}

func (s *stream) Next(ctx context.Context) (*sdr.Window, error) {
	return s.call.Do(ctx, func() (*sdr.Window, error) {
		w, err := s.readWindow()
		if err != nil {
			return nil, s.explain(err)
		}
		s.windows++
		return w, nil
	})
}

func (s *stream) Close() error { return nil }

func (s *stream) explain(err error) error {
	switch {
	case errors.Is(err, io.EOF) && s.windows > 0:
		return io.EOF
	case errors.Is(err, io.EOF):
		return fmt.Errorf("%s: the stream is empty: it ends before its first window", s.name)
	case errors.Is(err, errCut), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("%s: the stream is cut short at byte %d, after %d whole windows: its writer was killed, or the copy is incomplete",
			s.name, s.members.offset, s.windows)
	}
	return fmt.Errorf("%s: %w", s.name, err)
}

func (s *stream) readWindow() (*sdr.Window, error) {
	var a assembly
	archive := 0
	for !a.whole() {
		m, err := s.nextRecording()
		if err != nil {
			return nil, err
		}
		if a.info != nil && (m == nil || !a.takes(m.metadata)) {
			s.ahead = m // recordings were taken out of the archive
			break
		}
		if m == nil {
			continue
		}
		archive = s.members.archives
		if err := a.add(m.metadata, func() (io.Reader, int64, error) { return s.samplesOf(m) }); err != nil {
			return nil, fmt.Errorf("%.100s: %w", m.base, err)
		}
	}
	if archive > 1 {
		a.window.Event = fmt.Sprintf("%d:%s", archive, a.window.Event)
	}
	return a.finish(s.seen)
}

// nextRecording reads the next metadata. It returns nil at the end of an archive.
func (s *stream) nextRecording() (*member, error) {
	if m := s.ahead; m != nil {
		s.ahead = nil
		return m, nil
	}
	for {
		header, err := s.members.next()
		if header == nil {
			return nil, err
		}
		if strings.HasSuffix(header.Name, dataSuffix) {
			return nil, fmt.Errorf("%.100s has no metadata before it: give this archive as a file of its own", header.Name)
		}
		base, ok := strings.CutSuffix(header.Name, metaSuffix)
		if !ok {
			continue
		}
		m, err := readMetadata(s.members.archive)
		if err != nil {
			return nil, fmt.Errorf("%.100s: %w", header.Name, err)
		}
		if !m.inStream() {
			return nil, fmt.Errorf("%.100s is not part of a hyperfix stream: give this archive as a file of its own", header.Name)
		}
		return &member{base, m}, nil
	}
}

func (s *stream) samplesOf(m *member) (io.Reader, int64, error) {
	header, err := s.members.next()
	if err != nil {
		return nil, 0, err
	}
	if header == nil || header.Name != m.base+dataSuffix {
		return nil, 0, errors.New("its samples do not follow its metadata")
	}
	return s.members.archive, header.Size, nil
}

package sigmf

import (
	"context"
	"crypto/sha512"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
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
	return &stream{name: name, members: newMemberReader(r)}
}

type stream struct {
	name    string
	members *memberReader
	call    blocking.Call[*sdr.Window]
	windows int
	ahead   *member // read too early, when a window lacked a recording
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
	return a.finish()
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
		if m.Global.Window == nil {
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

// assembly gathers the recordings of one window.
type assembly struct {
	window sdr.Window
	info   *windowInfo
	size   int64
}

func (a *assembly) whole() bool {
	return a.info != nil && len(a.window.Recordings) >= len(a.info.Sensors)
}

// takes reports whether m belongs to the window that has been begun.
func (a *assembly) takes(m *metadata) bool {
	return m.Global.Window.Index == a.info.Index && a.window.Recording(m.Global.Sensor) == nil
}

func (a *assembly) add(m *metadata, open func() (io.Reader, int64, error)) error {
	g := m.Global
	if a.info == nil {
		a.info, a.window.Event, a.window.Source = g.Window, g.Window.Event, g.Source
	}
	if g.MetadataOnly {
		return nil
	}
	if len(m.Captures) != 1 || m.Captures[0].SampleStart != 0 || m.Captures[0].HeaderBytes != 0 || g.Channels > 1 || g.TrailingBytes != 0 {
		return errors.New("a recording with hyperfix:window must be one plain capture of one channel: remove that key")
	}
	r, err := g.recording(&m.Captures[0])
	if err != nil {
		return err
	}
	samples, size, err := open()
	if err != nil {
		return err
	}
	if size > sdr.MaxWindowBytes-a.size {
		return errWindowTooLarge
	}
	a.size += size
	if r.Data, err = readSamples(samples, int(size)); err != nil {
		return err
	}
	if g.SHA512 != "" {
		if sum := sha512.Sum512(r.Data); !strings.EqualFold(hex.EncodeToString(sum[:]), g.SHA512) {
			return errChecksum
		}
	}
	a.window.Recordings = append(a.window.Recordings, r)
	return checkWindow(&a.window)
}

var errChecksum = errors.New("the samples do not match the checksum in core:sha512: copy them again, or remove that key if they were edited on purpose")

func (a *assembly) finish() (*sdr.Window, error) {
	w := &a.window
	for _, m := range a.info.Missing {
		w.Missing = append(w.Missing, sdr.Absence(m))
	}
	for _, id := range a.info.Sensors {
		if w.Recording(id) == nil {
			w.Missing = append(w.Missing, sdr.Absence{Sensor: id, Reason: "its recording is not in the input"})
		}
	}
	if err := checkWindow(w); err != nil {
		return nil, err
	}
	return w, nil
}

// trustedBytes is how much is allocated on a header's word alone.
const trustedBytes = 32 << 20

// readSamples reads size bytes. Past trustedBytes, memory grows as they arrive.
func readSamples(r io.Reader, size int) ([]byte, error) {
	data := sdr.NewBuffer(min(size, trustedBytes))
	for filled := 0; ; {
		_, err := io.ReadFull(r, data[filled:])
		if errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		if filled = len(data); err != nil || filled == size {
			return data, err
		}
		more := min(size-filled, 3*filled)
		data = slices.Grow(data, more)[:filled+more]
	}
}

package sigmf

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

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
	r, err := g.recording(&m.Captures[0])
	if err != nil {
		return err
	}
	samples, size, err := open()
	if err != nil {
		return err
	}
	if size > sdr.MaxWindowBytes-a.size {
		return sdr.ErrWindowTooLarge
	}
	a.size += size
	if r.Data, err = readSamples(samples, int(size)); err != nil {
		return err
	}
	if err := verify(bytes.NewReader(r.Data), g.SHA512, errChecksum); err != nil {
		return err
	}
	a.window.Recordings = append(a.window.Recordings, r)
	return checkWindow(&a.window)
}

var errChecksum = errors.New("the samples do not match the checksum in core:sha512: copy them again, or remove that key if they were edited on purpose")

// finish returns the window. A sensor that is listed but has no recording is
// missing if it is among those seen; otherwise the user chose to leave it out.
func (a *assembly) finish(seen map[string]bool) (*sdr.Window, error) {
	w := &a.window
	for _, m := range a.info.Missing {
		w.Missing = append(w.Missing, sdr.Absence(m))
	}
	for _, id := range a.info.Sensors {
		if w.Recording(id) == nil && seen[id] {
			w.Missing = append(w.Missing, sdr.Absence{Sensor: id, Reason: "its recording is not in the input"})
		}
	}
	if err := checkWindow(w); err != nil {
		return nil, err
	}
	for i := 0; i < len(w.Recordings) && len(seen) < tdoa.MaxSensors; i++ {
		seen[w.Recordings[i].Sensor] = true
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

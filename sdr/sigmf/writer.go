package sigmf

import (
	"archive/tar"
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Writer writes the IQ stream.
type Writer struct {
	buffer  *bufio.Writer
	archive *tar.Writer
	windows int
}

// NewWriter starts a stream on w. Nothing is written before the first window.
func NewWriter(w io.Writer) *Writer {
	enlargePipe(w)
	buffer := bufio.NewWriter(w) // gathers headers and metadata; samples pass it by
	return &Writer{buffer: buffer, archive: tar.NewWriter(buffer)}
}

// Write appends a window and flushes it, so that it can be read at once,
// whatever happens later. The window still belongs to the caller. An invalid
// one is refused before any of it is written.
func (w *Writer) Write(window *sdr.Window) error {
	if err := checkWindow(window); err != nil {
		return fmt.Errorf("window %s: %w", window.Event, err)
	}
	shared := newMetadata(w.windows, window)
	if len(window.Recordings) == 0 {
		shared.Global.MetadataOnly = true
		if err := w.writeMetadata(fmt.Sprintf("%06d", w.windows), shared, tdoa.Time{}); err != nil {
			return err
		}
	}
	for i := range window.Recordings {
		r := &window.Recordings[i]
		name := fmt.Sprintf("%06d_%02d_%.40s", w.windows, i, strings.Map(portable, r.Sensor))
		if err := w.writeMetadata(name, shared.with(r), r.Start); err != nil {
			return err
		}
		if err := w.writeMember(name+dataSuffix, r.Data, r.Start); err != nil {
			return err
		}
	}
	w.windows++
	if err := w.archive.Flush(); err != nil {
		return err
	}
	return w.buffer.Flush()
}

// Close marks the end of the stream; without the mark, readers report it as cut
// short. It does not close the underlying writer.
func (w *Writer) Close() error {
	if err := w.archive.Close(); err != nil {
		return err
	}
	return w.buffer.Flush()
}

func (w *Writer) writeMetadata(name string, m metadata, start tdoa.Time) error {
	text, err := json.MarshalIndent(m, "", " ")
	if m.Global.BandwidthHz > 0 { // beside a narrow band's few samples, the indentation would count
		text, err = json.Marshal(m)
	}
	if err != nil {
		return err
	}
	return w.writeMember(name+metaSuffix, append(text, '\n'), start)
}

// archiveDate is the date of members whose own is implausible to tar, which
// warns of each file from 1970.
var archiveDate = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

func (w *Writer) writeMember(name string, content []byte, start tdoa.Time) error {
	date := start.UTC().Truncate(time.Second)
	if date.Before(archiveDate) || date.Year() > 2200 {
		date = archiveDate
	}
	header := tar.Header{Name: name, Mode: 0o644, Size: int64(len(content)), ModTime: date, Format: tar.FormatUSTAR}
	if err := w.archive.WriteHeader(&header); err != nil {
		return err
	}
	_, err := w.archive.Write(content)
	return err
}

// portable replaces what some file system or shell would stumble over.
func portable(r rune) rune {
	if r == '-' || ('0' <= r && r <= '9') || ('a' <= r && r <= 'z') || ('A' <= r && r <= 'Z') {
		return r
	}
	return '_'
}

// checkWindow holds the writer and the readers to the same rules.
func checkWindow(w *sdr.Window) error {
	if len(w.Recordings) > tdoa.MaxSensors || len(w.Missing) > tdoa.MaxSensors {
		return fmt.Errorf("the window has more than the limit of %d sensors", tdoa.MaxSensors)
	}
	if w.Source != nil {
		if err := tdoa.ValidateID(w.Source.ID); err != nil {
			return fmt.Errorf("calibration source: %w", err)
		}
	}
	var size int64
	for i := range w.Recordings {
		r := &w.Recordings[i]
		if err := r.Validate(); err != nil {
			return fmt.Errorf("sensor %.60s: %w", r.Sensor, err)
		}
		if year := r.Start.UTC().Year(); year < 0 || year > 9999 {
			return fmt.Errorf("sensor %s: the year %d is not on the calendar", r.Sensor, year)
		}
		if w.Recording(r.Sensor) != r {
			return fmt.Errorf("sensor %s has two recordings in one window", r.Sensor)
		}
		if size += int64(len(r.Data)); size > sdr.MaxWindowBytes {
			return sdr.ErrWindowTooLarge
		}
	}
	return nil
}

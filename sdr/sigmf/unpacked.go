package sigmf

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
)

// InStream reports whether r was unpacked from an IQ stream. Such recordings
// keep their windows when given to Streams.
func (r *Recording) InStream() bool { return r.stream != "" }

// Rename sets the id of r's sensor.
func (r *Recording) Rename(sensor string) { r.meta.Global.Sensor = sensor }

// Streams puts unpacked recordings, in any order, back into the streams that
// they came from. It ignores those that are not InStream.
func Streams(recordings []*Recording) []sdr.Source {
	var sources []sdr.Source
	streams := map[string]*unpacked{}
	recordings = slices.DeleteFunc(slices.Clone(recordings), func(r *Recording) bool { return !r.InStream() })
	slices.SortStableFunc(recordings, func(a, b *Recording) int {
		return cmp.Or(cmp.Compare(a.meta.Global.Window.Index, b.meta.Global.Window.Index), cmp.Compare(a.base, b.base))
	})
	for _, r := range recordings {
		if streams[r.stream] == nil {
			streams[r.stream] = &unpacked{seen: map[string]bool{}}
			sources = append(sources, streams[r.stream])
		}
		streams[r.stream].rest = append(streams[r.stream].rest, r)
		streams[r.stream].seen[r.meta.Global.Sensor] = true
	}
	return sources
}

type unpacked struct {
	rest []*Recording
	seen map[string]bool // sensors
}

func (u *unpacked) Next(ctx context.Context) (*sdr.Window, error) {
	if len(u.rest) == 0 {
		return nil, io.EOF
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var a assembly
	for len(u.rest) > 0 && (a.info == nil || a.takes(u.rest[0].meta)) {
		r := u.rest[0]
		err := a.add(r.meta, func() (io.Reader, int64, error) { return r.reader(), r.samples.Size(), nil })
		if err != nil {
			return nil, fmt.Errorf("%s: %w", r.label, err)
		}
		u.rest = u.rest[1:]
	}
	return a.finish(u.seen)
}

func (u *unpacked) Close() error { return nil }

// reader reads the data file from its start.
func (r *Recording) reader() io.Reader { return io.NewSectionReader(r.samples, 0, r.samples.Size()) }

package input

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/decompress"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/iqfile"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
)

// pipe is an input that cannot seek, and may keep us waiting.
type pipe struct {
	argument
	done     chan struct{} // closed once contents and err are set
	contents contents
	err      error
	known    bool // the opener has seen that it is done
}

// startPipe finds out in the background what r holds; nil is the file at a.path.
func (o *opener) startPipe(a argument, r io.Reader) {
	p := &pipe{argument: a, done: make(chan struct{})}
	o.pipes = append(o.pipes, p)
	go func() {
		defer func() {
			recoverTo(&p.err, recover())
			close(p.done)
			o.sniffed <- p
		}()
		if p.contents, p.err = o.readPipe(a, r); p.err == nil {
			p.err = o.rename(&p.contents, a)
		}
	}()
}

func recoverTo(err *error, fault any) {
	if fault != nil {
		*err = fmt.Errorf("internal error while reading: %v", fault)
	}
}

func (o *opener) readPipe(a argument, r io.Reader) (contents, error) {
	if r == nil {
		file, err := os.Open(a.path)
		if err != nil {
			return contents{}, cli.FileError(err, "check its permissions")
		}
		o.keep(file)
		r = file
	}
	kind, r := sniff(r)
	if kind == sigmf.Stream {
		return contents{sites: []*site{newSite(a, sigmf.NewStream(a.name(), r), true)}}, nil
	}
	head, r := peek(r)
	if kind == sigmf.Archive || iqfile.HasHeader(head) {
		file, err := o.spool(a.name(), r)
		if err != nil {
			return contents{}, err
		}
		return o.readFile(a, file)
	}
	source, err := iqfile.NewStream(a.name(), r, o.hints(a))
	if err != nil && !o.flags.describeRaw() && filepath.Ext(decompress.TrimExt(a.path)) == "" {
		err = notAStream(a, r)
	}
	if err != nil {
		return contents{}, err
	}
	s := newSite(a, source, true)
	s.raw = true
	return contents{sites: []*site{s}}, nil
}

// sniff is sigmf.Sniff for input that may be compressed.
func sniff(r io.Reader) (sigmf.Kind, io.Reader) {
	kind, r := sigmf.Sniff(r)
	if kind != sigmf.NotArchive {
		return kind, r
	}
	return sigmf.Sniff(decompress.NewReader(r))
}

// peek returns the first bytes of r, and a reader of all of it.
func peek(r io.Reader) ([]byte, io.Reader) {
	head := make([]byte, iqfile.HeadBytes)
	n, _ := io.ReadFull(r, head) // the next read meets the error again
	return head[:n], io.MultiReader(bytes.NewReader(head[:n]), r)
}

// Next makes a source of a pipe that the others went on without.
func (p *pipe) Next(ctx context.Context) (*sdr.Window, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-p.done:
	}
	if p.err != nil {
		return nil, p.err
	}
	if len(p.contents.sites) != 1 {
		return nil, errors.New(p.name() + " came too late to be aligned with the others: give it as a file, or raise --patience")
	}
	return p.contents.sites[0].source.Next(ctx)
}

// Close leaves the file to the opener.
func (p *pipe) Close() error { return nil }

package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/tdoa"
)

const whatThisIs = `this is hyperfix's locate, which finds radio transmitters; the file finder is usually /usr/bin/locate.
It reads measurements from files or a pipe, as in: capture --scene fixtures/weak-attack.toml | xcorr | locate`

func checkInputs(paths []string) error {
	if len(paths) == 0 && cli.IsTerminal(os.Stdin) {
		return cli.Usagef("%s", whatThisIs)
	}
	for _, path := range paths {
		if _, err := os.Stat(path); path != "-" && !transport.IsAddress(path) && err != nil {
			remedy := "check the path"
			if filepath.Ext(path) == "" && filepath.Base(path) == path {
				remedy += "; " + whatThisIs
			}
			return cli.FileError(err, remedy)
		}
	}
	return nil
}

// item is a measurement, or the error that ends the input.
type item struct {
	file string
	tdoa.Measurement
	err      error
	bookmark *transport.Bookmark // nil unless it is from a server
}

// inputFlags say how to read from a NATS server.
type inputFlags struct {
	server *transport.Flags
	reader string
}

func (f *inputFlags) register(flags *pflag.FlagSet) {
	f.server = new(transport.Flags)
	f.server.Register(flags, f.server.QuitIdle, func(flags *pflag.FlagSet) {
		flags.StringVar(&f.reader, "reader", "locate", "go on where the last reader of this `NAME` stopped on the NATS server; a new name starts at the oldest measurement")
	})
}

// input is the measurements, in order.
type input struct {
	names []string // of the arguments, fit to be shown
	items <-chan item

	server *server // nil without one
	stop   context.CancelFunc

	awaited []*transport.Bookmark // of the targets whose fixes have not been written
	fixes   int                   // that have
}

// openInput starts to parse the files in order, beside the solver.
func openInput(ctx context.Context, s settings, paths []string) (*input, error) {
	in, files := &input{names: slices.Clone(paths)}, paths
	switch at := slices.IndexFunc(paths, transport.IsAddress); {
	case at < 0:
		if err := s.input.server.Unused(); err != nil {
			return nil, err
		}
	case at < len(paths)-1:
		return nil, cli.Usagef("a NATS server has no end, so it must be the last input")
	case tdoa.ValidateID(s.input.reader) != nil:
		return nil, cli.Usagef("--reader: %v", tdoa.ValidateID(s.input.reader))
	default:
		link, err := transport.NewLink(paths[at], s.input.server)
		if err != nil {
			return nil, err
		}
		if s.survey != "" { // it reads all that there is, and does not make the fixes
			s.input.reader = ""
		}
		in.server, in.names[at], files = &server{link, transport.NewReader(link, s.input.reader), s.Network}, link.String(), paths[:at]
	}
	items := make(chan item, 16)
	ctx, in.stop = context.WithCancel(ctx)
	in.items = items
	go func() {
		defer close(items)
		if err := in.read(ctx, files, s.Network, items); err != nil {
			items <- item{err: err}
		}
	}()
	return in, nil
}

func (in *input) read(ctx context.Context, files []string, network *tdoa.Network, items chan<- item) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error while reading: %v", cause)
		}
	}()
	for _, path := range files {
		if err := readFile(ctx, path, network, items); err != nil {
			return err
		}
	}
	if in.server == nil {
		return nil
	}
	return in.server.read(ctx, items)
}

// took is told how an item was received, and returns the error that ends the run.
// On a server, a bad measurement would end every later run too, so it is left out.
func (in *input) took(it item, err error) error {
	switch {
	case err != nil && it.bookmark == nil:
		return fmt.Errorf("%s: %w", it.file, err)
	case err != nil:
		in.server.link.Warnf(strings.TrimPrefix(err.Error(), fmt.Sprintf("window %q", it.Event)), "%s: %v; such windows are left out", it.file, err)
	case in.server != nil && it.Source == nil:
		in.awaited = append(in.awaited, it.bookmark)
	}
	return nil
}

// written is told how many fixes have left the program so far. There is one for each target, in order.
func (in *input) written(fixes int) {
	count := min(fixes-in.fixes, len(in.awaited))
	if count > 0 && in.awaited[count-1] != nil {
		in.server.reader.Done(*in.awaited[count-1])
	}
	in.awaited, in.fixes = in.awaited[count:], fixes
}

func (in *input) close() {
	if in.stop(); in.server != nil {
		in.server.save()
	}
}

package main

import (
	"context"
	"fmt"
	"os"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/tdoa"
)

// output is where the measurements go.
type output struct {
	write func(tdoa.Measurement) error
	close func() error
}

func (s *settings) openOutput(ctx context.Context, args []string, in, out *transport.Link) (output, error) {
	switch {
	case out != nil && in != nil: // the worker stores them itself
		return output{func(tdoa.Measurement) error { return nil }, func() error { return nil }}, nil
	case out != nil:
		return openServer(ctx, out), nil
	case isAmong(s.output, append(args, s.input.NetworkPath, s.responses.Log)):
		return output{}, fmt.Errorf("%s is both input and output: choose another name", s.output)
	}
	return openLines(s.output, s.force)
}

// isAmong reports that a file is one of the inputs, each "[ID=]PATH", or the other half of one in SigMF.
func isAmong(path string, inputs []string) bool {
	target, err := os.Stat(path)
	if err != nil || !target.Mode().IsRegular() {
		return false
	}
	_, isPart := sigmf.Resolve(path)
	return isPart || input.Reads(path, inputs...)
}

// openLines writes each measurement at once and whole, for a locator that is waiting.
func openLines(path string, force bool) (output, error) {
	file, closeFile := os.Stdout, func() error { return nil }
	if path != "" && path != "-" {
		var err error
		if file, err = cli.CreateBinary(path, force); err != nil {
			return output{}, err
		}
		closeFile = file.Close
	}
	return output{close: closeFile, write: func(m tdoa.Measurement) error {
		line, err := m.MarshalJSON()
		if err == nil {
			_, err = file.Write(append(line, '\n'))
		}
		return err
	}}, nil
}

// openServer publishes the measurements of an input that is not on a server.
func openServer(ctx context.Context, link *transport.Link) output {
	publisher := transport.NewPublisher(link)
	return output{
		write: func(m tdoa.Measurement) error { return publisher.Send(ctx, m) },
		close: func() error { return publisher.Close(ctx) },
	}
}

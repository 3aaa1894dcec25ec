package main

import (
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/decompress"
	"github.com/hyperfix/hyperfix/tdoa"
)

func readFile(ctx context.Context, path string, network *tdoa.Network, items chan<- item) (err error) {
	name, file, err := cli.Open(ctx, path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	reader := tdoa.NewReader(name, decompressed(file))
	reader.Network, reader.Warn = network, func(message string) { cli.Warnf("%s", message) }
	for ctx.Err() == nil {
		m, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		items <- item{file: name, Measurement: m}
	}
	return ctx.Err()
}

type statter interface{ Stat() (fs.FileInfo, error) }

// decompressed keeps a file's Stat, by which a tdoa.Reader tells it from a live pipe.
func decompressed(r io.Reader) io.Reader {
	if file, ok := r.(statter); ok {
		return struct {
			io.Reader
			statter
		}{decompress.NewReader(r), file}
	}
	return decompress.NewReader(r)
}

package main

import (
	"context"
	"errors"
	"io"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/tdoa"
)

func readFile(ctx context.Context, path string, items chan<- item) (err error) {
	name, file, err := cli.Open(ctx, path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	for reader := tdoa.NewReader(name, file); ctx.Err() == nil; {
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

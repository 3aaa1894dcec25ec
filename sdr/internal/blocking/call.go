// Package blocking lets a context end the wait for a read that cannot be
// interrupted, such as one from a pipe.
package blocking

import (
	"context"
	"fmt"
)

// Call runs one function at a time in the background. Its zero value is ready.
type Call[T any] struct {
	pending chan result[T]
	err     error
}

type result[T any] struct {
	value T
	err   error
}

// Do returns what f returns, unless ctx ends first. The next Do then goes on
// waiting for that same run, so that nothing is lost. Once f has failed, Do
// returns its error for ever.
func (c *Call[T]) Do(ctx context.Context, f func() (T, error)) (T, error) {
	var none T
	if c.err != nil {
		return none, c.err
	}
	if err := ctx.Err(); err != nil {
		return none, err
	}
	if c.pending == nil {
		c.pending = make(chan result[T], 1)
		go run(f, c.pending)
	}
	select {
	case <-ctx.Done():
		return none, ctx.Err()
	case r := <-c.pending:
		c.pending, c.err = nil, r.err
		return r.value, r.err
	}
}

func run[T any](f func() (T, error), done chan<- result[T]) {
	var r result[T]
	defer func() {
		if fault := recover(); fault != nil {
			r.err = fmt.Errorf("internal error while reading: %v", fault)
		}
		done <- r
	}()
	r.value, r.err = f()
}

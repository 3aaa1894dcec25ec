package main

import (
	"context"
	"runtime"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/internal/transport/worker"
)

// recordingFlags describe or cut recordings, which a site has done before it sends them.
var recordingFlags = []string{"window", "segments", "guard", "datatype", "rate", "file-start"}

// links returns the servers of the input and of the output. Each may be nil.
func (s *settings) links(args []string) (in, out *transport.Link, err error) {
	fromServer := slices.ContainsFunc(args, func(arg string) bool {
		_, afterID, _ := strings.Cut(arg, "=")
		return transport.IsAddress(arg) || transport.IsAddress(afterID)
	})
	switch {
	case fromServer && (len(args) > 1 || !transport.IsAddress(args[0])):
		return nil, nil, cli.Usagef("a NATS server must be the only input, and takes no ID=: send recordings there with capture ID=FILE -o nats://HOST:PORT/NAME")
	case fromServer:
		in, err = transport.NewLink(args[0], &s.server)
	case !transport.IsAddress(s.output):
		err = s.server.Unused()
	case s.targetsOnly || s.server.QuitIdleS > 0 || s.server.StreamAgeS > 0 || s.server.StreamBytes > 0:
		err = cli.Usagef("--quit-idle, --targets-only, --stream-age and --stream-size need a NATS server as the input")
	}
	if err == nil && transport.IsAddress(s.output) {
		out, err = transport.NewLink(s.output, &s.server)
	}
	return in, out, err
}

// work joins the workers of a standing network.
func (s *settings) work(ctx context.Context, in, out *transport.Link) error {
	for _, name := range recordingFlags {
		if s.flags.Changed(name) {
			return cli.Usagef("--%s is for recordings, and a NATS server holds windows that are already cut: give it to capture, at each site", name)
		}
	}
	if s.targetsOnly && (s.responses.Log != "" || s.responses.Reference != "") {
		return cli.Usagef("--targets-only is for a worker without --responses, and does not go with --reference, under which every window holds responses")
	}
	// Each message from the server is garbage at once. Counted as live, this memory makes
	// collections rarer, which halves the work on an easy signal. It is never touched.
	ballast := make([]byte, 64<<20)
	defer runtime.KeepAlive(ballast)
	return worker.Run(ctx, worker.Options{
		In: in, Out: out, Idle: s.server.Idle(), Input: &s.input, Correlator: s.Options, Responses: s.responses, TargetsOnly: s.targetsOnly,
	})
}

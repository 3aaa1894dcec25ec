package main

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"slices"
	"time"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/internal/transport/worker"
)

// recordingFlags describe or cut recordings, which a site has done before it sends them.
var recordingFlags = []string{"window", "segments", "guard", "datatype", "rate", "file-start"}

// links returns the servers of the input and of the output. Each may be nil.
func (s *settings) links(args []string) (in, out *transport.Link, err error) {
	fromServer := slices.ContainsFunc(args, transport.IsAddressArgument)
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
	if os.Getenv("GOGC") == "" {
		go paceCollections(ctx)
	}
	return worker.Run(ctx, worker.Options{
		In: in, Out: out, Idle: s.server.Idle(), Input: &s.input, Correlator: s.Options, Responses: s.responses, TargetsOnly: s.targetsOnly,
	})
}

// paceCollections lets garbage grow to a fixed size before it is collected. Each message from
// the server is garbage at once, and a share of a small heap would be full after a few.
func paceCollections(ctx context.Context) {
	const garbageBytes, leastPercent = 24 << 20, 30
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for percent := 0; transport.Sleep(ctx, 50*time.Millisecond) == nil; {
		metrics.Read(live)
		if wanted := max(leastPercent, int(100*garbageBytes/max(live[0].Value.Uint64(), garbageBytes/4))); wanted != percent {
			percent = wanted
			debug.SetGCPercent(percent)
		}
	}
}

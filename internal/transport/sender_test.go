//go:build unix

package transport_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/hyperfix/hyperfix/internal/localnats"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

func TestRadioDropsTheOldestAndSaysSo(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	cable := r.cable()
	cable.cut(true)
	link, err := transport.NewLink(cable.address, new(transport.Flags))
	r.must(err)
	var said text
	link.Warn = func(format string, args ...any) { fmt.Fprintf(&said, format+"\n", args...) }

	// The buffer holds 4 of these 10 windows of one second.
	sender := transport.NewSender(link, 1_000_000, true)
	for second := range int64(10) {
		r.must(sender.Send(t.Context(), &sdr.Window{Recordings: []sdr.Recording{{
			Sensor: "north pole.1", Start: tdoa.Unix(second, 0), RateHz: 100e3, Type: sdr.CI8, Data: make([]byte, 200_000), Stepped: second == 2,
		}}}))
	}
	cable.cut(false)
	r.must(sender.Close(t.Context()))
	for _, part := range []string{"the buffer of 1 MB is full", "dropped 6 windows (1.2 MB) from 1970-01-01 00:00:00.000 to 1970-01-01 00:00:06.000 UTC"} {
		if !strings.Contains(said.String(), part) {
			t.Errorf("it said\n%swant %q", &said, part)
		}
	}

	var got []string
	r.must(r.with(func(ctx context.Context, c *transport.Conn) error {
		stream, err := c.Open(ctx, transport.Recordings)
		r.must(err)
		feed, err := stream.Follow(ctx, c.Subject(transport.Samples, "*", "recording"), 1)
		r.must(err)
		for {
			m, err := feed.Next(ctx)
			if r.must(err); m.Seq == 0 {
				continue
			}
			sensor, _ := transport.SensorOf(m.Subject)
			rec, err := transport.ParseRecording(m.Data)
			if err != nil || rec.Last {
				return err
			}
			got = append(got, fmt.Sprint(sensor, " ", rec.Start.UTC().Unix(), " ", rec.Stepped))
		}
	}))
	// The step in a dropped window is passed on.
	if want := []string{"north pole.1 6 true", "north pole.1 7 false", "north pole.1 8 false", "north pole.1 9 false"}; !slices.Equal(got, want) {
		t.Errorf("the server has %q, want %q", got, want)
	}
}

func TestStreamsHaveBounds(t *testing.T) {
	t.Parallel()
	r := &rig{t: t, folder: t.TempDir()}
	r.write("server.conf", fmt.Sprintf("jetstream {store_dir: %q, max_file_store: 1200000000}\nmax_payload: 4096\n", r.folder))
	r.serve(localnats.New(r.folder, "-c", filepath.Join(r.folder, "server.conf")))
	r.shortScene(1)
	bounds := func(kind transport.Kind) (config jetstream.StreamConfig) {
		r.must(r.with(func(ctx context.Context, c *transport.Conn) error {
			stream, err := c.Open(ctx, kind)
			if err == nil {
				config = stream.CachedInfo().Config
			}
			return err
		}))
		return config
	}
	check := func(kind transport.Kind, age time.Duration, bytes int64) {
		t.Helper()
		if config := bounds(kind); config.MaxAge != age || config.MaxBytes != bytes {
			t.Errorf("%s are kept for %v and up to %d bytes, want %v and %d", kind, config.MaxAge, config.MaxBytes, age, bytes)
		}
	}
	site := r.start("capture --scene scene.toml -o $NET")
	site.ends(0)
	site.awaitNote("keeps only 1 GB of samples")
	check(transport.Samples, time.Hour, 1e9)
	r.run(worker + "--quit-idle 0.1s --stream-age 10min --stream-size 50M")
	check(transport.Samples, 10*time.Minute, 50e6)
	check(transport.Recordings, 10*time.Minute, 100e6)
	check(transport.Windows, 24*time.Hour, 100e6)
	check(transport.Measurements, 24*time.Hour, 500e6)
	// With this server's small messages, the samples came in many parts.
	same(t, r.measurements(), r.run("capture --scene scene.toml | xcorr --network scene.toml"), `"tdoa_s"`, 6)

	tooLarge := r.start(worker + "--stream-size 5G")
	tooLarge.ends(1)
	tooLarge.awaitNote("no room for 5 GB of samples")
}

func TestNetworkOutlivesTheServersStore(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.shortScene(2)
	r.start(worker)
	locate := r.start("locate $NET")
	r.run("capture --scene scene.toml -o $NET")
	locate.awaitLines(2)
	r.server.Stop(os.Kill)
	r.must(os.RemoveAll(filepath.Join(r.folder, "jetstream")))
	r.must(r.server.Start())
	r.run("capture --scene scene.toml -o $NET")
	locate.awaitLines(4)
	if got := locate.interrupt(); strings.Count(got, `"type":"fix"`) != 4 || strings.Contains(got, "no_fix") {
		t.Errorf("want 4 fixes, got\n%s", got)
	}
}

func TestManySensorsMakeAResultLargerThanAMessage(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	scene := "version = 1\n[scene]\nwindow = \"1ms\"\nwindows = 2\n[signal]\nkind = \"noise\"\nfreq = \"433M\"\nbandwidth = \"1M\"\nsnr_db = 20.0\n[[transmitter]]\nx = 10.0\ny = 20.0\n"
	for i := range 42 {
		scene += fmt.Sprintf("[[sensor]]\nid = \"S%d\"\nx = %d.0\ny = %d.0\n", i+1, i%7*300, i/7*400)
	}
	r.write("scene.toml", scene)
	r.run("capture --scene scene.toml -o $NET; " + worker + "--quit-idle 0.1s")
	want := r.run("capture --scene scene.toml | xcorr --network scene.toml")
	if same(t, r.measurements(), want, `"tdoa_s"`, 2); len(want) < 2*128<<10 {
		t.Errorf("two results of %d bytes in all fit in their messages", len(want))
	}
}

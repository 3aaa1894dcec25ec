//go:build linux && !race

package input

import (
	"archive/tar"
	"bytes"
	"os"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
)

const capBytes = 400 << 20

// TestLimits runs itself again with its memory capped, where one allocation on
// a file's word would be fatal.
func TestLimits(t *testing.T) {
	if os.Getenv("HYPERFIX_CAPPED") == "" {
		command := exec.Command(os.Args[0], "-test.run=^TestLimits$")
		command.Env = append(os.Environ(), "HYPERFIX_CAPPED=1", "GOMAXPROCS=2")
		if output, err := command.CombinedOutput(); err != nil {
			t.Fatalf("%v: %.2000s", err, output)
		}
		return
	}
	testkit.MustDo(unix.Setrlimit(unix.RLIMIT_DATA, &unix.Rlimit{Cur: capBytes, Max: capBytes}))
	inFolder(t, map[string][]byte{
		"x.sigmf-data":     {1, 2},
		"huge.sigmf-meta":  []byte("{   "),
		"x.sigmf-meta":     []byte(`{"global": {}, "captures": [` + strings.Repeat("{},", 2<<20) + "{}]}"),
		"wide.wav":         []byte("RIFF....WAVEfmt \x10\x00\x00\x00\x01\x00\xff\xff........\x04\x00\x10\x00data\xff\xff\xff\xff...."),
		"chunk.wav":        []byte("RIFF....WAVEauxi\xff\xff\xff\xff"),
		"long_20Msps.cf32": nil,
	})
	for _, name := range []string{"huge.sigmf-meta", "chunk.wav", "long_20Msps.cf32"} {
		testkit.MustDo(os.Truncate(name, 3<<30))
	}
	for _, c := range []struct {
		stdin      []byte
		args, want string
	}{
		{claiming(sdr.MaxWindowBytes + 1), "", "over the limit of 1024 MiB"},
		{claiming(sdr.MaxWindowBytes), "", "cut short"},
		{nil, "huge.sigmf-meta", "over the limit of 32 MiB"},
		{nil, "x.sigmf-meta", "over the limit of 100000"},
		{nil, "wide.wav", "65535 channels"},
		{nil, "chunk.wav", "no fmt chunk"},
		{nil, "--window 60s long_20Msps.cf32", "shorter --window"},
	} {
		if _, err := readAll(t, c.stdin, strings.Fields(c.args)...); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.args, err, c.want)
		}
	}
}

// claiming returns a stream that announces size bytes of samples, and ends.
func claiming(size int64) []byte {
	stream := sourcetest.Stream(window(0, 1, "A"))
	name := "000000_00_A.sigmf-data"
	metadata, _, _ := bytes.Cut(stream, []byte(name))
	buffer := bytes.NewBuffer(metadata)
	testkit.MustDo(tar.NewWriter(buffer).WriteHeader(&tar.Header{Name: name, Size: size}))
	return buffer.Bytes()
}

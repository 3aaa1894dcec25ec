package input

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"runtime"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
)

// pipeOf returns an argument that reads content through a pipe.
func pipeOf(t *testing.T, id string, content io.Reader) string {
	r, w, err := os.Pipe()
	testkit.NoError(t, err)
	t.Cleanup(func() { _ = r.Close() })
	go func() {
		_, _ = io.Copy(w, content)
		_ = w.Close()
	}()
	return fmt.Sprintf("%s=/proc/self/fd/%d", id, r.Fd())
}

func TestPipesShareTheLimitOnAWindow(t *testing.T) {
	const limit = 16 << 20
	// Each pipe has 2 MB a second, so that any one alone is within the limit.
	for _, c := range []struct {
		pipes   int
		windowS float64
		want    error
	}{{2, 4, nil}, {2, 6, sdr.ErrWindowTooLarge}, {8, 8, sdr.ErrWindowTooLarge}} {
		var args []string
		for i := range c.pipes {
			args = append(args, pipeOf(t, fmt.Sprint("S", i), io.LimitReader(rand.NewChaCha8([32]byte{byte(i)}), int64(2e6*c.windowS))))
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		windows, err := sourcetest.Drain(t, testkit.Must(Open(&Flags{Datatype: sdr.CU8, RateHz: 1e6, WindowS: c.windowS, maxWindowBytes: limit}, args)))
		runtime.ReadMemStats(&after)
		if !errors.Is(err, c.want) || (len(windows) == 1) != (c.want == nil) {
			t.Errorf("%d pipes of %g s gave %d windows and %v", c.pipes, c.windowS, len(windows), err)
		}
		if used := after.TotalAlloc - before.TotalAlloc; c.pipes == 2 && used > 3*limit {
			t.Errorf("%d pipes of %g s took %d MiB", c.pipes, c.windowS, used>>20)
		}
	}
}

func TestStreamsShareTheLimitOnAWindow(t *testing.T) {
	inFolder(t, testFiles())
	for limit, want := range map[int64]error{1200: nil, 1199: sdr.ErrWindowTooLarge} {
		if _, err := sourcetest.Drain(t, testkit.Must(Open(&Flags{maxWindowBytes: limit}, []string{"ab.sigmf", "c.sigmf"}))); !errors.Is(err, want) {
			t.Errorf("three sensors of 400 bytes under a limit of %d: %v", limit, err)
		}
	}
}

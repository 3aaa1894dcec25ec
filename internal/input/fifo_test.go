//go:build unix

package input

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
)

func TestFourLiveStreamsOneKilledMidway(t *testing.T) {
	inFolder(t, nil)
	ids := []string{"A", "B", "C", "D"}
	for _, id := range ids {
		testkit.MustDo(unix.Mkfifo(id, 0o600))
	}
	source := testkit.Must(open(t, nil, append(ids, "--patience", "0")...)) // before any has a writer
	var files []*os.File
	var writers []*sigmf.Writer
	for _, id := range ids {
		files = append(files, testkit.Must(os.OpenFile(id, os.O_WRONLY, 0)))
		writers = append(writers, sigmf.NewWriter(files[len(files)-1]))
	}
	for i := range 6 {
		if i == 3 {
			testkit.Must(files[3].WriteString("000003_00_D.sigmf-me"))
			testkit.MustDo(files[3].Close())
			writers = writers[:3]
		}
		for j, writer := range writers {
			testkit.MustDo(writer.Write(window(100*i, 100*i+100, ids[j])))
		}
		// Each window comes out before the next goes in.
		w := testkit.Must(source.Next(t.Context()))
		if len(w.Recordings) != len(writers) || (i >= 3 && !strings.Contains(fmt.Sprint(w.Missing), "{D D: the stream is cut short")) {
			t.Errorf("window %d has %d sensors; missing: %v", i, len(w.Recordings), w.Missing)
		}
	}
	for j, writer := range writers {
		testkit.MustDo(errors.Join(writer.Close(), files[j].Close()))
	}
	if _, err := source.Next(t.Context()); err == nil || errors.Is(err, io.EOF) {
		t.Errorf("the end is %v, want D's fault", err)
	}
	testkit.MustDo(source.Close())
}

func TestASiteThatNeverOpensItsPipeIsNamed(t *testing.T) {
	inFolder(t, testFiles())
	testkit.MustDo(unix.Mkfifo("silent", 0o600))
	windows, err := readAll(t, nil, "--patience", "20ms", "c.sigmf", "Z=silent")
	if got := outline(t, windows); got != "C 0-100 no Z | C 200-300 no Z" || err == nil || !strings.Contains(err.Error(), "silent has stalled") {
		t.Errorf("got %s, then %v", got, err)
	}
}

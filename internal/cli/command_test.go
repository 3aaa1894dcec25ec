package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/spf13/pflag"
)

func TestExitStatusAndMessages(t *testing.T) {
	for _, c := range []struct {
		args   string
		status int
		want   string
	}{
		{"tune --freq 433.92M --window 2.47us --mode FAST", 0, "4.3392e+08 2.47e-06 fast"},
		{"tune --help", 0, "(default 60ms)"},
		{"--help", 0, "tune       set the dial"},
		{"tune --version", 0, "radio (hyperfix) " + Version()},
		{"", 2, "name a command: tune"},
		{"tun", 2, `unknown command "tun"`},
		{"tune --freq -1", 2, "cannot be negative\nRun 'radio tune --help'"},
		{"tune --mode warp", 2, "choose from slow, fast"},
		{"tune fault", 1, "radio: bad \ufffd[2J input\n"},
		{"tune panic", 1, "this is a bug"},
		{"tune nofix", 3, ""},
		{"tune pipe", 0, ""},
		{"tune socket", 1, "broken pipe"},
		{"tune interrupt", 130, ""},
	} {
		var out strings.Builder
		tune := Command{Name: "tune", Summary: "set the dial", Setup: func(flags *pflag.FlagSet) Runner {
			freqHz, windowS, mode := 0.0, 0.06, "slow"
			QuantityVar(flags, &freqHz, "freq", "centre")
			DurationVar(flags, &windowS, "window", "length")
			ChoiceVar(flags, &mode, "mode", "pace", "slow", "fast")
			return func(_ context.Context, args []string) error {
				if len(args) == 0 {
					_, err := fmt.Fprint(&out, freqHz, windowS, " "+mode)
					return err
				}
				if args[0] == "panic" {
					panic("oops")
				}
				return map[string]error{
					"fault":     errors.New("bad \x1b[2J input"),
					"nofix":     ExitStatus(3),
					"pipe":      fmt.Errorf("writing: %w", &fs.PathError{Op: "write", Err: syscall.EPIPE}),
					"socket":    &net.OpError{Op: "write", Err: syscall.EPIPE},
					"interrupt": context.Canceled,
				}[args[0]]
			}
		}}
		err := Command{Name: "radio", Subcommands: []Command{tune}}.run(t.Context(), strings.Fields(c.args), &out)
		status := report(&out, "radio", err)
		if status != c.status || !strings.Contains(out.String(), c.want) || (c.want == "" && out.Len() > 0) {
			t.Errorf("%q: status %d and %q, want %d and %q", c.args, status, out.String(), c.status, c.want)
		}
	}
}

func TestCreateBinaryOverwritesOnlyWhenForced(t *testing.T) {
	path := filepath.Join(t.TempDir(), "night.sigmf")
	if err := os.WriteFile(path, []byte("samples"), 0o666); err != nil {
		t.Fatal(err)
	}
	if _, err := CreateBinary(path, false); err == nil || !strings.Contains(err.Error(), "--force") {
		t.Errorf("got %v, want a refusal", err)
	}
	if data, _ := os.ReadFile(path); string(data) != "samples" {
		t.Errorf("the file now holds %q", data)
	}
	file, err := CreateBinary(path, true)
	if err != nil {
		t.Fatal(err)
	}
	if info, _ := file.Stat(); file.Close() != nil || info.Size() != 0 {
		t.Error("the file was not replaced")
	}
}

func TestMessagesHidePasswords(t *testing.T) {
	var out strings.Builder
	note(&out, "capture", `net.csv: line 1 is "A,kiwi://a.example.org:8073,Password=hunter2" and no header`)
	if got := out.String(); strings.Contains(got, "hunter2") || !strings.Contains(got, "8073,Password=… and no header") {
		t.Errorf("got %q", got)
	}
}

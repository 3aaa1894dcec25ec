//go:build unix

package e2e

import (
	"runtime"
	"strings"
	"testing"
)

func TestCutStreamKeepsItsWholeWindows(t *testing.T) {
	d := newDesk(t)
	whole := d.run(0, "bin/capture --scene fixtures/no-attack.toml --windows 4 | tee run.sigmf | bin/xcorr").stdout
	// Five eighths of four equal windows is two and a half.
	r := d.run(1, "head -c $(($(wc -c < run.sigmf) * 5 / 8)) run.sigmf | bin/xcorr")
	r.says("stdin", "cut")
	if strings.Count(r.stdout, "\n") != 2 || !strings.HasPrefix(whole, r.stdout) {
		t.Errorf("wrote %q, want the first two windows", r.stdout)
	}
}

func TestCutMeasurementsKeepTheirFixes(t *testing.T) {
	d := newDesk(t)
	d.run(0, "bin/capture --scene fixtures/no-attack.toml | bin/xcorr > m")
	for _, method := range []string{"robust", "correct"} {
		r := d.run(1, "{ cat m; head -c 300 m; } | bin/locate --method "+method)
		r.says("stdin: line 17", "cut short")
		r.fixes(1)
	}
}

func TestEmptyAndForeignInput(t *testing.T) {
	d := newDesk(t)
	for line, want := range map[string]string{
		"bin/xcorr < /dev/null":                                     "stdin",
		"bin/locate < /dev/null":                                    "stdin: empty",
		"bin/xcorr < fixtures/network.csv":                          "text",
		"tar cf - fixtures/network.csv | bin/xcorr":                 "SigMF",
		"bin/capture --scene fixtures/no-attack.toml | bin/locate":  "through xcorr",
		"bin/locate fixtures/network.csv":                           "fixtures/network.csv: line 1: the header has no column toa_s",
		"bin/locate absent.jsonl":                                   "absent.jsonl",
		"bin/capture --scene fixtures/network.csv":                  "fixtures/network.csv",
		"bin/xcorr --network absent.toml < /dev/null":               "absent.toml",
		"bin/calsource emit --keys fixtures < fixtures/network.csv": "fixtures",
	} {
		r := d.run(1, line)
		if r.says(want); r.stdout != "" {
			t.Errorf("%s\nwrote %.80q", line, r.stdout)
		}
	}
}

func TestHelpVersionAndUsage(t *testing.T) {
	d := newDesk(t)
	for _, name := range []string{"capture", "xcorr", "locate", "calsource", "calsource keygen", "calsource challenge", "calsource emit"} {
		if help := d.run(0, "bin/"+name+" --help").stdout; !strings.Contains(help, "Examples:") {
			t.Errorf("the help of %s has no examples", name)
		}
		if version := d.run(0, "bin/"+name+" --version").stdout; !strings.Contains(version, "(hyperfix) ") {
			t.Errorf("the version of %s is %q", name, version)
		}
		d.run(2, "bin/"+name+" --no-such-flag").says("--no-such-flag", name+" --help")
	}
}

func TestClosedPipeIsQuiet(t *testing.T) {
	d := newDesk(t)
	d.run(0, `awk 'BEGIN { print "event,sensor,toa_s,sigma_s"; for (i = 0; i < 4000; i++) print int(i/4) ",S" i%4+1 ",0,1e-6" }' > many.csv`)
	for _, line := range []string{
		"bin/capture --scene fixtures/no-attack.toml",
		"bin/capture --scene fixtures/no-attack.toml | bin/xcorr",
		"bin/locate --method naive --network fixtures/no-attack.toml many.csv",
	} {
		if r := d.run(0, "{ "+line+" || echo failed >&2; } | head -c 1"); r.stderr != "" {
			t.Errorf("%s\nsaid %q", line, r.stderr)
		}
	}
}

func TestEndlessInputIsRefusedUnderAMemoryCap(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux enforces ulimit -d")
	}
	d := newDesk(t)
	for line, want := range map[string]string{
		`yes | tr -d '\n' | bin/locate`:                                               "longer than 4 MiB",
		`{ echo '{'; yes '"a":1,'; } | bin/locate`:                                    "longer than 4 MiB",
		`{ echo event,sensor,toa_s; seq -f '1,%.0f,0' 1e9; } | bin/locate`:            "more than 128 sensors",
		`yes '# remark' | bin/locate --network /dev/stdin fixtures/network.csv`:       "larger than the 1 MiB",
		`{ printf 'a='; yes '[' | head -c 900000; } | bin/capture --scene /dev/stdin`: "nest deeper",
	} {
		d.run(1, "ulimit -d 300000; "+line).says(want)
	}
}

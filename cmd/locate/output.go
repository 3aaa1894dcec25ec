package main

import (
	"bufio"
	"context"
	"errors"
	"os"
	"strings"
	"unicode"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/locate/report"
)

// maxNotes bounds what is said on stderr: each fix carries its own warnings.
const maxNotes = 12

// output sends fixes to stdout and to the pages.
type output struct {
	stdout *bufio.Writer
	fixes  report.Writer
	saved  *savedPage // nil without --report
	live   *livePage  // nil without --serve

	// noted holds the remarks made on stderr, less their figures. It is nil when
	// a table on the terminal makes them.
	noted                     map[string]bool
	windows, located, corrupt int
}

func newOutput(ctx context.Context, s settings, names []string) (o *output, err error) {
	o = &output{stdout: bufio.NewWriterSize(os.Stdout, 1<<16), noted: map[string]bool{}}
	switch {
	case s.format == "table" || s.format == "" && cli.IsTerminal(os.Stdout):
		o.fixes = report.NewTable(o.stdout)
		if cli.IsTerminal(os.Stdout) {
			o.noted = nil
		}
	case s.format == "csv":
		o.fixes = report.NewCSV(o.stdout)
	case s.format == "geojson":
		o.fixes = report.NewGeoJSON(o.stdout)
	default:
		o.fixes = report.NewJSONLines(o.stdout)
	}
	if s.report != "" {
		o.saved, err = newSavedPage(s, names)
	}
	if s.serve != nil && err == nil {
		o.live, err = newLivePage(ctx, s, names)
	}
	return o, err
}

func (o *output) write(fixes []locate.Fix) error {
	for _, fix := range fixes {
		o.windows++
		switch fix.Status {
		case locate.StatusOK:
			o.located++
		case locate.StatusCorrupt:
			o.corrupt++
		}
		if fix.Reason != "" {
			o.note("window "+fix.Event+": "+string(fix.Status)+": ", fix.Reason)
		}
		for _, warning := range fix.Warnings {
			o.note("warning: window "+fix.Event+": ", warning)
		}
		if o.saved != nil {
			if err := o.saved.Write(fix); err != nil {
				return err
			}
		}
		if o.live != nil {
			if err := o.live.Write(fix); err != nil {
				return err
			}
		}
		if err := o.fixes.Write(fix); err != nil {
			return err
		}
	}
	return nil
}

// note says a remark on stderr, unless it was said before with other figures.
func (o *output) note(prefix, remark string) {
	if o.noted == nil || len(o.noted) == maxNotes {
		return
	}
	key := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) {
			return r
		}
		return -1
	}, remark)
	if !o.noted[key] {
		o.noted[key] = true
		cli.Notef("%s%s", prefix, remark)
	}
}

func (o *output) flush() error { return o.stdout.Flush() }

// close writes the page first: it is wanted even when stdout has been closed.
func (o *output) close() error {
	if o.saved != nil && o.windows > 0 {
		if err := o.saved.save(); err != nil {
			return errors.Join(err, o.fixes.Close(), o.flush())
		}
	}
	if err := o.fixes.Close(); err != nil {
		return err
	}
	return o.flush()
}

func (o *output) status() error {
	if o.windows == 0 {
		cli.Notef("every window heard a calibration source, so there is nothing to locate: add windows of the unknown transmitter")
	}
	if o.located == 0 || o.corrupt > 0 {
		return cli.ExitStatus(3)
	}
	return nil
}

package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/locate/report"
)

// page is the report. An earlier one stays as it is until this one is complete.
type page struct {
	report.Writer
	path    string
	html    bytes.Buffer
	created bool
}

func newPage(s settings, paths []string) (*page, error) {
	p := &page{path: s.report}
	title := ""
	if last := paths[len(paths)-1]; last != "-" {
		title = filepath.Base(last)
	}
	var err error
	if p.Writer, err = report.NewHTML(&p.html, report.HTMLOptions{Title: title, TilesURL: s.tiles}); err != nil {
		return nil, cli.Usagef("%v", err)
	}
	// A forgotten file name would make the first input the report.
	extension := strings.ToLower(filepath.Ext(p.path))
	info, statErr := os.Stat(p.path)
	if p.path == "-" || statErr == nil && info.Mode().IsRegular() && info.Size() > 0 && extension != ".html" && extension != ".htm" {
		return nil, cli.Usagef("--report would overwrite %s: give a file name that ends in .html", p.path)
	}
	// Fail now, not after hours of a live stream.
	file, err := os.OpenFile(p.path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return nil, cli.FileError(err, "check that its folder exists and can be written")
	}
	p.created = statErr != nil
	return p, file.Close()
}

func (p *page) save(hasWindows bool) error {
	switch {
	case !hasWindows && p.created:
		return os.Remove(p.path)
	case !hasWindows:
		return nil
	}
	if err := p.Close(); err != nil {
		return fmt.Errorf("%s: %w", p.path, err)
	}
	return cli.FileError(os.WriteFile(p.path, p.html.Bytes(), 0o666), "write the report elsewhere")
}

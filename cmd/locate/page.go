package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/serve"
	"github.com/hyperfix/hyperfix/locate/report"
)

func pageOptions(s settings, names []string) report.HTMLOptions {
	opts := report.HTMLOptions{TilesURL: s.tiles}
	if last := names[len(names)-1]; last != "-" {
		opts.Title = filepath.Base(last)
	}
	return opts
}

// savedPage is the file of --report.
type savedPage struct {
	report.Writer
	file *cli.ResultFile
	html bytes.Buffer
}

func newSavedPage(s settings, names []string) (p *savedPage, err error) {
	p = &savedPage{}
	if p.Writer, err = report.NewHTML(&p.html, pageOptions(s, names)); err != nil {
		return nil, cli.Usagef("%v", err)
	}
	if p.file, err = cli.NewResultFile("--report", s.report, append(slices.Clone(names), s.network)...); err != nil {
		return nil, err
	}
	// A forgotten file name would make the first input the report.
	if !p.file.Expendable(report.IsPage) {
		return nil, cli.Usagef("--report would overwrite %s, which is not a page that locate wrote: name a new file, such as fix.html", s.report)
	}
	return p, p.file.Probe()
}

func (p *savedPage) save() error {
	if err := p.Close(); err != nil {
		return fmt.Errorf("%s: %w", p.file.Name, err)
	}
	return p.file.Save(p.html.Bytes())
}

// livePage is the page of --serve.
type livePage struct {
	*report.Live
	server *serve.Server
}

func newLivePage(ctx context.Context, s settings, names []string) (p *livePage, err error) {
	p = &livePage{}
	if p.Live, err = report.NewLive(pageOptions(s, names), s.Network); err != nil {
		return nil, cli.Usagef("%v", err)
	}
	if p.server, err = serve.Start(ctx, *s.serve, p.Live); err != nil {
		return nil, fmt.Errorf("--serve: %w", err)
	}
	cli.Notef("the live page is at %s", p.server.URL)
	if p.server.Public {
		cli.Warnf("the page has no password and no encryption: anyone who can reach %s sees the fixes and where the sensors are", s.serve)
	}
	return p, nil
}

// linger keeps the page up after the input has ended, until Ctrl-C.
func (p *livePage) linger(ctx context.Context) {
	_ = p.Close()         // it cannot fail
	_ = os.Stdout.Close() // all is written, and the next program need not wait
	cli.Notef("the input has ended; the page stays at %s until Ctrl-C", p.server.URL)
	<-ctx.Done()
}

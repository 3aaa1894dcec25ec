package input

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Open reads the arguments, each "[ID=]RECORDING"; none means stdin. Faults in
// regular files are reported at once. Open never waits for a pipe, so faults in
// those come from the first Next.
func Open(f *Flags, args []string) (sdr.Source, error) {
	if f.Calibration != "" && len(f.Segments) > 0 {
		return nil, cli.Usagef("--calibration and --segments exclude each other: name the source within --segments")
	}
	arguments, err := parseArguments(args)
	if err != nil {
		return nil, err
	}
	labels, err := newLabeller(f)
	if err != nil {
		return nil, err
	}
	o := &opener{flags: f, labels: labels, roster: newRoster(f), budget: budget{limit: f.maxWindowBytes}, unsaid: unsaidIn(arguments), sniffed: make(chan *pipe, len(arguments))}
	for _, a := range arguments {
		if err := o.add(a); err != nil {
			return nil, errors.Join(err, o.Close())
		}
	}
	if len(o.pipes) == 0 {
		if err := o.assemble(); err != nil {
			return nil, errors.Join(err, o.Close())
		}
	}
	return o, nil
}

// opener is the source that Open returns. It owns the open files.
type opener struct {
	flags  *Flags
	labels *labeller
	roster roster
	budget budget
	claims []claim
	unsaid unsaid
	found  contents

	pipes   []*pipe
	sniffed chan *pipe

	source sdr.Source // nil until the pipes have shown what they hold
	err    error

	mutex  sync.Mutex
	files  []io.Closer
	closed bool
}

// contents is what some arguments hold.
type contents struct {
	tracks   []sdr.Track
	unpacked []*sigmf.Recording
	sites    []*site
}

func (c *contents) add(more contents) {
	c.tracks = append(c.tracks, more.tracks...)
	c.unpacked = append(c.unpacked, more.unpacked...)
	c.sites = append(c.sites, more.sites...)
}

func (o *opener) Next(ctx context.Context) (*sdr.Window, error) {
	if o.source == nil && o.err == nil {
		if err := o.awaitPipes(ctx); err != nil {
			return nil, err
		}
		if o.err = o.addPipes(); o.err == nil {
			o.err = o.assemble()
		}
	}
	if o.err != nil {
		return nil, o.err
	}
	w, err := o.source.Next(ctx)
	if o.err = o.budget.check(windowBytes(w)); o.err != nil {
		return nil, o.err
	}
	if errors.Is(err, io.EOF) {
		return nil, cmp.Or(o.roster.finish(), err)
	}
	if err != nil {
		return nil, err
	}
	if o.err = cmp.Or(o.flags.swap(w), o.roster.meet(w)); o.err != nil {
		return nil, o.err
	}
	o.labels.apply(w)
	return w, nil
}

// awaitPipes waits until each pipe has shown what it holds. Once there is a
// stream to go on with, it waits only as long as the patience lasts.
func (o *opener) awaitPipes(ctx context.Context) error {
	var timeout <-chan time.Time
	for slices.ContainsFunc(o.pipes, func(p *pipe) bool { return !p.known }) {
		if timeout == nil && o.flags.PatienceS > 0 && o.hasStream() {
			timeout = time.After(seconds(o.flags.PatienceS))
		}
		select {
		case p := <-o.sniffed:
			p.known = true
		case <-timeout:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return ctx.Err()
}

func (o *opener) hasStream() bool {
	return len(o.found.sites) > 0 || slices.ContainsFunc(o.pipes, func(p *pipe) bool { return p.known && len(p.contents.sites) > 0 })
}

// addPipes makes a site of each pipe that is silent or has failed, so that the
// others can go on without it.
func (o *opener) addPipes() error {
	for _, p := range o.pipes {
		switch {
		case p.known && p.err == nil:
			o.found.add(p.contents)
		case p.known && !o.hasStream():
			return p.err
		default:
			s := newSite(p.argument, p, true)
			s.stalled = !p.known
			o.found.sites = append(o.found.sites, s)
		}
	}
	return nil
}

// assemble joins all that was found into one source.
func (o *opener) assemble() error {
	f := o.flags
	sites := o.found.sites
	for _, source := range sigmf.Streams(o.found.unpacked) {
		sites = append(sites, &site{name: "the unpacked stream", source: source})
	}
	count := len(sites)
	if err := o.roster.expect(o.found.tracks, count); err != nil {
		return err
	}
	sites, err := chainRepeats(sites)
	if err != nil {
		return err
	}
	o.labels.renumber = len(sites) != count || len(sites) > 1 || len(o.found.tracks) > 0
	for id, start := range f.FileStarts {
		start.Apply(o.found.tracks, id)
	}
	for _, s := range sites {
		if len(f.FileStarts) > 0 {
			s.source = &redater{s.source, f.FileStarts, map[string]tdoa.Time{}}
		}
		if len(f.Segments) > 0 {
			s.source = &segmenter{Source: s.source, flags: f, position: map[string]int64{}, steps: steps{}}
		}
		if f.WindowS > 0 || len(f.Segments) > 0 || s.raw {
			s.source = &recutter{Source: s.source, flags: f, budget: &o.budget}
			o.labels.renumber = true
		}
	}
	if len(o.found.tracks) > 0 {
		source, err := sdr.Cut(o.found.tracks, sdr.CutOptions{WindowS: f.WindowS, Segments: f.Segments, GuardS: f.guard(), KeepAll: f.Convert || len(sites) > 0})
		if err != nil {
			return err
		}
		sites = append(sites, &site{name: "the files", source: source, follows: true})
	}
	if o.source = sites[0].source; len(sites) > 1 {
		o.source = newMerger(sites, f)
	}
	return nil
}

// keep has file closed with the opener. Pipes call it from their goroutines.
func (o *opener) keep(file io.Closer) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if o.closed {
		_ = file.Close() // nobody is left to tell
		return
	}
	o.files = append(o.files, file)
}

func (o *opener) Close() error {
	var errs []error
	if o.source != nil {
		errs = append(errs, o.source.Close())
	}
	o.mutex.Lock()
	defer o.mutex.Unlock()
	for _, file := range o.files {
		errs = append(errs, file.Close())
	}
	o.files, o.closed = nil, true
	return errors.Join(errs...)
}

// seconds converts a wait, of at most a year.
func seconds(s float64) time.Duration {
	return time.Duration(min(s, 365*24*3600) * float64(time.Second))
}

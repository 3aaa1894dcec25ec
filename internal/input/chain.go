package input

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
)

// chainRepeats plays stream files of the same network one after another, as for
// "xcorr calibration.sigmf target.sigmf". Two sites never share two sensors.
func chainRepeats(sites []*site) ([]*site, error) {
	if len(sites) < 2 {
		return sites, nil
	}
	var distinct []*site
	chains := map[*site]*chain{}
	for _, s := range sites {
		if s.live {
			distinct = append(distinct, s)
			continue
		}
		first, err := s.source.Next(context.Background())
		if err != nil {
			return nil, err
		}
		s.learn(first)
		at := slices.IndexFunc(distinct, func(d *site) bool { return !d.live && shared(d.sensors, s.sensors) >= 2 })
		if at < 0 {
			at, distinct, chains[s] = len(distinct), append(distinct, s), &chain{}
		}
		c := chains[distinct[at]]
		c.links = append(c.links, link{first, s.source})
	}
	for s, c := range chains {
		if !slices.ContainsFunc(c.links, func(l link) bool { return !timed(l.first) }) {
			slices.SortStableFunc(c.links, func(a, b link) int { return spanOf(a.first).start.Compare(spanOf(b.first).start) })
		}
		s.source = c
	}
	return distinct, nil
}

func shared(a, b []string) (count int) {
	for _, id := range a {
		if slices.Contains(b, id) {
			count++
		}
	}
	return count
}

// chain is sources played in turn.
type chain struct{ links []link }

type link struct {
	first *sdr.Window // already read; nil once delivered
	rest  sdr.Source
}

func (c *chain) Next(ctx context.Context) (*sdr.Window, error) {
	for ; len(c.links) > 0; c.links = c.links[1:] {
		l := &c.links[0]
		if w := l.first; w != nil && ctx.Err() == nil {
			l.first = nil
			return w, nil
		}
		if w, err := l.rest.Next(ctx); !errors.Is(err, io.EOF) {
			return w, err
		}
	}
	return nil, io.EOF
}

// Close has nothing to do: streams leave their files to the opener.
func (c *chain) Close() error { return nil }

package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/transport"
	"github.com/hyperfix/hyperfix/tdoa"
)

// server is the input from a standing network.
type server struct {
	link    *transport.Link
	reader  *transport.Reader
	network *tdoa.Network
}

func (s *server) read(ctx context.Context, items chan<- item) error {
	count := 0
	err := s.reader.Run(ctx, func(m tdoa.Measurement, b transport.Bookmark) {
		s.leaveOutUnplaced(&m)
		select {
		case items <- item{file: s.link.String(), Measurement: m, bookmark: &b}:
			count++
		case <-ctx.Done():
		}
	})
	if err == nil && count == 0 {
		cli.Notef("%s has no new measurements: to read old ones again, give --reader a new name", s.link)
		return cli.ExitStatus(3)
	}
	return err
}

// leaveOutUnplaced keeps a few sites without a usable position from spoiling the fixes of all.
func (s *server) leaveOutUnplaced(m *tdoa.Measurement) {
	byFrame := map[tdoa.Frame][]string{}
	for _, r := range m.Sensors {
		if listed, ok := s.network.Sensor(r.ID); ok {
			r.Position = &listed.Position
		}
		if r.Position != nil {
			byFrame[r.Position.Frame] = append(byFrame[r.Position.Frame], r.ID)
		}
	}
	placed := byFrame[tdoa.Local]
	if len(byFrame[tdoa.WGS84]) > len(placed) {
		placed = byFrame[tdoa.WGS84]
	}
	for _, r := range slices.Clone(m.Sensors) {
		involves := func(p tdoa.Pair) bool { return p.A == r.ID || p.B == r.ID }
		heard := slices.ContainsFunc(m.Pairs, func(p tdoa.Pair) bool { return involves(p) && p.Status != tdoa.PairNoData })
		if len(placed) < 2 || slices.Contains(placed, r.ID) || !heard && r.Position == nil {
			continue
		}
		s.link.Warnf("unplaced "+r.ID, "%s has no position like those of the other sensors, and is left out: list it in the file given by --network", r.ID)
		m.Sensors = slices.DeleteFunc(m.Sensors, func(q tdoa.Reception) bool { return q.ID == r.ID })
		m.Pairs = slices.DeleteFunc(m.Pairs, involves)
	}
}

// save stores how far the fixes have come.
func (s *server) save() {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	if err := s.reader.Save(ctx); err != nil && !errors.Is(err, context.Canceled) {
		cli.Warnf("%s: %v: the next locate will repeat the last fixes", s.link, err)
	}
}

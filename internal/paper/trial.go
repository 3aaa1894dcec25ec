package main

import (
	"context"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// lab runs the experiments.
type lab struct {
	trials int // of each scenario and delay; other experiments take a share of it
	seed   uint64
	ledger *ledger
}

// share returns the trials of an experiment that gets one in so many, but no
// fewer than its checks need.
func (l lab) share(oneIn, least int) int { return max(l.trials/oneIn, least) }

// random returns the stream that belongs to key, so that results depend on
// neither the order of the work nor the number of cores.
func (l lab) random(key ...any) *rand.Rand {
	hash := fnv.New64a()
	fmt.Fprintln(hash, key...)
	return rand.New(rand.NewPCG(l.seed, hash.Sum64()))
}

// inParallel returns work's result for each of items, on all cores.
func inParallel[T, R any](ctx context.Context, items []T, work func(T) (R, error)) ([]R, error) {
	results := make([]R, len(items))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, item := range items {
		group.Go(func() (err error) {
			if err = ctx.Err(); err == nil {
				results[i], err = work(item)
			}
			return err
		})
	}
	return results, group.Wait()
}

// The methods as the experiments use them.
var (
	robust  = locate.Options{Method: locate.Robust}
	correct = locate.Options{Method: locate.Correct}
	naive   = locate.Options{Method: locate.Naive}
)

// repeat runs trials of a setup, and tallies each of methods on the same TDOAs.
func (l lab) repeat(s setup, trials int, methods ...locate.Options) ([]*tally, error) {
	random := l.random(s.clocks, s.truth.Cartesian())
	exact, noisy := s.windows(), s.windows()
	tallies := make([]*tally, len(methods))
	for i := range tallies {
		tallies[i] = &tally{}
	}
	for range trials {
		for w, window := range exact {
			for p, pair := range window.Pairs {
				noisy[w].Pairs[p].TDOAS = pair.TDOAS + sigmaS*random.NormFloat64()
			}
		}
		for i, opts := range methods {
			opts.Network, opts.Dim = s.network, s.dim
			fix, err := solve(noisy, opts)
			if err != nil {
				return nil, err
			}
			tallies[i].add(fix, s.truth)
		}
	}
	return tallies, nil
}

// windows returns a calibration round and then the transmitter, without noise.
func (s setup) windows() []tdoa.Measurement {
	windows := make([]tdoa.Measurement, calibrationWindows+1)
	for i := range windows {
		m, from := tdoa.Measurement{Event: fmt.Sprint(i), IndependentPairs: true}, s.truth
		if i < calibrationWindows {
			m.Source, from = &calibrationSource, *calibrationSource.Position
		}
		s.eachPair(func(a, b int) {
			m.Pairs = append(m.Pairs, tdoa.Pair{
				A: s.network.Sensors[a].ID, B: s.network.Sensors[b].ID,
				Status: tdoa.PairOK, TDOAS: s.delayS(a, b, from), SigmaS: sigmaS,
			})
		})
		windows[i] = m
	}
	return windows
}

// solve passes windows to a new locator, as the locate command does, and
// returns the first fix.
func solve(windows []tdoa.Measurement, opts locate.Options) (locate.Fix, error) {
	locator, err := locate.New(opts)
	if err != nil {
		return locate.Fix{}, err
	}
	var fixes []locate.Fix
	for _, m := range windows {
		ready, err := locator.Add(m)
		if err != nil {
			return locate.Fix{}, err
		}
		fixes = append(fixes, ready...)
	}
	if fixes = append(fixes, locator.Flush()...); len(fixes) == 0 {
		return locate.Fix{}, fmt.Errorf("%d windows gave no fix at all", len(windows))
	}
	return fixes[0], nil
}

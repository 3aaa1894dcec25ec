package synth

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"sort"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/sdr"
)

// A window is cut into tiles that goroutines take in turn, and each tile into
// chunks that stay in the processor's cache. Neither depends on the number of
// goroutines.
const (
	tileSamples  = 32768
	chunkSamples = 2048
)

// canvas is a recording to be filled.
type canvas struct {
	sensor int
	first  int64 // the number of its first sample
	*sdr.Recording
}

// render fills the recordings on all cores.
func (s *Source) render(ctx context.Context, canvases []canvas) error {
	tiles := 0
	for _, c := range canvases {
		tiles = max(tiles, (c.Len()+tileSamples-1)/tileSamples)
	}
	var taken atomic.Int64
	var group errgroup.Group
	for i := range min(tiles, runtime.GOMAXPROCS(0)) {
		if i == len(s.workspaces) {
			s.workspaces = append(s.workspaces, new(workspace))
		}
		w := s.workspaces[i]
		group.Go(func() (err error) {
			defer func() {
				if fault := recover(); fault != nil {
					err = fmt.Errorf("%s: internal error, please report it with this scene: %v", s.scene.name, fault)
				}
			}()
			for tile := taken.Add(1); tile <= int64(tiles) && ctx.Err() == nil; tile = taken.Add(1) {
				// All sensors in turn, since they hear the same stretch of waveform.
				for _, c := range canvases {
					n := int64(c.Len())
					s.renderTile(w, c, n*(tile-1)/int64(tiles), n*tile/int64(tiles))
				}
			}
			return ctx.Err()
		})
	}
	return group.Wait()
}

// renderTile makes the samples of a recording from from up to end.
func (s *Source) renderTile(w *workspace, c canvas, from, end int64) {
	noise := dsp.NewNoise(uint64(s.key.named("noise").named(c.Sensor)), uint64(c.first+from))
	size := int64(c.Type.Size())
	for from < end {
		r, until := s.receptionAt(c.sensor, c.first+from)
		n := min(chunkSamples, end-from, until-c.first-from)
		sum := sized(&w.sum, int(n))
		w.receive(sum, r, c.first+from)
		if !r.noiseless {
			noise.Add(sum, float32(r.gain))
		}
		c.Type.Encode(c.Data[from*size:(from+n)*size], sum)
		from += n
	}
}

// receptionAt returns a receiver's state at a sample, and the number of the
// sample at which that next changes.
func (s *Source) receptionAt(sensor int, sample int64) (_ reception, until int64) {
	r := &s.receivers[sensor]
	retune := func(step int) int64 {
		if step >= len(s.steps) {
			return math.MaxInt64
		}
		return r.sampleAt(s.steps[step].startS) + int64(r.retuneLate)
	}
	step := sort.Search(len(s.steps), func(i int) bool { return retune(i+1) > sample })
	lostS, until := r.lostBefore(sample)
	jitterS := r.clock.jitterS * s.key.named("jitter").named(r.ID).at(int64(step)).normal()
	attacked, switches := s.attackedAt(sensor, sample, &s.steps[step])
	if !attacked {
		r = &s.honest[sensor]
	}
	return reception{r, &s.tunings[s.steps[step].calibration][sensor], jitterS - lostS}, min(until, switches, retune(step+1))
}

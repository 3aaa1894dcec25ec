package synth

import (
	"context"
	"fmt"
	"io"
	"slices"
	"sort"
	"strconv"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Options change a scene for one run. The zero value plays it as written.
type Options struct {
	// Seed replaces the scene's seed.
	Seed *uint64
	// DelaysS is the weak attack: seconds added to clocks, by sensor id. Each
	// replaces the scene's delay for that sensor.
	DelaysS map[string]float64
	// SpoofTo is the strong attack: the place at which the first transmitter
	// shall appear, as x, y or lat, lon, and optionally a height.
	SpoofTo []float64
	// Beacon is what a calibration source sends, one slot to a window. It
	// replaces the first round of the authenticated source, or else of the
	// first; or all that it sends, if it is on throughout. The Source closes it; if Open fails, the caller must.
	Beacon sdr.Source
}

// Source plays a scene once. It is an [sdr.Source].
type Source struct {
	scene      *Scene
	key        seed
	start      tdoa.Time  // the scene's, unless the beacon sets it
	receivers  []receiver // with their clocks attacked
	honest     []receiver // without
	steps      []step
	tunings    map[*calibration][]tuning // nil is the target's; by sensor number
	beacon     *beacon                   // nil without one
	workspaces []*workspace

	next     int     // the number of windows delivered
	recorded []int64 // by sensor: the end of its last recording, in samples
}

// Open starts the scene.
func (s *Scene) Open(opts Options) (*Source, error) {
	c, a := &checker{table: s.name}, s.attack
	a.delaysS = slices.Clone(a.delaysS)
	setEach(c, s.network, a.delaysS, "the delay", opts.DelaysS, -maxOffsetS, maxOffsetS)
	if len(opts.SpoofTo) > 0 {
		a.spoofTo = s.readSpoof(c, opts.SpoofTo)
	}
	if c.err != nil {
		return nil, c.err
	}
	if opts.Seed == nil {
		opts.Seed = &s.seed
	}
	src := &Source{
		scene: s, start: s.start, key: seed(*opts.Seed).at(0), receivers: s.attackClocks(a), honest: s.receivers, steps: s.steps(),
		tunings: map[*calibration][]tuning{}, recorded: make([]int64, len(s.receivers)),
	}
	for _, p := range src.steps {
		if src.tunings[p.calibration] == nil {
			src.tunings[p.calibration] = src.tune(p.calibration)
		}
	}
	if opts.Beacon != nil {
		if err := src.attachBeacon(opts.Beacon); err != nil {
			return nil, fmt.Errorf("%s: %w", s.name, err)
		}
	}
	return src, nil
}

// Windows returns how many windows the scene has in all, or 0 while that
// depends on a beacon that has not ended.
func (s *Source) Windows() int {
	switch last := s.steps[len(s.steps)-1]; {
	case s.beacon != nil && !s.beacon.done && !s.beacon.throughout:
		return 0
	case s.scene.continuous:
		return 1
	default:
		return last.firstWindow + last.windows
	}
}

// span returns the step that holds a window, and the window's times. A
// continuous recording is one window that spans all steps.
func (s *Source) span(window int) (p step, startS, endS float64) {
	if s.scene.continuous {
		return step{}, 0, s.steps[len(s.steps)-1].endS()
	}
	p = s.steps[sort.Search(len(s.steps), func(i int) bool { return s.steps[i].firstWindow > window })-1]
	n := float64(window - p.firstWindow)
	return p, p.startS + n*p.windowS, p.startS + (n+1)*p.windowS
}

// Next makes the next window. Its event is its number, from 1.
func (s *Source) Next(ctx context.Context) (*sdr.Window, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if s.beacon != nil {
		if err := s.followBeacon(ctx); err != nil {
			return nil, err
		}
	}
	if total := s.Windows(); total > 0 && s.next >= total {
		return nil, io.EOF
	}
	p, startS, endS := s.span(s.next)
	window := &sdr.Window{Event: strconv.Itoa(s.next + 1), Recordings: make([]sdr.Recording, 0, len(s.receivers))}
	if cal := p.calibration; cal != nil {
		window.Source = &tdoa.Source{ID: cal.id, Position: new(cal.track.at(0))}
	}
	var canvases []canvas
	for i := range s.receivers {
		r := &s.receivers[i]
		first, end := r.sampleAt(startS), r.sampleAt(endS)
		if r.reportsLoss(first+1, end) {
			window.Missing = append(window.Missing, sdr.Absence{Sensor: r.ID, Reason: "it lost samples during this window"})
			continue
		}
		window.Recordings = append(window.Recordings, s.blankRecording(i, first, end))
		canvases = append(canvases, canvas{i, first, &window.Recordings[len(canvases)]})
	}
	if err := s.render(ctx, canvases); err != nil {
		return nil, err
	}
	for _, c := range canvases {
		s.recorded[c.sensor] = c.first + int64(c.Len())
	}
	s.next++
	return window, nil
}

// blankRecording has only what the sensor itself would know.
func (s *Source) blankRecording(sensor int, first, end int64) sdr.Recording {
	r := &s.receivers[sensor]
	epoch := s.start
	if r.timing == tdoa.TimingNone {
		epoch = tdoa.Time{}
	}
	meant, _ := s.receptionAt(sensor, first+int64(r.retuneLate))
	return sdr.Recording{
		Sensor: r.ID, Position: new(r.Position), ClockSigmaS: r.ClockSigmaS,
		Start: epoch.Add(float64(first) / r.rateHz), Timing: r.timing,
		RateHz: r.rateHz, FreqHz: meant.freqHz, SignalOffsetHz: 0 - r.freqOffsetHz, // never minus zero
		Type: r.datatype, Data: sdr.NewBuffer(int(end-first) * r.datatype.Size()),
		Stepped: r.reportsLoss(s.recorded[sensor], first+1),
	}
}

// Close closes the beacon, if there is one.
func (s *Source) Close() error {
	if s.beacon == nil {
		return nil
	}
	return s.beacon.source.Close()
}

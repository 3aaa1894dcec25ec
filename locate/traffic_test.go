package locate

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

// runFree gives some clocks offsets of minutes, and drifts of tens of ppm that take a random walk of a density.
func (s *site) runFree(walk float64, isFree func(sensor int) bool) {
	type crystal struct{ offsetS, drift, atS float64 }
	crystals := make([]crystal, len(s.actual))
	for i := range crystals {
		crystals[i] = crystal{offsetS: s.uniform(-100, 100), drift: 20e-6 * s.NormFloat64()}
	}
	s.clockS = func(sensor int, nowS float64) float64 {
		if !isFree(sensor) {
			return 0
		}
		c := &crystals[sensor]
		dt := nowS - c.atS
		change := math.Sqrt(walk*dt) * s.NormFloat64()
		*c = crystal{c.offsetS + dt*(c.drift+change/2+math.Sqrt(walk*dt/12)*s.NormFloat64()), c.drift + change, nowS}
		return c.offsetS
	}
}

func everySensor(int) bool { return true }

// traffic has a known source before each of n targets, and 50 to begin with.
func (s *site) traffic(n int, reportSigmaM float64) (stream []tdoa.Measurement, truths []tdoa.Position) {
	for i := -50; i < n; i++ {
		if stream = append(stream, s.report(strconv.Itoa(i), s.place(), reportSigmaM)); i >= 0 {
			truths = append(truths, s.place())
			stream = append(stream, s.window(truths[i]))
		}
	}
	return stream, truths
}

func tallied(fixes []Fix, truths []tdoa.Position) *tally {
	var all tally
	for i, truth := range truths {
		all.add(fixes[i], truth)
	}
	return &all
}

func eachSource(stream []tdoa.Measurement, every int, change func(*tdoa.Measurement)) {
	for i := range stream {
		if stream[i].Source != nil && i%every == 0 {
			change(&stream[i])
		}
	}
}

// Each case is held against what the same sensors give with perfect clocks and the true speed.
func TestSourcesThatMove(t *testing.T) {
	t.Parallel()
	type alter func(*site, []tdoa.Measurement)
	for name, c := range map[string]struct {
		build         func(uint64) *site
		prepare       func(*site)
		alter         alter
		reportM, most float64
	}{
		"aircraft and GNSS clocks": {airspace, func(s *site) { s.stepS = 10 }, nil, 100, 1.35},
		"delays of microseconds":   {airspace, func(s *site) { s.delaysS[2], s.delaysS[5], s.delaysS[6], s.delaysS[9] = 2e-6, -5e-6, 40e-6, 3e-3 }, nil, 20, 1.35},
		"aircraft and free clocks": {airspace, func(s *site) { s.stepS = 0.2; s.runFree(1e-17, everySensor) }, nil, 20, 1.6},
		"restless clocks":          {airspace, func(s *site) { s.stepS = 0.1; s.runFree(1e-15, everySensor) }, nil, 20, 2.5},
		"clocks of both kinds":     {airspace, func(s *site) { s.runFree(1e-18, func(i int) bool { return i%3 == 0 }) }, nil, 20, 1.6},
		"drifts from a common start": {airspace, func(s *site) {
			s.stepS, s.clockS = 0.2, func(i int, nowS float64) float64 { return 1e-7 * float64(i*7%16) * nowS }
		}, nil, 20, 1.6},
		"a slow ramp":              {airspace, func(s *site) { s.clockS = func(i int, nowS float64) float64 { return 3e-9 * float64(i%2) * nowS } }, nil, 20, 1.8},
		"a sigma too small":        {airspace, func(s *site) { s.opts.SigmaS /= 10 }, nil, 20, 1.6},
		"a boat and hydrophones":   {lake, func(s *site) { s.stepS = 20; s.runFree(1e-17, everySensor) }, nil, 0.1, 1.6},
		"a robot and UWB anchors":  {hall, func(s *site) { s.stepS = 0.05; s.runFree(1e-17, everySensor) }, nil, 0.05, 1.6},
		"a drone, in 3 dimensions": {room, func(*site) {}, nil, 0.01, 1.35},
		"no times": {airspace, func(*site) {}, func(_ *site, stream []tdoa.Measurement) {
			for i := range stream {
				stream[i].Time = tdoa.Time{}
			}
		}, 20, 1.35},
		"one report in seven is false": {airspace, func(*site) {}, func(s *site, stream []tdoa.Measurement) {
			eachSource(stream, 7, func(m *tdoa.Measurement) {
				m.Source.Position = new(m.Source.Position.Moved(math.Pow(10, s.uniform(2, 5)), 0))
			})
		}, 20, 1.5},
	} {
		t.Run(name, func(t *testing.T) {
			var all, ideal tally
			for seed := range uint64(*moreTrials) {
				s := c.build(seed)
				c.prepare(s)
				stream, truths := s.traffic(200, c.reportM)
				if c.alter != nil {
					c.alter(s, stream)
				}
				opts := s.opts
				opts.Method, opts.MaxAgeS = Correct, 3600
				for i, fix := range locateAll(t, opts, stream...) {
					all.add(fix, truths[i])
				}
				clear(s.delaysS)
				s.clockS, opts.SpeedMPerS = nil, s.speedMPerS
				for _, truth := range truths {
					stream = append(stream, s.window(truth))
				}
				for i, fix := range locateAll(t, opts, stream[len(stream)-len(truths):]...) {
					ideal.add(fix, truths[i])
				}
			}
			t.Logf("%v; at best %.3g m and %.3g m", &all, median(ideal.missesM), median(ideal.radiiM))
			if len(all.missesM) < all.trials*99/100 || all.coverage() < 0.9 || median(all.missesM) > c.most*median(ideal.missesM) || median(all.radiiM) > 1.5*c.most*median(ideal.radiiM) {
				t.Errorf("want 99%% with a fix, 90%% held, and at most %g times the best error", c.most)
			}
		})
	}
}

// A short flight of a drone over a few sensors, whose offsets are far beyond their noise.
func TestSourcesThatMoveFromTheFirstWindow(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		pattern        string // of sources and targets
		offsetS, drift float64
	}{
		"one window":       {"stttt", 1e-6, 0},
		"in turn":          {"stststststststststs", 1e-6, 0},
		"slow drifts":      {"stststststststststs", 1e-7, 1e-8},
		"drifts of 1 ppm":  {"stststststststststs", 1e-6, 1e-6},
		"free clocks":      {"stststststststststs", 1e-2, 2e-5},
		"ten, then target": {"ssssssssssttt", 1e-6, 0},
	} {
		var all tally
		for seed := range uint64(12 * *moreTrials) {
			var sensors []tdoa.Position
			for i := range 4 + seed%3 {
				sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(4+seed%3))
				sensors = append(sensors, tdoa.XYZ(1000*cos, 1000*sin, 0))
			}
			s := newSite(seed, sensors, tdoa.SpeedOfLight, c.offsetS, 2e-9)
			s.opts.Method, s.opts.SigmaS, s.clockS = Correct, 3e-9, func(i int, nowS float64) float64 { return c.drift * math.Sin(float64(5*i)) * nowS }
			var stream []tdoa.Measurement
			var truths []tdoa.Position
			for _, kind := range c.pattern {
				if at := tdoa.XYZ(s.uniform(-500, 500), s.uniform(-500, 500), 0); kind == 's' {
					stream = append(stream, s.report("drone", at, 1))
				} else {
					stream, truths = append(stream, s.window(at)), append(truths, at)
				}
			}
			for i, fix := range locateAll(t, s.opts, stream...) {
				all.add(fix, truths[i])
			}
		}
		// With perfect clocks, the median error would be 0.7 m.
		if t.Log(name, &all); len(all.missesM) < all.trials || all.coverage() < 0.88 || all.meanMissM() > 2.5 || median(all.radiiM) > 15 {
			t.Errorf("%s: want a mean error of at most 2.5 m", name)
		}
	}
}

// A table without a time column has only its arrivals, each by a clock that is minutes off.
func TestSourcesThatMoveTimedByFreeClocks(t *testing.T) {
	t.Parallel()
	for name, jitterS := range map[string]float64{"by each window's first sensor": 0, "by a server": 1e-4} {
		s := airspace(1)
		s.stepS = 0.2
		s.runFree(1e-17, everySensor)
		offsetsS, free := map[[2]float64]float64{}, s.clockS
		s.clockS = func(sensor int, nowS float64) float64 {
			offsetsS[[2]float64{float64(sensor), nowS}] = free(sensor, nowS)
			return offsetsS[[2]float64{float64(sensor), nowS}]
		}
		stream, truths := s.traffic(200, 20)
		for i := range stream {
			m := &stream[i]
			if m.Time = m.Time.Add(jitterS * s.NormFloat64()); jitterS == 0 {
				nowS, _ := strconv.ParseFloat(m.Event, 64)
				first, _ := strconv.Atoi(m.Sensors[0].ID[1:])
				m.Time, m.ElapsedS, m.TimeBy = tdoa.Time{}, 1000+nowS+offsetsS[[2]float64{float64(first - 1), nowS}], m.Sensors[0].ID
			}
		}
		s.opts.Method = Correct
		all := tallied(locateAll(t, s.opts, stream...), truths)
		if t.Log(name, all); len(all.missesM) < 198 || all.coverage() < 0.9 || median(all.missesM) > 20 {
			t.Errorf("%s: want a median of at most 20 m", name)
		}
	}
}

func TestAttackAmidSourcesThatMove(t *testing.T) {
	s := airspace(2)
	clear(s.delaysS)
	s.opts.SpeedMPerS, s.clockS = s.speedMPerS, func(sensor int, nowS float64) float64 {
		if sensor == 5 && nowS > 150 {
			return 20e-6
		}
		return 0
	}
	stream, truths := s.traffic(200, 20)
	for _, s.opts.Method = range []Method{Robust, Correct} {
		fixes := locateAll(t, s.opts, stream...)
		if all := tallied(fixes, truths); all.coverage() < 0.93 || len(all.missesM) < 198 || median(all.missesM) > 18 {
			t.Errorf("%s: %v", s.opts.Method, all)
		}
		for _, fix := range fixes[100:] {
			if i := slices.IndexFunc(fix.Clocks, func(c Clock) bool { return c.ID == "S6" }); i >= 0 && (fix.Clocks[i].Trusted || math.Abs(fix.Clocks[i].OffsetS-20e-6) > 1e-6) {
				t.Fatal(verdict(fix))
			}
		}
	}
}

func TestClocksThatNoSourceHasReached(t *testing.T) {
	lastOf := func(prepare func(*site), gapS float64) Fix {
		s := airspace(3)
		prepare(s)
		var stream []tdoa.Measurement
		for range 30 { // in the south-west only
			stream = append(stream, s.report("A", tdoa.LatLonAlt(s.uniform(47, 47.5), s.uniform(8, 8.5), 9000), 10))
		}
		s.nowS, s.opts.Method = s.nowS+gapS, Correct
		return lastFix(t, s.opts, append(stream, s.window(tdoa.LatLonAlt(48.8, 10.7, 9000)))...)
	}
	fix := lastOf(func(*site) {}, 0)
	if wantWithin(t, fix, tdoa.LatLonAlt(48.8, 10.7, 9000), min(fix.Error95M, 200)); fix.Trust != TrustUnverified {
		t.Error(verdict(fix))
	}
	wantWords(t, fix, "no known source has reached")
	wantRefusal(t, lastOf(func(s *site) { s.runFree(1e-17, everySensor) }, 0), StatusNoFix, "could not check")
	wantRefusal(t, lastOf(func(*site) {}, 100), StatusNoFix, "stale")
}

func TestSourcesThatMoveDoNotWeakenAuthentication(t *testing.T) {
	s := airspace(4)
	s.given.Sources = []tdoa.Source{{ID: "CS", Position: &s.actual[0], Authenticated: true}}
	stream, _ := s.traffic(1, 10)
	wantRefusal(t, lastFix(t, s.opts, stream...), StatusNoFix, "no verified calibration")
}

// Three sync tags ping in turn, now and then, and the speed is given 3% too high.
func TestStandingSourcesShowTheSpeedOfSound(t *testing.T) {
	for _, wrongShare := range []float64{0, 0.03} {
		s := lake(5)
		s.hearers, s.echoShare, s.stepS = 0, 0, 100
		s.runFree(1e-19, everySensor)
		var stream []tdoa.Measurement
		var truths []tdoa.Position
		for i := range 100 {
			tag := []int{0, 1, 4}[i%3]
			m := s.window(s.actual[tag])
			m.Source = &tdoa.Source{ID: sensorID(tag)}
			if stream = append(stream, m); i >= 10 {
				truths = append(truths, s.place())
				stream = append(stream, s.window(truths[i-10]))
			}
		}
		s.opts.Method, s.opts.MaxAgeS, s.opts.SpeedMPerS = Correct, 3600, s.speedMPerS*(1+wrongShare)
		fixes := locateAll(t, s.opts, stream...)
		all := tallied(fixes, truths)
		if t.Log(all); len(all.missesM) < len(truths) || median(all.missesM) > 0.15 || all.coverage() < 0.9 || strings.Contains(verdict(fixes[50]), "show a speed of 143") != (wrongShare > 0) {
			t.Errorf("%v\n%s", all, verdict(fixes[50]))
		}
	}
}

func BenchmarkSourcesThatMove(b *testing.B) {
	s := airspace(1)
	s.stepS, s.opts.Method = 0.2, Correct
	s.runFree(1e-17, everySensor)
	stream, _ := s.traffic(1000, 20)
	for b.Loop() {
		locateAll(b, s.opts, stream...)
	}
	b.ReportMetric(float64(len(stream)*b.N)/b.Elapsed().Seconds(), "windows/s")
}

// No numbers that a reader accepts may give a fix that JSON cannot hold, or spoil later fixes for good.
func TestSourcesThatMoveRecoverFromExtremeNumbers(t *testing.T) {
	t.Parallel()
	for seed := range uint64(6 * *moreTrials) {
		s := hall(seed)
		if s.stepS = 0.05; seed%2 == 0 {
			s.runFree(1e-17, everySensor)
		}
		stream, truths := s.traffic(150, 0.05)
		extreme := func() float64 { return math.Pow(10, s.uniform(-18, 10)) }
		for range 5 {
			switch m := &stream[s.IntN(70)]; s.IntN(4) {
			case 0:
				m.Time = m.Time.Add(extreme())
			case 1:
				m.Sensors[0].SigmaS, m.Pairs[0].SigmaS = extreme(), extreme()
			case 2:
				m.Pairs[0].TDOAS = extreme()
			default:
				if m.Source != nil {
					m.Source.Position = new(tdoa.XYZ(extreme(), 0, 0))
				}
			}
		}
		s.opts.Method = Correct
		fixes := locateAll(t, s.opts, stream...)
		for _, fix := range fixes {
			wantSound(t, fix)
		}
		if last := tallied(fixes[100:], truths[100:]); len(last.missesM) < 48 || median(last.missesM) > 1.5 {
			t.Errorf("seed %d: %v", seed, last)
		}
	}
}

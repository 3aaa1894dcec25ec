package locate

import (
	"math"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

func timedWorld(seed uint64, stepS float64) *world {
	w := radioWorld(seed)
	w.stepS = stepS
	return w
}

// lakeWorld has hydrophones about 100 m from the origin, and a ping every 2 s.
func lakeWorld(seed uint64, sensors int) (*world, Options) {
	w := timedWorld(seed, 2)
	w.ring(tdoa.XYZ(0, 0, 0), sensors, 100)
	w.speedMPerS, w.sigmaS = 1450, 300e-6
	return w, Options{SpeedMPerS: 1450}
}

func TestSmoothingThePapersTrajectories(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name     string
		dim      int
		method   Method
		offsetsS []float64
		share    float64 // of the single fixes' mean miss
	}{
		{"no attack", 2, Robust, nil, 0.85},
		{"S4 by 30us", 2, Robust, []float64{3: 30e-6}, 0.85},
		{"S1 and S3 by 30us", 2, Robust, []float64{30e-6, 0, 30e-6}, 0.85},
		{"S1 and S2 by 5s, S2 and S4 by 3ns", 2, Robust, []float64{5, 5 + 3e-9, 0, 3e-9}, 1},
		{"the same, corrected", 2, Correct, []float64{5, 5 + 3e-9, 0, 3e-9}, 0.9},
		{"in space, S1 by 30us", 3, Robust, []float64{30e-6}, 0.85},
	} {
		t.Run(c.name, func(t *testing.T) {
			w, r, lastS := paperWorld(1), paperRoute(1500, 0), 480.0
			if c.dim == 3 {
				w, r, lastS = w.withHeights(), paperRoute(1000, 350), 600
			}
			w.offsetsS, w.stepS = c.offsetsS, 1
			j := &journey{}
			for flight := range 4 * *moreTrials { // each flight begins the time anew
				w.nowS = 0
				for i := 0; w.nowS < lastS; i++ {
					if i%20 == 0 {
						j.calibrate(w)
					}
					j.hear(w, flight, r)
				}
			}
			opts := Options{Dim: c.dim, Method: c.method}
			single, smooth := j.locate(t, opts, ""), j.locate(t, opts, TrackSmooth)
			if smooth.want(t, c.share, single, 0.93); smooth.coverage() > 0.98 {
				t.Error("want at most 98% held")
			}
		})
	}
}

func TestTrackingLearnsTheScaleOfTheMotion(t *testing.T) {
	t.Parallel()
	alps := tdoa.LatLonAlt(47, 8, 500)
	for _, c := range []struct {
		name                         string
		centre                       tdoa.Position
		radiusM, sigmaM, stepS, wave float64
		route                        route
	}{
		{"walker", tdoa.XYZ(0, 0, 0), 20, 0.5, 0.2, tdoa.SpeedOfLight, circling(tdoa.XYZ(2, 1, 0), 8, 1.2)},
		{"robot", tdoa.XYZ(0, 0, 0), 5, 0.03, 0.01, tdoa.SpeedOfLight, zigzag(tdoa.XYZ(-2, 0, 0), 1.5, 0.6)},
		{"drone", tdoa.XYZ(0, 0, 0), 1000, 3, 0.5, tdoa.SpeedOfLight, zigzag(tdoa.XYZ(-1200, -100, 0), 30, 10)},
		{"bat", tdoa.XYZ(0, 0, 0), 10, 0.1, 0.1, 343, circling(tdoa.XYZ(1, 1, 0), 5, 5)},
		{"fish", tdoa.XYZ(0, 0, 0), 200, 2, 90, 1450, circling(tdoa.XYZ(20, 10, 0), 100, 0.05)},
		{"ship", tdoa.XYZ(0, 0, 0), 20e3, 50, 10, tdoa.SpeedOfLight, straight(tdoa.XYZ(-15e3, 2e3, 0), 5, 0.1)},
		{"aircraft", alps, 100e3, 60, 1, tdoa.SpeedOfLight, circling(alps.AtHeight(10e3), 30e3, 240)},
		{"over the pole", tdoa.LatLonAlt(89.9, 0, 0), 100e3, 60, 1, tdoa.SpeedOfLight, straight(tdoa.LatLonAlt(89.4, 170, 10e3), 1, 240)},
		{"far outside", tdoa.XYZ(0, 0, 0), 1000, 1, 1, tdoa.SpeedOfLight, straight(tdoa.XYZ(-3000, 9000, 0), 15, -3)},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := timedWorld(2, 0)
			w.ring(c.centre, 5, c.radiusM)
			w.speedMPerS, w.sigmaS = c.wave, c.sigmaM*math.Sqrt2/c.wave
			j := &journey{}
			for range 400 {
				w.stepS = c.stepS * (0.1 + 0.9*w.ExpFloat64())
				j.hear(w, 0, c.route).AltM = new(c.route(0).HeightM())
			}
			opts := Options{SpeedMPerS: c.wave}
			single := j.locate(t, opts, "")
			j.locate(t, opts, TrackLive).want(t, 0.85, single, 0.9)
			smooth := j.locate(t, opts, TrackSmooth)
			smooth.want(t, 0.6, single, 0.88)

			held, missesMPerS := 0, []float64{}
			for i, fix := range smooth.fixes {
				nowS := fix.Time.Sub(startTime)
				distanceM, bearing := j.truths[i].GroundPath(c.route(nowS + 1e-3))
				if v := fix.VelocityMPerS; len(v) == 2 {
					miss := math.Hypot(v[0]-1e3*distanceM*math.Sin(bearing), v[1]-1e3*distanceM*math.Cos(bearing))
					if missesMPerS = append(missesMPerS, miss/(1e3*distanceM)); miss <= fix.VelocityError95MPerS {
						held++
					}
				}
			}
			if held*100 < len(smooth.fixes)*85 || median(missesMPerS) > 0.15 {
				t.Errorf("%d velocities are within their bound, and the median is %.2f of the speed off", held, median(missesMPerS))
			}
		})
	}
}

// Sensors on masts hardly measure the height of a drone, and a filter must not sink through their plane.
func TestTrackingADroneAboveLevelSensors(t *testing.T) {
	w, origin := timedWorld(100, 1), tdoa.XYZ(0, 0, 0)
	w.ring(origin, 5, 500)
	for i := range w.sensors {
		w.sensors[i].Z = 10 * w.Float64()
	}
	w.sigmaS = 10e-9
	j := journeyOf(w, 300, func(seconds float64) tdoa.Position {
		return circling(origin, 200, 8)(seconds).AtHeight(60 - 58*math.Cos(seconds/30))
	})
	heightMissM := func(r *result) float64 {
		var missesM []float64
		for i, fix := range r.fixes {
			missesM = append(missesM, math.Abs(fix.Position.Z-j.truths[i].Z))
		}
		return median(missesM)
	}
	single := j.locate(t, Options{Dim: 3}, "")
	for _, mode := range []Tracking{TrackLive, TrackSmooth} {
		got := j.locate(t, Options{Dim: 3}, mode)
		if got.want(t, 0.6, single, 0.85); heightMissM(got) > 0.75*heightMissM(single) {
			t.Errorf("%s: the height is %.0f m off, and %.0f m alone", mode, heightMissM(got), heightMissM(single))
		}
	}
}

func TestTrackingLearnsTheNoise(t *testing.T) {
	for _, c := range []struct{ noisiness, share float64 }{{8, 0.85}, {0.05, 1.1}} {
		w := timedWorld(19, 1)
		w.ring(tdoa.XYZ(0, 0, 0), 5, 2000)
		w.noisiness, w.sigmaS = c.noisiness, 5e-9/c.noisiness
		j := journeyOf(w, 200, circling(tdoa.XYZ(0, 0, 0), 300, 5))
		single, got := j.locate(t, Options{}, ""), j.locate(t, Options{}, TrackLive)
		if median(got.missesM) > c.share*median(single.missesM) || got.coverage() < 0.88 || median(got.radiiM) > median(single.radiiM) {
			t.Errorf("with %g times the stated noise, want a track no worse than the single fixes", c.noisiness)
		}
	}
}

// A height that is not known moves every fix alike.
func TestAnUnknownHeightStands(t *testing.T) {
	var all tally
	for seed := range uint64(20) {
		w := timedWorld(seed, 1)
		w.ring(tdoa.XYZ(0, 0, 0), 3, 1000)
		for i := range w.sensors {
			w.sensors[i].Z = 300 * w.Float64()
		}
		truth := tdoa.XYZ(300, 200, 300*w.Float64())
		all.add(lastFix(t, Options{Track: TrackLive}, journeyOf(w, 40, straight(truth, 0, 0)).stream...), truth)
	}
	if t.Log(&all); all.coverage() < 0.8 || median(all.radiiM) > 6*all.meanMissM() {
		t.Error("want 80% held, by a radius of at most 6 mean misses")
	}
}

func TestTrackUsesWindowsWithFewSensors(t *testing.T) {
	w, opts := lakeWorld(3, 6)
	j, r := &journey{}, circling(tdoa.XYZ(10, 0, 0), 50, 0.5)
	for i := range 600 {
		m, order := j.hear(w, 0, r), w.Perm(6)
		if i >= 10 {
			keepSensors(m, []string{sensorID(order[0]), sensorID(order[1])}[:min(1+i%8, 2)]...)
		}
	}
	if single := j.asTable().locate(t, opts, ""); len(single.missesM) != 10 {
		t.Fatal("only the first windows should have a fix of their own")
	}
	for mode, limitM := range map[Tracking]float64{TrackLive: 1.2, TrackSmooth: 0.4} {
		got := j.locate(t, opts, mode)
		if len(got.missesM) < 590 || got.meanMissM() > limitM || got.coverage() < 0.9 {
			t.Errorf("%s: want a position nearly always, within %g m", mode, limitM)
		}
		wantWords(t, got.fixes[592], "from the track alone")
	}
}

func TestTrackRejectsEchoesWithNoSensorToSpare(t *testing.T) {
	w, opts := lakeWorld(4, 3)
	j, r := &journey{}, circling(tdoa.XYZ(0, 0, 0), 30, 0.3)
	for i := range 600 {
		lateS := make([]float64, 3)
		if i%7 == 6 {
			lateS[w.IntN(3)] = 0.005 + 0.03*w.Float64()
		}
		j.hear(w, 0, r, lateS...)
	}
	single := j.locate(t, opts, "")
	for _, mode := range []Tracking{TrackLive, TrackSmooth} {
		got := j.locate(t, opts, mode)
		got.want(t, 0.2, single, 0.92)
		wantWords(t, got.fixes[7*50+6], "away from what the track predicts")
	}
}

// Each hydrophone is off by about its sigma, for good. Averaged as if it were noise,
// that would leave regions which hold about one fix in four.
func TestStandingErrorsDoNotAverageAway(t *testing.T) {
	t.Parallel()
	for _, mode := range []Tracking{TrackLive, TrackSmooth, TrackStill} {
		var all tally
		for seed := range uint64(12 * *moreTrials) {
			w, opts := lakeWorld(seed, 7)
			w.timing, opts.Track = "", mode
			for range w.sensors {
				w.offsetsS = append(w.offsetsS, w.NormFloat64()*w.sigmaS/math.Sqrt2)
			}
			j := journeyOf(w, 80, straight(tdoa.XYZ(-20, 10, 0), 0, 0)).asTable()
			for i, fix := range locateAll(t, opts, j.stream...) {
				all.add(fix, j.truths[i])
			}
		}
		t.Logf("%s: %v", mode, &all)
		if all.coverage() < 0.85 || median(all.radiiM) > 5*all.meanMissM() {
			t.Error("want 85% held, by a radius of at most 5 mean misses")
		}
	}
}

func TestCrossingTransmittersKeepTheirTracks(t *testing.T) {
	t.Parallel()
	// They meet at the origin after 100 s.
	w := timedWorld(5, 0.5)
	w.sigmaS = 20e-9
	j := journeyOf(w, 400, straight(tdoa.XYZ(-2000, -1000, 0), 20, 10), straight(tdoa.XYZ(-2000, 1000, 0), 20, -10))
	single := j.locate(t, Options{}, "")
	for _, mode := range []Tracking{TrackLive, TrackSmooth} {
		got := j.locate(t, Options{}, mode)
		got.want(t, 0.6, single, 0.92)
		if got.fixes[20].Track != got.fixes[398].Track || got.fixes[21].Track != got.last().Track || got.tracks != 2 {
			t.Errorf("%s: the tracks changed", mode)
		}
	}
}

func TestTransmittersThatTakeTurnsAreNotOneThatJumps(t *testing.T) {
	for seed, c := range []struct {
		count  int
		apartM float64
	}{{2, 15}, {3, 100}, {4, 500}, {2, 5000}} {
		var routes []route
		for i := range c.count {
			routes = append(routes, straight(tdoa.XYZ(c.apartM*float64(i%2), c.apartM*float64(i/2), 0), 0, 0))
		}
		j := journeyOf(timedWorld(uint64(seed), 1), 120, routes...)
		single := j.locate(t, Options{}, "")
		for _, mode := range []Tracking{TrackLive, TrackSmooth, TrackStill} {
			j.locate(t, Options{}, mode).want(t, 0.7, single, 0.8)
		}
	}
}

// Two that meet, and then travel together, are told apart by what else is known.
func TestWhatElseIsKnownTellsTransmittersApart(t *testing.T) {
	t.Parallel()
	for name, mark := range map[string]func(*tdoa.Measurement, float64){
		"label":  func(m *tdoa.Measurement, i float64) { m.Transmitter = sensorID(int(i)) },
		"band":   func(m *tdoa.Measurement, i float64) { m.FreqHz = 433e6 + 5e6*i },
		"height": func(m *tdoa.Measurement, i float64) { m.AltM = new(600 * i) },
	} {
		w := timedWorld(8, 0.5)
		w.sigmaS = 100e-9
		heightM := map[string]float64{"height": 600}[name]
		joining := func(seconds float64) tdoa.Position {
			return paperTarget.Moved(-10*seconds, 2000*math.Exp(-seconds/15)).AtHeight(heightM)
		}
		j := journeyOf(w, 400, straight(paperTarget, -10, 0), joining)
		for i := range j.stream {
			mark(&j.stream[i], float64(i%2))
		}
		if got := j.locate(t, Options{}, TrackLive); got.loyal < 0.98 || name == "label" && got.last().Transmitter != "S2" {
			t.Errorf("by %s: want two tracks", name)
		}
	}
}

func TestEmittersOfOneWindowNeverShareATrack(t *testing.T) {
	j := journeyOf(timedWorld(9, 0.5), 60, straight(paperTarget, -10, 0), straight(paperTarget.Moved(0, 1), -10, 0))
	for i := range j.stream {
		j.stream[i].Event, j.stream[i].Emitter = sensorID(i/2), 1+i%2
	}
	fixes := j.locate(t, Options{}, TrackSmooth).fixes
	for i := 10; i < len(fixes); i += 2 {
		if fixes[i].Track == fixes[i+1].Track {
			t.Errorf("both emitters of window %s are on track %d", fixes[i].Event, fixes[i].Track)
		}
	}
}

func TestManyAircraft(t *testing.T) {
	t.Parallel()
	alps := tdoa.LatLonAlt(47, 8, 500)
	w := timedWorld(7, 0)
	w.ring(alps, 7, 120e3)
	w.sigmaS = 150e-9
	var routes []route
	for range 30 {
		sin, cos := math.Sincos(2 * math.Pi * w.Float64())
		routes = append(routes, straight(alps.Moved(60e3*w.NormFloat64(), 60e3*w.NormFloat64()).AtHeight(5e3+300*float64(w.IntN(20))), 220*sin, 220*cos))
	}
	j := &journey{}
	for range 1200 {
		w.stepS = 0.1 * w.ExpFloat64()
		sender, order := w.IntN(len(routes)), w.Perm(7)
		m := j.hear(w, sender, routes[sender])
		m.AltM = new(routes[sender](0).HeightM())
		var ids []string
		for _, i := range order[:2+w.IntN(4)] {
			ids = append(ids, sensorID(i))
		}
		keepSensors(m, ids...)
	}
	j.locate(t, Options{}, "")
	for _, labelled := range []bool{false, true} {
		for i := 0; labelled && i < len(j.stream); i++ {
			j.stream[i].Transmitter = sensorID(j.senders[i])
		}
		for _, mode := range []Tracking{TrackLive, TrackSmooth} {
			got := j.locate(t, Options{}, mode)
			if len(got.missesM) < got.trials*9/10 || got.loyal < 0.9 || got.coverage() < 0.92 || labelled && got.tracks != len(routes) {
				t.Errorf("%s, labelled %v: want 90%% located and on their own track, and 92%% held", mode, labelled)
			}
		}
	}
}

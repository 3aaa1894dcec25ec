package locate

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

// site is a network with standing delays, whose traffic comes as arrival times.
type site struct {
	*rand.Rand
	given   tdoa.Network    // what its owner believes
	actual  []tdoa.Position // where the sensors are
	opts    Options
	place   func() tdoa.Position
	hearers int // the nearest so many hear a transmission; 0 for all

	speedMPerS       float64
	delaysS, sigmasS []float64
	echoShare        float64 // of arrivals, which are up to 100 sigmas late
	clockS           func(sensor int, nowS float64) float64
	nowS, stepS      float64
}

// newSite gives the sensors delays of about delayS, and sigmas from sigmaS to twice that.
func newSite(seed uint64, sensors []tdoa.Position, speedMPerS, delayS, sigmaS float64) *site {
	s := &site{Rand: rand.New(rand.NewPCG(seed, 2)), actual: slices.Clone(sensors), speedMPerS: speedMPerS, stepS: 1}
	for i, p := range sensors {
		s.given.Sensors = append(s.given.Sensors, tdoa.Sensor{ID: sensorID(i), Position: p})
		s.delaysS, s.sigmasS = append(s.delaysS, delayS*s.NormFloat64()), append(s.sigmasS, sigmaS*(1+s.Float64()))
	}
	s.opts = Options{Network: &s.given, SigmaS: 3 * sigmaS}
	return s
}

func (s *site) uniform(low, high float64) float64 { return low + (high-low)*s.Float64() }

// hall has a handset among eight receivers, whose delays rival its width.
func hall(seed uint64) *site {
	var sensors []tdoa.Position
	for _, y := range []float64{0, 12, 25, 35} {
		sensors = append(sensors, tdoa.XYZ(0, y, 3), tdoa.XYZ(9, y+1, 3))
	}
	s := newSite(seed, sensors, tdoa.SpeedOfLight, 30e-9, 1.2e-9)
	s.place = func() tdoa.Position { return tdoa.XYZ(s.uniform(0, 9), s.uniform(2, 34), 1.2) }
	s.opts.AltitudeM, s.echoShare = 1.2, 0.03
	return s
}

// lake has twelve hydrophones, many echoes, and a speed that its owner has wrong.
func lake(seed uint64) *site {
	var sensors []tdoa.Position
	for i := range 12 {
		sensors = append(sensors, tdoa.XYZ(60*float64(i%4)+7*float64(i/4), 55*float64(i/4)+5*float64(i%3), 0))
	}
	s := newSite(seed, sensors, 1431, 300e-6, 40e-6)
	s.place = func() tdoa.Position { return tdoa.XYZ(s.uniform(0, 190), s.uniform(0, 120), 0) }
	s.opts.SpeedMPerS, s.echoShare, s.hearers = 1500, 0.1, 9
	return s
}

// airspace has sixteen receivers on WGS84, of which six hear each aircraft.
func airspace(seed uint64) *site {
	var sensors []tdoa.Position
	for i := range 16 {
		sensors = append(sensors, tdoa.LatLonAlt(47+0.7*float64(i/4)+0.11*float64(i%3), 8+float64(i%4)+0.13*float64(i%5), 300+30*float64(i)))
	}
	s := newSite(seed, sensors, tdoa.SpeedInAir, 150e-9, 30e-9)
	s.place = func() tdoa.Position {
		return tdoa.LatLonAlt(s.uniform(46.8, 49.5), s.uniform(7.8, 11.6), s.uniform(6e3, 12e3))
	}
	s.echoShare, s.hearers = 0.01, 6
	return s
}

// room has eight microphones at two heights.
func room(seed uint64) *site {
	var sensors []tdoa.Position
	for i := range 8 {
		sensors = append(sensors, tdoa.XYZ(6*float64(i%2)+0.1*float64(i), 5*float64(i/2%2), 0.2+2.6*float64(i/4)))
	}
	s := newSite(seed, sensors, 347, 1e-3, 15e-6)
	s.place = func() tdoa.Position { return tdoa.XYZ(s.uniform(0.5, 6), s.uniform(0.3, 4.7), s.uniform(0.3, 2.5)) }
	s.opts.SpeedMPerS, s.opts.Dim, s.echoShare = 343, 3, 0.02
	return s
}

func (s *site) window(from tdoa.Position) tdoa.Measurement {
	s.nowS += s.stepS
	m := tdoa.Measurement{Event: strconv.FormatFloat(s.nowS, 'f', -1, 64), Time: startTime.Add(s.nowS)}
	if from.Frame == tdoa.WGS84 {
		m.AltM = &from.AltM
	}
	heard := s.Perm(len(s.actual))
	if s.hearers > 0 {
		slices.SortFunc(heard, func(a, b int) int { return int(from.DistanceM(s.actual[a]) - from.DistanceM(s.actual[b])) })
		heard = heard[:s.hearers]
	}
	m.Pairs = make([]tdoa.Pair, 0, len(heard)*(len(heard)-1)/2)
	var arrivalsS []float64
	for k, i := range heard {
		arrivalS := from.DistanceM(s.actual[i])/s.speedMPerS + s.delaysS[i] + s.sigmasS[i]*s.NormFloat64()
		if s.Float64() < s.echoShare {
			arrivalS += s.uniform(0, 100*s.sigmasS[i])
		}
		if s.clockS != nil {
			arrivalS += s.clockS(i, s.nowS)
		}
		m.Sensors, arrivalsS = append(m.Sensors, tdoa.Reception{ID: sensorID(i)}), append(arrivalsS, arrivalS)
		for j, other := range heard[:k] {
			m.Pairs = append(m.Pairs, tdoa.Pair{A: sensorID(i), B: sensorID(other), Status: tdoa.PairOK, TDOAS: arrivalS - arrivalsS[j]})
		}
	}
	return m
}

func (s *site) targets(n int) (stream []tdoa.Measurement) {
	for range n {
		stream = append(stream, s.window(s.place()))
	}
	return stream
}

// report is a window of a source that gives its place, with an error of sigmaM along each level axis.
func (s *site) report(id string, from tdoa.Position, sigmaM float64) tdoa.Measurement {
	m := s.window(from)
	m.Source = &tdoa.Source{ID: id, Position: new(from.Moved(sigmaM*s.NormFloat64(), sigmaM*s.NormFloat64())), Moving: true}
	return m
}

func (s *site) survey(t testing.TB, stream []tdoa.Measurement) Survey {
	t.Helper()
	surveyor, err := NewSurveyor(s.opts)
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range stream {
		if err := surveyor.Add(m); err != nil {
			t.Fatal(err)
		}
	}
	return surveyor.Survey()
}

// locate tallies n fresh targets under a network.
func (s *site) locate(t *testing.T, network *tdoa.Network, n int) (all *tally, fixes []Fix) {
	t.Helper()
	opts, all := s.opts, new(tally)
	if opts.Network = network; network.SpeedMPerS > 0 {
		opts.SpeedMPerS = 0
	}
	var stream []tdoa.Measurement
	var truths []tdoa.Position
	for i := range n {
		truths = append(truths, s.place())
		stream = append(stream, s.window(truths[i]))
	}
	fixes = locateAll(t, opts, stream...)
	for i, fix := range fixes {
		all.add(fix, truths[i])
	}
	return all, fixes
}

// delayErrors returns those of the delays that were determined, about their mean, each over its 95% bound.
func (s *site) delayErrors(found Survey) (ratios []float64) {
	var meanS, count float64
	for i, sensor := range found.Sensors {
		if sensor.DelayS.Reason == "" {
			meanS, count = meanS+sensor.DelayS.Value-s.delaysS[i], count+1
		}
	}
	for i, sensor := range found.Sensors {
		if sensor.DelayS.Reason == "" {
			ratios = append(ratios, math.Abs(sensor.DelayS.Value-s.delaysS[i]-meanS/count)/sensor.DelayS.Error95)
		}
	}
	return ratios
}

func (s *site) wantDelays(t *testing.T, found Survey, count int) {
	t.Helper()
	if ratios := s.delayErrors(found); len(ratios) != count || count > 0 && slices.Max(ratios) > 2 {
		t.Errorf("want %d of the delays %.4g, each within twice its bound:\n%s", count, s.delaysS, said(found))
	}
}

func said(s Survey) string {
	return strings.ReplaceAll(s.String(), "\n  ", " ") + strings.Join(s.Warnings, "\n")
}

func wantSaid(t *testing.T, found Survey, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(said(found), word) {
			t.Errorf("the survey does not say %q:\n%s", word, said(found))
		}
	}
}

var sites = map[string]func(uint64) *site{"hall": hall, "lake": lake, "airspace": airspace, "room": room}

func TestSurveyBoundsHoldTheTruth(t *testing.T) {
	t.Parallel()
	for name, build := range sites {
		t.Run(name, func(t *testing.T) {
			var delays, sigmas, speeds, boundsInSigmas []float64
			surveys, sensors, warned := 3**moreTrials, 0, 0
			for seed := range surveys {
				s := build(uint64(seed))
				found := s.survey(t, s.targets(500))
				delays, sensors, warned = append(delays, s.delayErrors(found)...), sensors+len(s.actual), warned+len(found.Warnings)
				for i, sensor := range found.Sensors {
					if sensor.SigmaS.Reason == "" {
						sigmas = append(sigmas, math.Abs(sensor.SigmaS.Value-s.sigmasS[i])/sensor.SigmaS.Error95)
						boundsInSigmas = append(boundsInSigmas, sensor.DelayS.Error95/s.sigmasS[i])
					}
				}
				if speed := found.SpeedMPerS; speed.Reason == "" {
					speeds = append(speeds, math.Abs(speed.Value-s.speedMPerS)/speed.Error95)
				}
			}
			held := func(ratios []float64) float64 {
				outside, _ := slices.BinarySearch(slices.Sorted(slices.Values(ratios)), 1)
				return float64(outside) / float64(max(len(ratios), 1))
			}
			t.Logf("of %d sensors, %d delays (%.0f%% held, bound %.2f sigmas) and %d sigmas (%.0f%% held); %d speeds (%.0f%% held); %d warnings",
				sensors, len(delays), 100*held(delays), median(boundsInSigmas), len(sigmas), 100*held(sigmas), len(speeds), 100*held(speeds), warned)
			if len(sigmas) < sensors*9/10 || min(held(delays), held(sigmas)) < 0.93-0.7/math.Sqrt(float64(sensors)) || median(boundsInSigmas) > 1 || warned > surveys/10 {
				t.Error("want nine in ten determined, bounds that hold and are under one arrival's sigma, and no warning")
			}
			// A hall is too small to show that air slows a radio wave.
			if determined := len(speeds) == surveys && slices.Max(speeds) < 2; determined == (name == "hall") || name == "hall" && speeds != nil {
				t.Errorf("errors of the speed, over their bounds: %.2f", speeds)
			}
		})
	}
}

func TestSurveyedNetworkLocatesAsTheTrueOneDoes(t *testing.T) {
	t.Parallel()
	for name, build := range sites {
		t.Run(name, func(t *testing.T) {
			s := build(7)
			surveyed, ideal := s.survey(t, s.targets(600)).Network, tdoa.Network{SpeedMPerS: s.speedMPerS}
			for i, p := range s.actual {
				ideal.Sensors = append(ideal.Sensors, tdoa.Sensor{ID: sensorID(i), Position: p, DelayS: s.delaysS[i], SigmaS: s.sigmasS[i]})
			}
			before, _ := s.locate(t, &s.given, 30)
			best, _ := s.locate(t, &ideal, 300)
			after, fixes := s.locate(t, &surveyed, 300)
			t.Logf("median miss %.3g m before, %.3g m at best; surveyed: %v", median(before.missesM), median(best.missesM), after)
			if missM := median(after.missesM); missM > 1.2*median(best.missesM) || 2*missM > median(before.missesM) || after.coverage() < 0.9 || median(after.radiiM) > 1.3*median(best.radiiM) {
				t.Error("want errors and radii near the best, and 90% held")
			}
			if i := slices.IndexFunc(fixes, warnsOfDelays); i >= 0 {
				t.Error(verdict(fixes[i]))
			}
		})
	}
}

func warnsOfDelays(fix Fix) bool {
	return strings.Contains(verdict(fix), "surveyed delays no longer fit")
}

func TestSurveyFromFarOff(t *testing.T) {
	t.Parallel()
	for name, spoil := range map[string]func(*site){
		"clocks milliseconds apart": func(s *site) { s.delaysS[1], s.delaysS[4], s.delaysS[5] = 3.7e-3, -2e-3, 500 },
		"no sigma":                  func(s *site) { s.opts.SigmaS = 0 },
		"a sigma far too small":     func(s *site) { s.opts.SigmaS /= 1000 },
		"sound taken for radio":     func(s *site) { *s = *lake(1); s.opts.SpeedMPerS = 0 },
		"one sensor far noisier":    func(s *site) { *s = *lake(2); s.sigmasS[5] *= 20 },
		"delays already given":      func(s *site) { s.given.Sensors[0].DelayS, s.given.Sensors[3].DelayS = s.delaysS[0], 1e-6 },
	} {
		t.Run(name, func(t *testing.T) {
			s := hall(3)
			spoil(s)
			s.opts.Network = &s.given
			s.wantDelays(t, s.survey(t, s.targets(400)), len(s.actual))
		})
	}
}

func TestSurveyOfLevelSensors(t *testing.T) {
	t.Parallel()
	level := func(seed uint64, heightM, reliefM float64) *site {
		var sensors []tdoa.Position
		for i := range 7 {
			sin, cos := math.Sincos(0.9 * float64(i))
			sensors = append(sensors, tdoa.XYZ(cos*float64(20+4*(i%2)), 20*sin, heightM+reliefM*float64(i*i%5)/4))
		}
		s := newSite(seed, sensors, 340, 1e-3, 70e-6)
		s.opts.SpeedMPerS = 340
		return s
	}
	for seed := range uint64(2 * *moreTrials) { // birds above them, or tags below
		s := level(seed, 0, 1)
		s.opts.Dim, s.place = 3, func() tdoa.Position {
			return tdoa.XYZ(s.uniform(-15, 15), s.uniform(-15, 15), s.uniform(3, 12)*float64(1-2*int(seed%2)))
		}
		s.wantDelays(t, s.survey(t, s.targets(400)), 7)
	}

	s := level(1, 3, 0)
	s.place = func() tdoa.Position { return tdoa.XYZ(s.uniform(-15, 15), s.uniform(-15, 15), 1) }
	found := s.survey(t, s.targets(400))
	s.wantDelays(t, found, 7)
	if wantSaid(t, found, "no height was given"); math.Abs(found.SpeedMPerS.Value-340) > found.SpeedMPerS.Error95 {
		t.Errorf("the height passed for a speed:\n%s", said(found))
	}
}

func TestSurveyLeavesAloneWhatItCannotDetermine(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		spoil   func(*site)
		windows int
		words   string
	}{
		"one still transmitter": {func(s *site) { s.place = func() tdoa.Position { return tdoa.XYZ(3, 15, 1.2) } }, 600, "from the transmitters' unknown positions"},
		"no sensor to spare":    {func(s *site) { s.hearers = 3 }, 100, "no window has a sensor to spare"},
		"a few windows":         {func(*site) {}, 5, "too few"},
		"free clocks":           {func(s *site) { s.clockS = func(i int, nowS float64) float64 { return 1e-6 * float64(i*i%7+i) * nowS } }, 100, "--method correct"},
	} {
		t.Run(name, func(t *testing.T) {
			s := hall(4)
			c.spoil(s)
			s.given.Sensors[2].DelayS, s.given.Sensors[2].SigmaS = 5e-9, 2e-9
			found := s.survey(t, s.targets(c.windows))
			if wantSaid(t, found, c.words); !slices.Equal(found.Network.Sensors, s.given.Sensors) || found.Network.SpeedMPerS != 0 {
				t.Errorf("the network changed:\n%s", found.TOML())
			}
		})
	}
}

func TestSurveyFromKnownSources(t *testing.T) {
	t.Run("one that stands, and no sensor to spare", func(t *testing.T) {
		s, at := lake(5), tdoa.XYZ(20, 30, 0)
		s.actual, s.given.Sensors, s.hearers, s.opts.SpeedMPerS = []tdoa.Position{s.actual[0], s.actual[1], s.actual[4]}, slices.Clone(s.given.Sensors[:3]), 0, s.speedMPerS
		s.given.Sensors[2].Position, s.given.Sources = s.actual[2], []tdoa.Source{{ID: "CS", Position: &at}}
		stream := s.targets(50)
		for range 100 {
			m := s.window(at)
			m.Source = &tdoa.Source{ID: "CS"}
			stream = append(stream, m)
		}
		found := s.survey(t, stream)
		s.wantDelays(t, found, 3)
		wantSaid(t, found, "100 of them from known sources", "speed is left alone")

		s.given.Sources[0].Authenticated = true
		found = s.survey(t, stream)
		s.wantDelays(t, found, 0)
		wantSaid(t, found, "not verified")
	})
	t.Run("aircraft whose reports are off", func(t *testing.T) {
		s := airspace(6)
		var stream []tdoa.Measurement
		for i := range 400 {
			stream = append(stream, s.report(strconv.Itoa(i), s.place(), 100))
		}
		found := s.survey(t, stream)
		s.wantDelays(t, found, 16)
		wantSaid(t, found, "from where they are said to be")
	})
}

func TestSurveyPointsOutAMisplacedSensor(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		build func(uint64) *site
		offM  float64
	}{"lake": {lake, 3}, "lake, by far": {lake, 40}, "airspace": {airspace, 400}, "room": {room, 0.3}} {
		t.Run(name, func(t *testing.T) {
			s := c.build(8)
			s.actual[5] = s.actual[5].Moved(0.6*c.offM, -0.8*c.offM)
			found := s.survey(t, s.targets(500))
			for i, sensor := range found.Sensors {
				if p := sensor.LikelierPosition; (p != nil) != (i == 5) || p != nil && p.DistanceM(s.actual[5]) > min(c.offM/5, 3*sensor.PositionError95M) {
					t.Fatalf("S6 is at %v:\n%s", s.actual[5], said(found))
				}
			}
			if wantSaid(t, found, "position of S6 seems wrong"); found.Network.Sensors[5].Position != s.given.Sensors[5].Position {
				t.Error("the survey moved it")
			}
			found.Sensors[5].DelayS.Reason = "it stands in for the position"
			s.wantDelays(t, found, len(s.actual)-1)
		})
	}
}

func TestSurveyDoesNotLearnAnAttack(t *testing.T) {
	t.Parallel()
	attack := func(fromS float64) func(int, float64) float64 {
		return func(sensor int, nowS float64) float64 {
			if sensor == 6 && nowS > fromS {
				return 3e-3
			}
			return 0
		}
	}
	for _, fromS := range []float64{100, 200, 300} {
		s := lake(9)
		s.clockS = attack(fromS)
		found := s.survey(t, s.targets(400))
		s.wantDelays(t, found, 11)
		wantSaid(t, found, "changed during the input, at S7 by 3", "Left alone at S7")
	}

	s := lake(9)
	s.given = s.survey(t, s.targets(400)).Network
	s.clockS = attack(0)
	wantSaid(t, s.survey(t, s.targets(400)), "delay of S7 differs by 3")
}

func TestFixesWarnWhenSurveyedDelaysStopFitting(t *testing.T) {
	t.Parallel()
	for name, build := range sites {
		s := build(10)
		surveyed := s.survey(t, s.targets(400)).Network
		changeS, endS := 10*s.sigmasS[5], s.nowS+150
		s.clockS = func(sensor int, nowS float64) float64 {
			if sensor == 5 && nowS < endS {
				return changeS
			}
			return 0
		}
		_, fixes := s.locate(t, &surveyed, 300)
		if first := slices.IndexFunc(fixes, warnsOfDelays); first < 0 || first > 100 || slices.ContainsFunc(fixes[250:], warnsOfDelays) {
			t.Errorf("%s: the first warning is at %d: want it soon, and only while the change lasts", name, first)
		} else if !slices.ContainsFunc(fixes, func(f Fix) bool { return warnsOfDelays(f) && strings.Contains(f.Warnings[len(f.Warnings)-1], "S6") }) {
			t.Errorf("%s: S6 is never named", name)
		}
	}

	w := radioWorld(1)
	network := &tdoa.Network{}
	for i, p := range w.sensors {
		network.Sensors = append(network.Sensors, tdoa.Sensor{ID: sensorID(i), Position: p, DelaySigmaS: 1e-9})
	}
	w.offsetsS = []float64{0, 1e-6}
	wantWords(t, lastFix(t, Options{Network: network}, append(w.round(15), w.target(paperTarget))...), "no longer fit, as the arrivals at S2 show")
}

// The paper's pairs each have an error of their own, of which each sensor's sigma is a share.
func TestSurveyOfIndependentPairs(t *testing.T) {
	w := paperWorld(11).withSensors(tdoa.XYZ(1000, 1500, 0), tdoa.XYZ(0, 9000, 0))
	w.offsetsS = []float64{0, 0, 0, 0, 0, 2.47e-6}
	var stream []tdoa.Measurement
	for range 400 {
		stream = append(stream, w.target(w.inside()))
	}
	found := (&site{}).survey(t, stream)
	wantSaid(t, found, "unusually large at S6 (2.47 µs)")
	for i, s := range found.Network.Sensors {
		if s.Position != w.sensors[i] || math.Abs(s.DelayS-w.offsetsS[i]) > 0.3e-9 || math.Abs(s.SigmaS*math.Sqrt2/paperSigmaS-1) > 0.25 {
			t.Fatal(said(found))
		}
	}
}

// No geometry, however poor, may give a survey that its files cannot hold.
func TestSurveyOfOddNetworks(t *testing.T) {
	t.Parallel()
	for seed := range uint64(12 * *moreTrials) {
		w := radioWorld(seed)
		centre, sizeM := []tdoa.Position{tdoa.XYZ(0, 0, 0), tdoa.LatLonAlt(90*float64(w.IntN(2)), 0, 0)}[w.IntN(2)], math.Pow10(w.IntN(9)-2)
		w.sensors, w.independent, w.noisiness = nil, w.IntN(2) == 0, float64(w.IntN(3))
		for range 2 + w.IntN(5) {
			w.sensors = append(w.sensors, w.near(centre, float64(w.IntN(4))*sizeM))
		}
		s := site{opts: Options{Dim: 2 + w.IntN(2)}}
		if s.opts.Dim == 2 {
			s.opts.Propagation = []Propagation{Line, Ground, Sky}[w.IntN(3)]
		}
		stream := w.roundOf("CS", centre, 10*w.IntN(2))
		for range w.IntN(20) {
			stream = append(stream, w.target(w.near(centre, sizeM), float64(w.IntN(2))*math.Pow10(w.IntN(24)-12)))
		}
		found := s.survey(t, stream)
		if _, err := json.Marshal(found); err != nil || strings.Contains(said(found)+found.TOML(), "NaN") || strings.Contains(said(found), "Inf") {
			t.Fatalf("seed %d: %v\n%s", seed, err, said(found))
		}
	}
}

func BenchmarkSurvey(b *testing.B) {
	s := hall(1)
	stream := s.targets(20000)
	for b.Loop() {
		s.survey(b, stream)
	}
}

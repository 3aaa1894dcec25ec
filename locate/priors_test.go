package locate

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

// These tests draw many layouts each, of the kinds that real users bring.

// ring puts n sensors roughly around a centre.
func (w *world) ring(centre tdoa.Position, n int, radiusM float64) {
	w.sensors = nil
	for i := range n {
		sin, cos := math.Sincos(2 * math.Pi * (float64(i) + 0.4*w.Float64()) / float64(n))
		distanceM := radiusM * (0.7 + 0.6*w.Float64())
		w.sensors = append(w.sensors, centre.Moved(sin*distanceM, cos*distanceM))
	}
}

// each draws a value for every sensor.
func (w *world) each(draw func() float64) (values []float64) {
	for range w.sensors {
		values = append(values, draw())
	}
	return values
}

// wantUseful asks for a fix from every trial, at its position and not at an alternative.
func (s *tally) wantUseful(t *testing.T, leastHeld, mostRadiusM float64) {
	t.Helper()
	if float64(s.held) < leastHeld*float64(s.trials+s.atAlternative) || !(median(s.radiiM) <= mostRadiusM) {
		t.Errorf("%v, %d at an alternative; want %g%% of all held, and a median radius of at most %g m", s, s.atAlternative, 100*leastHeld, mostRadiusM)
	}
}

// asTable passes windows through a table of arrivals, as a spreadsheet would hold
// them, and returns the network that places their sensors.
func (w *world) asTable(t *testing.T, startS float64, format string, windows ...tdoa.Measurement) (read []tdoa.Measurement, network *tdoa.Network) {
	t.Helper()
	text := "event,sensor,toa_s,source\n"
	for n, m := range windows {
		source, firstS := "", startS+float64(n)*w.stepS
		if m.Source != nil {
			source = m.Source.ID
		}
		text += fmt.Sprintf("%d,S1,"+format+",%s\n", n, firstS, source)
		for _, p := range m.Pairs[:len(w.sensors)-1] {
			text += fmt.Sprintf("%d,%s,"+format+",%s\n", n, p.B, firstS-p.TDOAS, source)
		}
	}
	network = &tdoa.Network{}
	for i, at := range w.sensors {
		network.Sensors = append(network.Sensors, tdoa.Sensor{ID: sensorID(i), Position: at})
	}
	for reader := tdoa.NewReader("table", strings.NewReader(text)); ; {
		m, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return read, network
		} else if err != nil {
			t.Fatal(err)
		}
		read = append(read, m)
	}
}

var europe = tdoa.LatLonAlt(50, 9, 0)

func TestOneLateStationDoesNotSendTheFixToTheAntipode(t *testing.T) {
	t.Parallel()
	for _, timing := range []tdoa.Timing{tdoa.TimingGNSS, tdoa.TimingSimulated} {
		measure(t, Options{Propagation: Ground}, 60, func(w *world) ([]tdoa.Measurement, tdoa.Position) {
			w.propagation, w.timing, w.sigmaS = Ground, timing, 1e-6
			w.ring(europe, 4, 400e3)
			truth := w.near(europe, 150e3)
			return []tdoa.Measurement{w.target(truth, 60e-6*w.Float64())}, truth
		}).wantUseful(t, 0.85, 50e3)
	}
	// Paths from there are so uncertain that anything fits, which is no reason to list it.
	w := radioWorld(84)
	w.propagation, w.timing = Ground, tdoa.TimingGNSS
	w.ring(europe, 5, 400e3)
	if fix := lastFix(t, Options{Propagation: Ground}, w.target(europe.Moved(50e3, 0))); fix.Alternatives != nil {
		t.Error(verdict(fix))
	}
}

// skyWave returns the delays that one hop adds to the ground's, by the law of cosines.
func (w *world) skyWave(from tdoa.Position, layerM float64) (lateS []float64) {
	const r = 6371e3
	for _, to := range w.sensors {
		groundM := Ground.DistanceM(from, to)
		slantM := math.Sqrt(sq(r) + sq(r+layerM) - 2*r*(r+layerM)*math.Cos(groundM/2/r))
		lateS = append(lateS, (2*slantM-groundM)/tdoa.SpeedOfLight)
	}
	return lateS
}

func TestSkyWave(t *testing.T) {
	t.Parallel()
	var last tdoa.Measurement
	var layerM float64
	s := measure(t, Options{Propagation: Sky}, 100, func(w *world) ([]tdoa.Measurement, tdoa.Position) {
		w.propagation, w.timing, w.sigmaS, w.freqHz = Ground, tdoa.TimingGNSS, 5e-6, 8.4e6
		w.ring(europe, 5, 600e3+600e3*w.Float64())
		truth := w.near(europe, 400e3)
		layerM = 250e3 + 100e3*w.Float64()
		lateS := w.skyWave(truth, layerM)
		for i := range lateS { // each path meets the layer at a height of its own
			lateS[i] = w.skyWave(truth, layerM+8e3*w.NormFloat64())[i]
		}
		last = w.target(truth, lateS...)
		return []tdoa.Measurement{last}, truth
	})
	if s.wantUseful(t, 0.9, 40e3); median(s.missesM) > 20e3 {
		t.Error("want a median miss under 20 km")
	}
	wantWords(t, lastFix(t, Options{Propagation: Ground}, last), "8.4 MHz", "--propagation sky")
}

func TestSpareSensorsFitTheLayer(t *testing.T) {
	w := radioWorld(80)
	w.propagation, w.timing = Ground, tdoa.TimingGNSS
	w.ring(europe, 6, 1000e3)
	w.withSensors(europe.Moved(100e3, 0), europe.Moved(-50e3, 150e3))
	fix := lastFix(t, Options{Propagation: Sky}, w.target(europe, w.skyWave(europe, 220e3)...))
	if wantWithin(t, fix, europe, 3e3); math.Abs(fix.LayerHeightM-220e3) > 15e3 {
		t.Errorf("the layer is at %.0f m, want 220 km", fix.LayerHeightM)
	}
}

func TestHeightThatIsNotGiven(t *testing.T) {
	for _, sensors := range []int{3, 5} {
		var last tdoa.Measurement
		measure(t, Options{}, 200, func(w *world) ([]tdoa.Measurement, tdoa.Position) {
			w.sigmaS = 14e-9
			w.ring(europe, sensors, 4e3)
			for i := range w.sensors {
				w.sensors[i].AltM = 400 + 450*w.Float64()
			}
			truth := w.near(europe, 1500).AtHeight(400 + 450*w.Float64())
			last = w.target(truth)
			return []tdoa.Measurement{last}, truth
		}).wantUseful(t, 0.92, 25)
		wantWords(t, lastFix(t, Options{}, last), "no height was given", "--altitude")
		if fix := lastFix(t, Options{AltitudeKnown: true}, last); fix.Position.AltM != 0 {
			t.Errorf("a height of 0 was given:\n%s", verdict(fix))
		}
	}
}

func TestAircraftAreAboveGround(t *testing.T) {
	above, listed := 0, 0
	for seed := range uint64(100) {
		w := radioWorld(seed)
		w.sigmaS = 140e-9
		w.ring(europe, 6, 60e3)
		for i := range w.sensors {
			w.sensors[i].AltM = 400 * w.Float64()
		}
		truth := w.near(europe, 60e3).AtHeight(3e3 + 9e3*w.Float64())
		fix := lastFix(t, Options{Dim: 3}, w.target(truth))
		if math.Abs(fix.Position.AltM-truth.AltM) < 3*math.Sqrt(fix.CovarianceM2[2][2]) && fix.Position.AltM > 0 && fix.Error95M < 1000 {
			above++
		}
		if len(fix.Alternatives) > 0 && fix.Alternatives[0].AltM < 0 {
			listed++
		}
	}
	if above < 97 || listed < 30 {
		t.Errorf("of 100 aircraft, %d are at their height, and %d list the mirror image", above, listed)
	}
}

// Near the sensors' plane, noise can leave one minimum, and that under the ground.
func TestLowTransmittersAreNotBuried(t *testing.T) {
	buried := 0
	for seed := range uint64(200) {
		w := radioWorld(seed)
		w.sigmaS = 300e-9
		w.ring(tdoa.XYZ(0, 0, 0), 6, 5e3)
		for i := range w.sensors {
			w.sensors[i].Z = 200 * w.Float64()
		}
		if fix := lastFix(t, Options{Dim: 3}, w.target(w.near(tdoa.XYZ(0, 0, 50), 3e3))); fix.Position.Z < -300 {
			buried++
		}
	}
	if buried > 5 {
		t.Errorf("%d of 200 fixes are deep under the ground", buried)
	}
}

func TestHydrophonesMayHearFromBelow(t *testing.T) {
	w, truth := radioWorld(81), tdoa.XYZ(30, 20, -200)
	w.speedMPerS, w.sigmaS = 1480, 20e-6
	w.ring(tdoa.XYZ(0, 0, 0), 5, 300)
	w.withSensors(tdoa.XYZ(0, 0, -5))
	if fix := lastFix(t, Options{Dim: 3, SpeedMPerS: 1480}, w.target(truth)); math.Abs(fix.Position.Z+200) > 1 || fix.Warnings != nil {
		t.Error(verdict(fix))
	}
}

func TestAFewWildPacketsSpoilNoOthers(t *testing.T) {
	for seed := range uint64(30) {
		w := radioWorld(seed)
		w.sigmaS = 140e-9
		w.ring(tdoa.XYZ(0, 0, 0), 4, 5e3)
		truth := w.near(tdoa.XYZ(0, 0, 0), 1e3)
		good := deaf("S4", w.target(truth))[0]
		wild := []tdoa.Measurement{w.target(truth, 0, 2e-6*math.Pow(500, w.Float64())), deaf("S4", w.target(truth, 900e-6))[0], w.target(truth, 8e-6)}
		want, got := lastFix(t, Options{}, good), lastFix(t, Options{}, append(wild, good)...)
		if got.Error95M > 1.05*want.Error95M || want.Error95M > 200 {
			t.Errorf("seed %d: a radius of %.0f m became %.0f m", seed, want.Error95M, got.Error95M)
		}
	}
}

func TestRoundedTimes(t *testing.T) {
	var s tally
	for seed := range uint64(150) {
		w := radioWorld(seed)
		w.ring(tdoa.XYZ(0, 0, 0), 3+w.IntN(3), 5e3)
		truth := w.near(tdoa.XYZ(0, 0, 0), 1500)
		stream, network := w.asTable(t, 100+w.Float64(), "%.6f", w.target(truth))
		fix := lastFix(t, Options{Network: network, SigmaS: 2e-9}, stream...)
		s.add(fix, truth)
		wantWords(t, fix, "the times are rounded to")
	}
	s.wantUseful(t, 0.93, 220) // a microsecond is 300 m
}

func TestArrivalsTimeDriftingClocks(t *testing.T) {
	var s tally
	for seed := range uint64(100) {
		w := radioWorld(seed)
		w.sigmaS, w.stepS = 0.2e-9, 0.075
		w.ring(tdoa.XYZ(0, 0, 0), 5, 8)
		w.offsetsS = w.each(func() float64 { return 4 * w.Float64() })
		drifts := w.each(func() float64 { return 10e-6 * w.NormFloat64() })
		w.wander = func(sensor int, nowS float64) float64 { return drifts[sensor] * nowS }
		truth := w.near(tdoa.XYZ(0, 0, 0), 3)
		stream, network := w.asTable(t, 10, "%.12f", w.roundOf("S1", w.sensors[0], 1)[0], w.target(truth), w.roundOf("S1", w.sensors[0], 1)[0])
		s.add(lastFix(t, Options{Network: network, Method: Correct, SigmaS: 0.15e-9}, stream...), truth)
	}
	s.wantUseful(t, 0.9, 0.15)
}

func TestSensorsOwnDelaysAndSigmas(t *testing.T) {
	var s tally
	for seed := range uint64(200) {
		w := radioWorld(seed)
		w.noisiness, w.speedMPerS = 0, tdoa.SpeedInAir
		w.ring(tdoa.XYZ(0, 0, 0), 4, 5e3)
		truth, delaysS, sigmasS := w.near(tdoa.XYZ(0, 0, 0), 1500), w.each(func() float64 { return 3e-6 * w.Float64() }), []float64{1e-9, 1e-9, 1e-9, 300e-9}
		w.wander = func(sensor int, _ float64) float64 { return delaysS[sensor] + sigmasS[sensor]*w.NormFloat64() }
		stream, network := w.asTable(t, 1, "%.12f", w.target(truth))
		network.SpeedMPerS = tdoa.SpeedInAir
		for i := range network.Sensors {
			network.Sensors[i].DelayS, network.Sensors[i].SigmaS = delaysS[i], sigmasS[i]
		}
		s.add(lastFix(t, Options{Network: network, SigmaS: 1e-6}, stream...), truth)
	}
	s.wantUseful(t, 0.92, 1.5)
}

func TestFixOnTheCalibrationSourceIsSuspect(t *testing.T) {
	for seed := range uint64(30) {
		w := radioWorld(seed)
		w.timing, w.offsetsS = tdoa.TimingNone, w.each(func() float64 { return 4e-3 * w.Float64() })
		source := w.inside()
		for awayM, suspect := range map[float64]bool{0: true, 50: false} {
			said := verdict(lastFix(t, Options{Method: Correct}, append(w.roundOf("CS", source, 1), w.target(source.Moved(awayM, 0)))...))
			if strings.Contains(said, "lies on the calibration source CS") != suspect {
				t.Errorf("%g m from the source:\n%s", awayM, said)
			}
		}
	}
}

func TestFarSourceGetsABearing(t *testing.T) {
	held, errorsDeg := 0, []float64{}
	for seed := range uint64(200) {
		w := radioWorld(seed)
		w.speedMPerS, w.sigmaS = 343, 3e-6
		w.ring(tdoa.XYZ(0, 0, 0), 4+w.IntN(2), 0.1)
		wantDeg := 360 * w.Float64()
		sin, cos := math.Sincos(wantDeg * math.Pi / 180)
		fix := lastFix(t, Options{SpeedMPerS: 343}, w.target(tdoa.XYZ(50*sin, 50*cos, 0)))
		if fix.BearingDeg == nil {
			t.Fatal(verdict(fix))
		}
		if errorsDeg = append(errorsDeg, fix.BearingError95Deg); math.Abs(math.Remainder(*fix.BearingDeg-wantDeg, 360)) <= fix.BearingError95Deg {
			held++
		}
	}
	if held < 184 || median(errorsDeg) > 1.5 {
		t.Errorf("%d of 200 bearings hold, within a median of %.2g°", held, median(errorsDeg))
	}
	if fix := lastFix(t, Options{}, radioWorld(1).target(paperTarget)); fix.BearingDeg != nil {
		t.Errorf("a fix amid the sensors needs no bearing:\n%s", verdict(fix))
	}
}

// echoes returns each sensor's delay by multipath: log-uniform in size from window to window.
func (w *world) echoes(leastS, mostS float64) []float64 {
	sizeS := leastS * math.Pow(mostS/leastS, w.Float64())
	return w.each(func() float64 { return sizeS * w.ExpFloat64() })
}

func TestOneSpareSensorWidensEnoughForMultipath(t *testing.T) {
	run := func(multipath bool) trial {
		return func(w *world) ([]tdoa.Measurement, tdoa.Position) {
			w.timing = tdoa.TimingGNSS
			w.ring(tdoa.XYZ(0, 0, 0), 4, 5e3)
			truth, lateS := w.near(tdoa.XYZ(0, 0, 0), 1800), w.echoes(3e-9, 500e-9)
			if !multipath {
				lateS = nil
			}
			return []tdoa.Measurement{w.target(truth, lateS...)}, truth
		}
	}
	measure(t, Options{}, 400, run(true)).wantUseful(t, 0.89, 150)
	clean := measure(t, Options{}, 400, run(false))
	clean.wantUseful(t, 0.95, 4.5*median(clean.missesM))
}

func TestCleanStreamLearnsThatItIsClean(t *testing.T) {
	w := radioWorld(82)
	w.timing = tdoa.TimingGNSS
	var stream []tdoa.Measurement
	for range 300 {
		stream = append(stream, w.target(paperTarget))
	}
	var s tally
	for _, fix := range locateAll(t, Options{}, stream...)[100:] {
		s.add(fix, paperTarget)
	}
	s.wantUseful(t, 0.92, 1) // the noise alone gives 0.81 m
}

func TestOneCalibrationSourceUnderMultipath(t *testing.T) {
	t.Parallel()
	measure(t, Options{Method: Correct}, 100, func(w *world) ([]tdoa.Measurement, tdoa.Position) {
		w.timing, w.sigmaS = tdoa.TimingNone, 100e-9
		w.ring(tdoa.XYZ(0, 0, 0), 5, 800)
		w.offsetsS = w.each(func() float64 { return 4e-3 * w.Float64() })
		truth := w.near(tdoa.XYZ(0, 0, 0), 800)
		return append(w.roundOf("CS", w.near(truth, 800), 4, w.echoes(0.5e-6, 1.5e-6)...), w.target(truth, w.echoes(0.5e-6, 1.5e-6)...)), truth
	}).wantUseful(t, 0.88, 4e3)
}

func TestDeadStampsAreLeftOut(t *testing.T) {
	for seed := range uint64(30) {
		w := radioWorld(seed)
		w.timing = tdoa.TimingGNSS
		w.ring(tdoa.XYZ(0, 0, 0), 5, 5e3)
		w.sensors[1], w.sensors[2] = w.sensors[2], w.sensors[1]
		truth := w.near(tdoa.XYZ(0, 0, 0), 1e3)
		m := w.target(truth)
		for i, p := range m.Pairs {
			if p.A <= "S2" && p.B > "S2" { // both read 0, and the others count from 1970
				m.Pairs[i].TDOAS -= 1.77e9
			}
		}
		stuck := lastFix(t, Options{}, m)
		wantWithin(t, stuck, truth, 5)
		wantWords(t, stuck, "arrival at S1", "arrival at S2")

		m = deaf("S1", w.target(truth, 0, 5e-6))[0]
		m.Sensors[1].Timing = tdoa.TimingHost
		unlocked := lastFix(t, Options{}, m)
		wantWithin(t, unlocked, truth, 5)
		wantWords(t, unlocked, "S2 has no GNSS time")
	}
}

func TestMirrorImageCloseToALineOfSensorsIsListed(t *testing.T) {
	w := radioWorld(83)
	w.sensors = []tdoa.Position{tdoa.XYZ(-8000, 0, 0), tdoa.XYZ(-2000, 0, 0), tdoa.XYZ(3000, 0, 0), tdoa.XYZ(9000, 0, 0)}
	for range 300 {
		truth := tdoa.XYZ(12000*w.Float64()-6000, -300-1500*w.Float64(), 0)
		if fix := lastFix(t, Options{}, w.target(truth)); !listsTruth(fix, truth) {
			t.Errorf("%v is missing:\n%s", truth, verdict(fix))
		}
	}
}

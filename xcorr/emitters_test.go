package xcorr_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

var every = xcorr.Options{Emitters: xcorr.AllEmitters}

// crowd is a scene of several transmitters at 20 dB, each at a random place among up to five sensors.
type crowd struct {
	sensors      int // five if zero
	window       string
	signal       string
	transmitters []string
	receivers    []string
}

func (c crowd) first(t testing.TB, seed uint64) (*sdr.Window, []tdoa.Position) {
	t.Helper()
	random, all := rand.New(rand.NewPCG(seed, 14)), append(slices.Clone(sites), `{id = "S5", x = 500, y = 12000}`)
	var places []tdoa.Position
	var tables []string
	for _, keys := range c.transmitters {
		p := tdoa.XYZ(12000*random.Float64()-6000, 12000*random.Float64()-6000, 0)
		places, tables = append(places, p), append(tables, strings.TrimSuffix(fmt.Sprintf("x = %f, y = %f, %s", p.X, p.Y, keys), ", "))
	}
	if c.sensors > 0 {
		all = all[:c.sensors]
	}
	w, _ := firstOf(t, fmt.Sprintf("sensor = [%s]\nscene = {window = %q, seed = %d}\nsignal = {freq = \"433.92M\", snr_db = 20, %s}\ntransmitter = [{%s}]\nreceiver = [{%s}]\n",
		strings.Join(all, ", "), c.window, seed+1, c.signal, strings.Join(tables, "}, {"), strings.Join(c.receivers, "}, {")))
	return w, places
}

func measureAll(t testing.TB, w *sdr.Window, opts xcorr.Options) []tdoa.Measurement {
	t.Helper()
	all, err := xcorr.MeasureEmitters(t.Context(), w, opts)
	if err != nil {
		t.Fatal(err)
	}
	return all
}

// located returns which of some places a measurement's fix is of, or -1 for none. The
// sensors' clocks are offsetsS ahead. A region counts twice over, but no wider than mostM.
func located(t testing.TB, m tdoa.Measurement, places []tdoa.Position, offsetsS map[string]float64, mostM float64) (index int, fixed bool) {
	t.Helper()
	m.Pairs = slices.Clone(m.Pairs)
	for i, p := range m.Pairs {
		m.Pairs[i].TDOAS -= offsetsS[p.A] - offsetsS[p.B]
	}
	locator, err := locate.New(locate.Options{})
	if err != nil {
		t.Fatal(err)
	}
	fixes, err := locator.Add(m)
	if err != nil || len(fixes) != 1 || fixes[0].Emitter != m.Emitter {
		t.Fatalf("%v, %v", fixes, err)
	}
	if fixes[0].Position == nil {
		return -1, false
	}
	return slices.IndexFunc(places, func(p tdoa.Position) bool { return p.DistanceM(*fixes[0].Position) < min(2*fixes[0].Error95M, mostM) }), true
}

// replies returns bursts at uneven times and strengths. Some come so close that they overlap at a sensor.
func replies(count int) (transmitters []string) {
	random := rand.New(rand.NewPCG(1, 2))
	for range count {
		transmitters = append(transmitters, fmt.Sprintf(`burst = "120us", burst_start = %f, snr_db = %f`, 0.003+0.059*random.Float64(), 15+10*random.Float64()))
	}
	return transmitters
}

func inTurn(burst string, starts ...string) (transmitters []string) {
	for _, start := range starts {
		transmitters = append(transmitters, fmt.Sprintf("burst = %q, burst_start = %q", burst, start))
	}
	return transmitters
}

var (
	channels = crowd{window: "20ms", signal: `kind = "qpsk", bandwidth = "200k"`, transmitters: []string{`freq = "433.67M"`, ``, `freq = "434.17M"`}}
	packets  = crowd{window: "24ms", signal: `kind = "qpsk", bandwidth = "500k"`, transmitters: inTurn("6ms", "2ms", "9ms", "16ms")}
	oneBand  = crowd{window: "20ms", signal: `bandwidth = "1M"`, transmitters: []string{``, `snr_db = 17`}}
	twenty   = crowd{window: "65ms", signal: `bandwidth = "1.5M"`, transmitters: replies(20)}
)

func TestEveryTransmitterIsLocated(t *testing.T) {
	// Two clocks are off by ten times what geometry allows, and their carriers as far as a dongle's.
	offsetsS := map[string]float64{"S2": 0.9e-3, "S3": -0.7e-3}
	astray := []string{`sensors = ["S2"], clock_offset = 0.9e-3, carrier_ppm = 40`, `sensors = ["S3"], clock_offset = -0.7e-3, carrier_ppm = -30`}
	for name, c := range map[string]struct {
		crowd
		mostM float64
	}{
		"channels side by side": {channels, 30},
		"packets in turn":       {packets, 15},
		"twenty replies":        {twenty, 40},
		"two in one band":       {oneBand, 30},
		"no pause between":      {crowd{window: "18ms", signal: `kind = "qpsk", bandwidth = "100k"`, transmitters: inTurn("6ms", "0ms", "6ms", "12ms")}, 100},
		"two hoppers": {crowd{window: "20ms", signal: `kind = "hopper", bandwidth = "700k", channels = 7, burst = "1.8ms", burst_every = "2ms"`,
			transmitters: []string{`freq = "433.47M"`, `freq = "434.37M"`}}, 40},
		"two time slots": {crowd{window: "20ms", signal: `kind = "tdma"`, transmitters: []string{`burst_start = "1ms"`, `burst_start = "2.2ms"`}}, 60},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wanted, found, fixes := 0, 0, 0
			for seed, scene := range []crowd{{}, {}, {receivers: astray}, {sensors: 4}, {sensors: 3}} {
				c.sensors, c.receivers = scene.sensors, scene.receivers
				w, places := c.first(t, uint64(seed))
				offsets, seen := map[string]float64{}, map[int]bool{-1: true}
				if scene.receivers != nil {
					offsets = offsetsS
				}
				for i, m := range measureAll(t, w, every) {
					if m.Emitter != i+1 || slices.ContainsFunc(m.Sensors, func(s tdoa.Reception) bool { return s.Stepped }) {
						t.Errorf("seed %d, line %d: %+v", seed, i, m)
					}
					if index, fixed := located(t, m, places, offsets, c.mostM); fixed {
						fixes, seen[index] = fixes+1, true
					}
				}
				wanted, found = wanted+len(places), found+len(seen)-1
			}
			// A second fix of one transmitter counts as a ghost.
			t.Logf("%d of %d transmitters were located, by %d fixes", found, wanted, fixes)
			if 10*found < 9*wanted || 100*(fixes-found) > 3*fixes {
				t.Fail()
			}
		})
	}
}

func TestEachEmitterHasItsOwnTimeAndBand(t *testing.T) {
	c := crowd{window: "24ms", signal: `kind = "noise"`, transmitters: []string{
		`freq = "433.5M", bandwidth = "100k", burst = "4ms", burst_start = "15ms"`, `freq = "434.2M", bandwidth = "400k", burst = "8ms", burst_start = "2ms"`,
		`freq = "433.7M", bandwidth = "400k", burst = "250us", burst_start = "12ms"`,
	}}
	w, places := c.first(t, 0)
	all := measureAll(t, w, every)
	if len(all) != 3 {
		t.Fatalf("got %+v", all)
	}
	// The short burst has only a hundred values, which show its band roughly.
	for i, want := range []struct{ place, timeS, freqHz, widthHz, slack float64 }{
		{1, 6e-3, 434.2e6, 400e3, 0.2}, {0, 17e-3, 433.5e6, 100e3, 0.2}, {2, 12.125e-3, 433.7e6, 400e3, 0.6},
	} {
		m := all[i]
		index, _ := located(t, m, places, nil, 100)
		if index != int(want.place) || math.Abs(m.Time.Sub(w.Recordings[0].Start)-want.timeS) > 0.5e-3 ||
			math.Abs(m.FreqHz-want.freqHz) > want.widthHz*want.slack/2 || math.Abs(m.BandwidthHz/want.widthHz-1) > want.slack {
			t.Errorf("emitter %d is at place %d, %v, %g Hz and %g Hz wide; want %v", i+1, index, m.Time, m.FreqHz, m.BandwidthHz, want)
		}
	}
}

func TestOneTransmitterStaysOne(t *testing.T) {
	drifting := []string{`sensors = ["S2"], clock_ppm = 30, carrier_ppm = 30`, `sensors = ["S3"], clock_ppm = -20, carrier_ppm = -20`}
	for name, c := range map[string]crowd{
		"hopper":          {signal: `kind = "hopper", bandwidth = "1M", channels = 10`},
		"drifting hopper": {signal: `kind = "hopper", bandwidth = "1M", channels = 5`, receivers: drifting},
		"time slots":      {signal: `kind = "tdma"`},
		"drifting slots":  {signal: `kind = "tdma"`, receivers: drifting},
		"two tones":       {signal: `kind = "fsk", bandwidth = "200k", fading = {profile = "eva"}`},
		"keyed":           {signal: `kind = "ook", bandwidth = "100k"`},
		"town":            {signal: `bandwidth = "1M", fading = {profile = "eva"}`},
		"a hill": {signal: `bandwidth = "1M"`, transmitters: []string{`echo = [{sensors = ["S1"], delay = "9us", gain_db = -5},
			{sensors = ["S2"], delay = "21us", gain_db = -4}, {sensors = ["S3"], delay = "4us"}, {sensors = ["S4"], delay = "15us", gain_db = -4}]`}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c.sensors, c.window, c.transmitters = 4, "20ms", append(c.transmitters, "")[:1]
			w, _ := c.first(t, 1)
			want := measure(t, w, xcorr.Options{})
			want.Emitter = 1
			if got := measureAll(t, w, every); !reflect.DeepEqual(got, []tdoa.Measurement{want}) || want.Pairs[0].Status != tdoa.PairOK {
				t.Errorf("got %d emitters: %+v\nwant %+v", len(got), got, want)
			}
		})
	}
}

func hints(m tdoa.Measurement, text string) bool {
	return slices.ContainsFunc(m.Sensors, func(s tdoa.Reception) bool { return strings.Contains(strings.Join(s.Warnings, " "), text) })
}

func TestStrongestIsMeasuredWithAHint(t *testing.T) {
	for name, c := range map[string]crowd{"channels": channels, "packets": packets} {
		c.transmitters = slices.Clone(c.transmitters)
		c.transmitters[2] += ", snr_db = 21.5"
		w, places := c.first(t, 2)
		m := measure(t, w, xcorr.Options{})
		if index, _ := located(t, m, places, nil, 30); index != 2 || m.Emitter != 0 || !hints(m, "--emitters all") || hints(m, "lost") {
			t.Errorf("%s: the fix is of transmitter %d: %+v", name, index, m)
		}
		if two := measureAll(t, w, xcorr.Options{Emitters: 2}); len(two) != 2 || !hints(two[0], "more signals") {
			t.Errorf("%s: two emitters are %+v", name, two)
		}
	}
}

func TestCalibrationWindowTakesNoEmitterForItsSource(t *testing.T) {
	w, _ := packets.first(t, 0)
	w.Source = &tdoa.Source{ID: "CS"}
	all := measureAll(t, w, every)
	if len(all) != 1 || all[0].Emitter != 0 || hints(all[0], "lost") {
		t.Fatalf("got %+v", all)
	}
	for _, p := range all[0].Pairs {
		wantStatus(t, p, tdoa.PairAmbiguous, "3 transmitters")
	}
}

func TestLostSamplesAreNoSecondEmitter(t *testing.T) {
	loss := func(sensor string, samples int) string {
		return fmt.Sprintf(`sensors = [%q], loss = [{at = "10.2ms", samples = %d}]`, sensor, samples)
	}
	for name, c := range map[string]crowd{
		"steady":         {signal: `bandwidth = "1M"`, transmitters: []string{""}, receivers: []string{loss("S2", 7)}},
		"at two sensors": {signal: `bandwidth = "1M"`, transmitters: []string{""}, receivers: []string{loss("S2", 7), loss("S4", 19)}},
		"in a pause":     {signal: `bandwidth = "1M", burst = "3ms", burst_every = "5ms"`, transmitters: []string{""}, receivers: []string{loss("S2", 40)}},
		"three channels": {signal: channels.signal, transmitters: channels.transmitters, receivers: []string{loss("S2", 25)}},
	} {
		c.window = "20ms"
		w, places := c.first(t, 3)
		all := measureAll(t, w, every)
		if len(all) != len(places) {
			t.Errorf("%s: %d emitters", name, len(all))
		}
		for i, m := range all {
			// The step must be counted once.
			if index, _ := located(t, m, places, nil, 60); index < 0 || m.Sensors[1].Stepped != (i == 0) || m.Pairs[0].Status != tdoa.PairNoData {
				t.Errorf("%s: %+v", name, m)
			}
		}
	}
}

func TestEmittersDependOnNoOrderOrThreads(t *testing.T) {
	for _, c := range []crowd{twenty, oneBand, packets} {
		w, _ := c.first(t, 4)
		want := measureAll(t, w, xcorr.Options{Emitters: xcorr.AllEmitters, Threads: 1})
		slices.Reverse(w.Recordings)
		got := measureAll(t, w, xcorr.Options{Emitters: xcorr.AllEmitters, Threads: 4})
		// The last pair is now the first, turned round.
		if !slices.EqualFunc(got, want, func(a, b tdoa.Measurement) bool {
			return a.Time == b.Time && a.Pairs[len(a.Pairs)-1].TDOAS == -b.Pairs[0].TDOAS
		}) {
			t.Errorf("got %+v\nwant %+v", got, want)
		}
	}
}

func TestRunGivesEachEmitterOfEachWindow(t *testing.T) {
	// The strongest changes places between the windows, and the last window is silent.
	s := scene{sensors: 4, window: "10ms", windows: 3, signal: `snr_db = 20, burst = "3ms", burst_count = 2`,
		transmitter: `burst_start = "1ms", burst_every = "15ms"`, others: []string{`x = -6000, y = 6000, burst_start = "6ms", burst_every = "5ms"`}}
	var got []string
	err := xcorr.Run(t.Context(), s.open(t), every, func(m tdoa.Measurement) error {
		got = append(got, fmt.Sprint(m.Event, " ", m.Emitter, " ", m.Pairs[0].Status, " ", hints(m, "stepped")))
		return nil
	})
	if want := []string{"1 1 ok false", "1 2 ok false", "2 1 ok false", "2 2 ok false", "3 0 no_peak false"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func BenchmarkEmitters(b *testing.B) {
	for name, c := range map[string]crowd{"channels": channels, "packets": packets, "replies": twenty, "one band": oneBand} {
		w, _ := c.first(b, 0)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				measureAll(b, w, xcorr.Options{Emitters: xcorr.AllEmitters, Threads: 1})
			}
		})
	}
}

package replica_test

import (
	"context"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/replica"
)

// chipsPerHz is the flat share of a test signal's bandwidth.
const chipsPerHz = 0.9

var pulse = dsp.NewResampler(0.45, 0.55)

// noiseRound returns a round of Gaussian chips, in which every fifth slot is cover.
func noiseRound(seed uint64, slots int, bandwidthHz, slotS float64) replica.Round {
	r := replica.Round{ID: "round-" + strconv.FormatUint(seed, 10), BandwidthHz: bandwidthHz, SlotS: slotS, Slots: slots}
	chipHz, shaped := chipsPerHz*bandwidthHz, make([][]complex64, slots)
	for slot := range slots {
		chips := make([]complex64, int(chipHz*slotS)-2*pulse.Reach())
		dsp.NewNoise(seed, uint64(slot)).Fill(chips, 0.2)
		shaped[slot] = make([]complex64, int(2*chipHz*slotS))
		pulse.Resample(shaped[slot], chips, -float64(pulse.Reach()), 0.5)
		if slot%5 != 2 {
			r.Responses = append(r.Responses, slot)
		}
	}
	interpolator := dsp.NewResampler(0.28, 0.72)
	r.Render = func(dst []complex64, slot int, startS, rateHz float64) {
		interpolator.Resample(dst, shaped[slot], 2*chipHz*startS, 2*chipHz/rateHz)
	}
	return r
}

// shortRound has 32 responses in 40 slots of 4 ms.
func shortRound(seed uint64) replica.Round { return noiseRound(seed, 40, 1e6, 4e-3) }

// beacon plays rounds one after another.
type beacon struct {
	rounds []replica.Round
	slot   int
}

func (b *beacon) Next(context.Context) (*sdr.Window, error) {
	if len(b.rounds) > 0 && b.slot == b.rounds[0].Slots {
		b.rounds, b.slot = b.rounds[1:], 0
	}
	if len(b.rounds) == 0 {
		return nil, io.EOF
	}
	r := b.rounds[0]
	samples := make([]complex64, int(math.Round(2*r.BandwidthHz*r.SlotS)))
	r.Render(samples, b.slot, 0, 2*r.BandwidthHz)
	rec := sdr.Recording{Sensor: "source", RateHz: 2 * r.BandwidthHz, Type: sdr.CF32, Data: make([]byte, 8*len(samples))}
	rec.Type.Encode(rec.Data, samples)
	b.slot++
	return &sdr.Window{Event: strconv.Itoa(b.slot), Recordings: []sdr.Recording{rec}}, nil
}

func (b *beacon) Close() error { return nil }

const twoSensors = `
sensor = [{ id = "A", x = -8000, y = 7000 }, { id = "B", x = 9000, y = -7500 }]
calibration_source = [{ id = "CS", x = 0, y = -4000 }]
`

// recording is a scene's calibration windows, with the true delay of A against B.
type recording struct {
	windows []*sdr.Window
	tdoaAt  func(tdoa.Time) float64
}

func record(t testing.TB, scene string, rounds ...replica.Round) recording {
	t.Helper()
	parsed, err := synth.Parse("scene", strings.NewReader(scene))
	if err != nil {
		t.Fatal(err)
	}
	src, err := parsed.Open(synth.Options{Beacon: &beacon{rounds: rounds}})
	if err != nil {
		t.Fatal(err)
	}
	windows := slices.DeleteFunc(sourcetest.ReadAll(t, src), func(w *sdr.Window) bool { return w.Source == nil })
	truthAt := func(w *sdr.Window) (tdoa.Time, float64) {
		truth, _ := src.Truth(w.Event)
		return w.Recordings[0].Start.Add(w.Recordings[0].DurationS() / 2), truth.TDOA("A", "B")
	}
	t0, tdoa0 := truthAt(windows[0])
	t1, tdoa1 := truthAt(windows[len(windows)-1])
	return recording{windows, func(at tdoa.Time) float64 { return tdoa0 + (tdoa1-tdoa0)*at.Sub(t0)/max(1e-9, t1.Sub(t0)) }}
}

func find(t testing.TB, windows []*sdr.Window, opts replica.Options, rounds ...replica.Round) []tdoa.Measurement {
	t.Helper()
	finder, err := replica.NewFinder(rounds, opts)
	if err != nil {
		t.Fatal(err)
	}
	return feed(t, finder, windows)
}

func feed(t testing.TB, finder *replica.Finder, windows []*sdr.Window) []tdoa.Measurement {
	t.Helper()
	for _, w := range windows {
		if err := finder.Add(t.Context(), w); err != nil {
			t.Fatal(err)
		}
	}
	found, err := finder.Flush()
	if err != nil {
		t.Fatal(err)
	}
	return found
}

var anyCarrier = replica.Options{MaxPPM: 100}

// score compares measurements of A against B with the truth.
type score struct {
	honest, wrong int     // pairs within five sigma of the truth, and beyond
	rmsS, sigmaS  float64 // the honest ones' true and reported error
	biasS         float64
	repeats       int // at A
}

func (r recording) score(t testing.TB, found []tdoa.Measurement) (s score) {
	var misses, sigmas []float64
	for _, m := range found {
		s.repeats += m.Sensors[0].Repeats
		if p := m.Pairs[0]; p.Status != tdoa.PairOK {
			continue
		} else if miss := p.TDOAS - r.tdoaAt(m.Time); math.Abs(miss) < 5*p.SigmaS {
			misses, sigmas = append(misses, miss), append(sigmas, p.SigmaS)
		} else {
			s.wrong++
		}
	}
	s.honest, s.biasS = len(misses), stat.Mean(misses, nil)
	s.rmsS, s.sigmaS = math.Sqrt(stat.MomentAbout(2, misses, 0, nil)), math.Sqrt(stat.MomentAbout(2, sigmas, 0, nil))
	t.Logf("%d honest, %d wrong, %d repeats; rms %.3g s, sigma %.3g s, bias %.2g s", s.honest, s.wrong, s.repeats, s.rmsS, s.sigmaS, s.biasS)
	return s
}

// pairBoundS is the Cramér-Rao bound on the difference of two arrivals of a
// known signal with a flat band W: σ² = 2·3/(2π²·T·W³·γ).
func pairBoundS(r replica.Round, snrDB float64) float64 {
	widthHz := chipsPerHz * r.BandwidthHz
	return math.Sqrt(3 / (math.Pi * math.Pi * r.SlotS * widthHz * widthHz * widthHz * math.Pow(10, snrDB/10)))
}

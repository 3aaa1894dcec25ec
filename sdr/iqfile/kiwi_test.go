package iqfile_test

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	kiwiName = "20200813T065220Z_77500_My_Site_iq.wav"
	// That Thursday's 06:52:20 UTC, in GPS seconds of the week.
	kiwiWeekS  = 4*86400 + 6*3600 + 52*60 + 20 + 18
	kiwiRateHz = 12001.0843
)

// kiwi simulates a receiver. Each sample holds its own number.
type kiwi struct {
	blocks, samples int
	weekS           float64
	edit            func(*block)
}

type block struct {
	number int
	weekS  float64
	age    uint8
	lost   bool
}

func (k kiwi) file() string {
	noise := rand.New(rand.NewPCG(1, 2))
	chunks := []string{iq16}
	for i := range k.blocks {
		b := block{number: i, weekS: cmp.Or(k.weekS, kiwiWeekS) + float64(i*k.samples)/kiwiRateHz + 70e-9*noise.NormFloat64()}
		if i < 2 {
			b.weekS = float64(i) * 358742.5 // left over from the previous user
		}
		if k.edit != nil {
			k.edit(&b)
		}
		var data []byte
		for j := range k.samples {
			data = binary.LittleEndian.AppendUint32(data, uint32(i*k.samples+j))
		}
		if whole, fraction := math.Modf(math.Mod(b.weekS, 604800)); !b.lost {
			chunks = append(chunks, chunk("kiwi", fields(b.age, uint8(0), uint32(whole), uint32(math.Round(fraction*1e9)))), chunk("data", string(data)))
		}
	}
	return wav(chunks...)
}

// worstErrorS compares the times of a run's first and last sample with the truth.
func worstErrorS(t *testing.T, run sdr.Run, start tdoa.Time) (worst float64) {
	data := []byte(bytesOf(t, run))
	for _, i := range []int64{0, run.Samples - 1} {
		trueS := float64(binary.LittleEndian.Uint32(data[4*i:])) / kiwiRateHz
		worst = max(worst, math.Abs(run.Head.Start.Sub(start)+float64(i)/run.Head.RateHz-trueS))
	}
	return worst
}

func TestKiwi(t *testing.T) {
	between := func(from, to int, edit func(*block)) func(*block) {
		return func(b *block) {
			if from <= b.number && b.number < to {
				edit(b)
			}
		}
	}
	for name, c := range map[string]struct {
		kiwi
		name, start string
		runs        int
		warning     string
	}{
		"healthy":                   {runs: 1},
		"the week rolls over":       {kiwi: kiwi{weekS: 604798}, name: "20200815T235940Z_77500_My_Site_iq.wav", start: "2020-08-15T23:59:40Z", runs: 1},
		"a name in the week before": {kiwi: kiwi{weekS: 1}, name: "20200815T230000Z_77500_My_Site_iq.wav", start: "2020-08-15T23:59:43Z", runs: 1},
		"17 leap seconds":           {name: "20160811T065221Z_77500_My_Site_iq.wav", start: "2016-08-11T06:52:21Z", runs: 1},
		"no date in the name":       {name: "My_Site.wav", start: "1980-01-10T06:52:20Z", runs: 1},
		"a wild stamp":              {kiwi: kiwi{edit: between(50, 51, func(b *block) { b.weekS += 3 })}, runs: 1},
		"a slightly wrong stamp":    {kiwi: kiwi{edit: between(119, 120, func(b *block) { b.weekS += 4e-6 })}, runs: 1},
		"a glitch that passes":      {kiwi: kiwi{edit: between(40, 60, func(b *block) { b.weekS += 1e-3 })}, runs: 1},
		"a moment without a fix":    {kiwi: kiwi{edit: between(40, 60, func(b *block) { b.age = 255 })}, runs: 1},
		"dropped blocks":            {kiwi: kiwi{edit: between(60, 62, func(b *block) { b.lost = true })}, runs: 2, warning: "jump by 85.3"},
		"an old fix":                {kiwi: kiwi{edit: between(0, 120, func(b *block) { b.age = 100 })}, runs: 1, warning: "100 s old"},
		"the fix is lost":           {kiwi: kiwi{edit: between(60, 120, func(b *block) { b.age = 252 })}, runs: 2, warning: "no GNSS fix"},
		"never had a fix":           {kiwi: kiwi{weekS: 47015, edit: between(0, 120, func(b *block) { b.age = 255 })}, runs: 1, warning: "no GNSS fix"},
	} {
		t.Run(name, func(t *testing.T) {
			c.blocks, c.samples = 120, 512
			track := mustRead(t, cmp.Or(c.name, kiwiName), c.file())
			if len(track.Runs) != c.runs || track.Sensor != "My_Site" {
				t.Fatalf("got %d runs of %s", len(track.Runs), track.Sensor)
			}
			for _, run := range track.Runs {
				// The header's rate alone would be 36 µs off by the end.
				if errorS := worstErrorS(t, run, testkit.Must(tdoa.ParseTime(cmp.Or(c.start, "2020-08-13T06:52:20Z")))); errorS > 60e-9 {
					t.Errorf("off by %g s", errorS)
				}
			}
			last := track.Runs[c.runs-1]
			if wantWarning(t, last, c.warning); (last.Head.Timing == tdoa.TimingGNSS) == (c.warning == "no GNSS fix") {
				t.Errorf("timing is %q", last.Head.Timing)
			}
		})
	}
}

func TestKiwiWithAWanderingCrystalIsFittedInPieces(t *testing.T) {
	wanderS := func(s float64) float64 { return 1e-10 * s * s } // 0.1 ppm in 500 s
	file := kiwi{blocks: 3000, samples: 2048, edit: func(b *block) { b.weekS += wanderS(max(0, b.weekS-kiwiWeekS)) }}.file()
	for _, run := range mustRead(t, kiwiName, file).Runs {
		trueS := float64(binary.LittleEndian.Uint32([]byte(bytesOf(t, run)))) / kiwiRateHz
		// One line through it all would be 4 µs off at the ends.
		if errorS := run.Head.Start.Sub(testkit.Must(tdoa.ParseTime("2020-08-13T06:52:20Z"))) - trueS - wanderS(trueS); math.Abs(errorS) > 0.5e-6 {
			t.Errorf("at %.0f s, off by %g s", trueS, errorS)
		}
	}
}

func TestKiwiWithoutStampsFallsBackOnItsName(t *testing.T) {
	run := mustRead(t, kiwiName, kiwi{blocks: 20, samples: 512, edit: func(b *block) { b.weekS = 0 }}.file()).Runs[0]
	if wantWarning(t, run, "absent or unusable"); run.Head.Timing != tdoa.TimingHost || run.Samples != 20*512 {
		t.Errorf("got %d samples, timing %q", run.Samples, run.Head.Timing)
	}
}

func TestKiwiCutAnywhereInItsLastBlock(t *testing.T) {
	file := kiwi{blocks: 20, samples: 512}.file()
	for _, short := range []int{1, 2048, 2050, 2056, 2060, 2073} {
		run := mustRead(t, kiwiName, file[:len(file)-short]).Runs[0]
		if run.Samples < 19*512 || worstErrorS(t, run, testkit.Must(tdoa.ParseTime("2020-08-13T06:52:20Z"))) > 200e-9 || (short != 2056 && !strings.Contains(strings.Join(run.Head.Warnings, ""), "cut short")) {
			t.Errorf("%d bytes short: %d samples, warnings %q", short, run.Samples, run.Head.Warnings)
		}
	}
}

package fx_test

import (
	"math"
	"math/cmplx"
	"testing"

	"github.com/hyperfix/hyperfix/xcorr/internal/align"
	"github.com/hyperfix/hyperfix/xcorr/internal/fx"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/stagetest"
)

var wide = num.Around(0, 0.5)

// coherence returns a pair's complex coherence over a band, once a's lag behind b is taken out.
func coherence(csd *fx.CSD, a, b int, band num.Interval, lag float64) complex128 {
	var cross complex128
	lo, hi := csd.Grid.Indices(band)
	for i := range csd.Slices {
		for k := lo; k < hi; k++ {
			cross += complex128(csd.Cross(i, a, b)[k]) * cmplx.Rect(1, 2*math.Pi*lag*csd.Grid.Freq(float64(k)))
		}
	}
	return cross / complex(math.Sqrt(power(csd, a, band)*power(csd, b, band)), 0)
}

// power returns a member's total power in the bins of a band.
func power(csd *fx.CSD, member int, band num.Interval) (sum float64) {
	lo, hi := csd.Grid.Indices(band)
	for i := range csd.Slices {
		for _, p := range csd.Power(i, member)[lo:hi] {
			sum += float64(p)
		}
	}
	return sum
}

func TestPairsAreNumberedWithoutGaps(t *testing.T) {
	next := 0
	for b := 1; b < 6; b++ {
		for a := range b {
			if got := fx.PairIndex(a, b); got != next {
				t.Errorf("pair %d, %d has the index %d, want %d", a, b, got, next)
			}
			next++
		}
		if got := fx.PairCount(b + 1); got != next {
			t.Errorf("%d members have %d pairs, want %d", b+1, got, next)
		}
	}
}

func TestSpectraShowTheBandAndTheDelays(t *testing.T) {
	const snr = 9
	s := stagetest.Scene{Band: num.Interval{Lo: -0.1, Hi: 0.4}, Sensors: stagetest.Sensors(snr, 0, 1.5, -0.7)}
	csd, inner := s.Correlate(t, stagetest.AsStamped(s.Frame(t))), s.Band.Widened(-0.02)
	for b, second := range s.Sensors {
		ratio := power(csd, b, num.Around(0.25, 0.25)) / power(csd, b, num.Around(-0.25, 0.25))
		stagetest.Near(t, "the band over the noise", ratio, 1+snr, 0.7)
		for a, first := range s.Sensors[:b] {
			stagetest.Near(t, "the coherence", cmplx.Abs(coherence(csd, a, b, inner, first.Delay-second.Delay)), snr/(1.0+snr), 0.01)
			stagetest.Near(t, "the coherence of noise", cmplx.Abs(coherence(csd, a, b, num.Around(-0.3, 0.3), 0)), 0, 0.04)
		}
	}
}

func TestBlocksFollowTheDelayModel(t *testing.T) {
	for name, second := range map[string]stagetest.Sensor{
		"whole samples": {Delay: 700},
		"a fraction":    {Delay: -700.4},
		"carrier":       {Delay: 3, Carrier: 0.0123},
		"drift":         {Delay: 10.3, Drift: 2e-4},
		"all":           {Delay: -99.7, Drift: -1e-4, Carrier: -0.004},
	} {
		t.Run(name, func(t *testing.T) {
			second.SNR = 1000
			s := stagetest.Scene{Band: wide, Sensors: []stagetest.Sensor{{SNR: 1000}, second}}
			members := stagetest.AsStamped(s.Frame(t))
			members[1].Model = s.Model(1)
			csd := s.Correlate(t, members)
			stagetest.Near(t, "the coherence", cmplx.Abs(coherence(csd, 0, 1, wide.Widened(-0.02), -csd.Slack[1])), 0.999, 0.001)
			stagetest.Near(t, "the model with its slack", csd.Members[1].Model.Offset+csd.Slack[1], second.Delay, 1e-9)
			if members[1].Model != s.Model(1) {
				t.Error("the caller's model was changed")
			}
		})
	}
}

func TestOnlyBurstsAreCorrelated(t *testing.T) {
	s := stagetest.Scene{Band: wide, Shape: stagetest.Burst(8000, 12000), Sensors: stagetest.Sensors(4, 0, 0)}
	members := stagetest.AsStamped(s.Frame(t))
	csd := fx.Correlate(nil, members, fx.Region{Span: fx.CommonSpan(members), Bursts: []num.Interval{{Lo: 8000, Hi: 12000}}, Band: wide, Signal: wide})
	defer csd.Release()
	// Over all of the window it would be 0.33.
	stagetest.Near(t, "the coherence", cmplx.Abs(coherence(csd, 0, 1, wide, 0)), 0.8, 0.05)
}

func TestBlocksOutsideTheActiveTimeAreLeftOut(t *testing.T) {
	s := stagetest.Scene{Band: num.Around(0, 0.2), Sensors: stagetest.Sensors(10, 0, 0)}
	members, active := stagetest.AsStamped(s.Frame(t)), num.Interval{Lo: 9000, Hi: 20000}
	all := s.Correlate(t, members)
	csd := fx.Correlate(nil, members, fx.Region{Span: fx.CommonSpan(members), Active: active, Band: num.Around(0, 1), Signal: s.Band})
	defer csd.Release()
	kept := csd.Slices[0].Span.Hull(csd.Slices[len(csd.Slices)-1].Span)
	if kept.Lo > active.Lo || kept.Hi < active.Hi || kept.Width() > active.Width()+2*float64(csd.Taper.Size) || csd.Taper != all.Taper {
		t.Errorf("%v is correlated in blocks of %d, want %v in blocks of %d", kept, csd.Taper.Size, active, all.Taper.Size)
	}
}

func TestCommonSpan(t *testing.T) {
	channel := &align.Channel{Length: 10000}
	for name, c := range map[string]struct {
		offsets []float64
		want    num.Interval
	}{
		"what all cover":             {[]float64{0, 100, -200}, num.Interval{Lo: 200, Hi: 9900}},
		"one member hardly overlaps": {[]float64{0, 100, -9500}, num.Interval{Hi: 10000}},
	} {
		var members []align.Aligned
		for _, offset := range c.offsets {
			members = append(members, align.Aligned{Channel: channel, Model: align.DelayModel{Offset: offset}})
		}
		got := fx.CommonSpan(members)
		stagetest.Near(t, name+": the start", got.Lo, c.want.Lo, 2)
		stagetest.Near(t, name+": the end", got.Hi, c.want.Hi, 2)
	}
}

func TestFarPathIsSeenBeyondTheBlocks(t *testing.T) {
	const gain, reach = 0.15, 8000
	for name, c := range map[string]struct {
		shape  func([]complex64)
		echoes [2]stagetest.Echo
		want   bool
	}{
		"none":                 {},
		"the waveform repeats": {shape: stagetest.Repeat(3000)},
		"a near echo":          {echoes: [2]stagetest.Echo{1: {Delay: 5, Gain: 0.5}}},
		"too faint":            {echoes: [2]stagetest.Echo{1: {Delay: 3000, Gain: 0.04}}},
		"too late":             {echoes: [2]stagetest.Echo{1: {Delay: 20000, Gain: 0.5}}},
		"early at the second":  {echoes: [2]stagetest.Echo{1: {Delay: -3300, Gain: 0.2}}, want: true},
		"late at the first":    {echoes: [2]stagetest.Echo{0: {Delay: 5000, Gain: 0.2i}}, want: true},
	} {
		s := stagetest.Scene{Samples: 1 << 16, Band: wide, Shape: c.shape, Sensors: stagetest.Sensors(100, 0, 0)}
		s.Sensors[0].Echo, s.Sensors[1].Echo, s.Sensors[1].Carrier = c.echoes[0], c.echoes[1], 2e-5
		members := stagetest.AsStamped(s.Frame(t))
		csd := fx.Correlate(nil, members, fx.Region{Span: fx.CommonSpan(members), Band: wide, Signal: wide, Probed: true})
		if got := csd.HasFarPath([]float64{0, 0}, gain, reach); got != c.want {
			t.Errorf("%s: HasFarPath is %v", name, got)
		}
		csd.Release()
	}
}

func TestRecursSeesALongPeriod(t *testing.T) {
	for want, shape := range map[bool]func([]complex64){false: nil, true: stagetest.Repeat(20011)} {
		s := stagetest.Scene{Samples: 1 << 17, Band: wide, Shape: shape, Sensors: stagetest.Sensors(30, 0, 0)}
		members := stagetest.AsStamped(s.Frame(t))
		csd := fx.Correlate(nil, members, fx.Region{Span: fx.CommonSpan(members), Band: wide, Signal: wide, Probed: true})
		if got := csd.Recurs(); got != want {
			t.Errorf("Recurs is %v, want %v", got, want)
		}
		csd.Release()
	}
}

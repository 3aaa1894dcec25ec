package synth_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"testing"
)

var huntedKinds = []string{"am", "ssb", "nfm", "ook", "fsk", "tdma", "hopper", "ofdm", "lora", "sweep", "radar", "pulse", "timecode"}

// sent returns a signal as a perfect receiver at the transmitter records it,
// scaled so that the power which snr_db speaks of is one.
func sent(t *testing.T, rateHz, lengthS float64, keys string) []complex128 {
	t.Helper()
	return samples(0, play(t, fmt.Sprintf("sensor = [{id = \"A\", x = 0, y = 0}, {id = \"B\", x = 1, y = 0}]\n[scene]\nwindow = %v%s%s%srate = %v\nlevel_db = 0",
		lengthS, atOrigin, keys, noiseless, rateHz))...)
}

// frequency is in cycles per sample, from sample n to the next.
func frequency(x []complex128, n int) float64 {
	return cmplx.Phase(x[n+1]*cmplx.Conj(x[n])) / (2 * math.Pi)
}

// strongest returns the highest bin of the spectrum, and its share of the power.
func strongest(x []complex128) (bin int, share float64) {
	bins := spectrum(x)
	for k, v := range bins {
		if cmplx.Abs(v) > cmplx.Abs(bins[bin]) {
			bin = k
		}
	}
	return bin, power(bins[bin:bin+1]) / power(bins) / float64(len(x))
}

// correlation is that of x with itself, lag samples later.
func correlation(x []complex128, lag int) complex128 {
	gain, _ := fit(x[lag:], x[:len(x)-lag])
	return gain
}

// above returns the stretches in which the magnitude is over a level.
func above(x []complex128, level float64) (starts, lengths []int) {
	for n := 0; n < len(x); n++ {
		if start := n; cmplx.Abs(x[n]) > level {
			for n < len(x) && cmplx.Abs(x[n]) > level {
				n++
			}
			starts, lengths = append(starts, start), append(lengths, n-start)
		}
	}
	return starts, lengths
}

func TestEveryKindKeepsToItsBand(t *testing.T) {
	for _, kind := range huntedKinds {
		x := sent(t, 10e3, 3.2768, fmt.Sprintf("kind = %q\nbandwidth = 3500", kind))
		for n := range x { // a Hann window, against leakage
			x[n] *= complex(1-math.Cos(2*math.Pi*float64(n)/float64(len(x))), 0)
		}
		near(t, kind+": the share in the band", bandPower(x, -0.175, 0.175)/power(x), 1, 0.04)
		near(t, kind+": the share past the transmit filter", 1-bandPower(x, -0.2625, 0.2625)/power(x), 0, 1e-7)
	}
}

// The second band reaches the edge of the receiver's, where skirts would alias.
func TestEveryKindIsDelayedExactly(t *testing.T) {
	for _, kind := range huntedKinds {
		for _, rateHz := range []float64{10e3, 3600} {
			const offsetS = 0.37e-4
			w := play(t, fmt.Sprintf("%s[scene]\nwindow = 1%skind = %q\nbandwidth = 3500%srate = %v%sclock_offset = %v",
				twoSensors, atOrigin, kind, noiseless, rateHz, onlyB, offsetS))
			a, b := samples(0, w...), samples(1, w...)
			const margin = 400
			model := make([]complex128, len(a)-2*margin)
			for n := range model {
				model[n] = finelyBetween(a, float64(margin+n)-(5000/c+offsetS)*rateHz, margin-2)
			}
			if _, residualDB := fit(b[margin:], model); !(residualDB < -70) {
				t.Errorf("%s at %g Hz: B differs from a delayed A by %.1f dB", kind, rateHz, residualDB)
			}
		}
	}
}

// finelyBetween is between with a longer kernel, for a signal that fills its rate.
func finelyBetween(x []complex128, position float64, reach int) (sum complex128) {
	sin := math.Sin(math.Pi*(position-float64(int(position)-reach))) / math.Pi
	for k := int(position) - reach; k <= int(position)+reach; k++ {
		d := position - float64(k)
		taper := 1 - d*d/float64(reach*reach)
		sum += x[k] * complex(sin/d*taper*taper*taper*taper, 0)
		sin = -sin
	}
	return sum
}

func TestOOKHasTwoLevelsAndACarrier(t *testing.T) {
	for _, depth := range []float64{1, 0.4} {
		x := sent(t, 200e3, 0.4096, fmt.Sprint("kind = \"ook\"\ndepth = ", depth)) // 40 samples a symbol
		low, ones := 1-depth, 0.0
		for n := 20; n < len(x); n += 40 {
			want := low
			if cmplx.Abs(x[n]) > 1-depth/2 {
				want, ones = 1, ones+1
			}
			near(t, "a symbol's level", cmplx.Abs(x[n]), want, 0.03)
		}
		near(t, "the share of ones", ones/2048, 0.5, 0.04)
		near(t, "the carrier's power", bandPower(x, 0, 0), (1+low)*(1+low)/4, 0.03)
	}
}

func TestAMHasMirroredSidebandsOfItsDepth(t *testing.T) {
	x := sent(t, 32e3, 1.024, "kind = \"am\"\naudio = \"noise\"\ndepth = 0.6")
	near(t, "the carrier's power", bandPower(x, 0, 0), 1, 0.01)
	near(t, "the sidebands' power", power(x)-bandPower(x, 0, 0), 0.2*0.2, 0.003)
	near(t, "the upper sideband over the lower", bandPower(x, 0.001, 0.5)/bandPower(x, -0.5, -0.001), 1, 1e-3)

	var swing float64
	for _, v := range sent(t, 32e3, 3, "kind = \"am\"\ndepth = 0.6") {
		swing = max(swing, math.Abs(cmplx.Abs(v)-1))
	}
	near(t, "the peak of speech, which is at most the depth", swing, 0.5, 0.1)
}

func TestFSKHasTwoTonesAndNoPhaseSteps(t *testing.T) {
	x := sent(t, 48e3, 1, "kind = \"fsk\"\nbandwidth = \"20k\"\nsymbol_rate = 1200\ndeviation = \"4.5k\"") // 40 samples a symbol
	var changes float64
	for n := 20; n+41 < len(x); n += 40 {
		near(t, "a tone", math.Abs(frequency(x, n))*48e3, 4500, 30)
		near(t, "the level between symbols", cmplx.Abs(x[n+20]), 1, 0.15)
		if frequency(x, n)*frequency(x, n+40) < 0 {
			changes++
		}
	}
	near(t, "the share of symbols that change", changes/1200, 0.5, 0.05)
}

func TestSpeechHasPausesFormantsAndAGlidingPitch(t *testing.T) {
	const rateHz, syllables, syllable = 8000, 200, 2000
	x := sent(t, rateHz, 50, `kind = "ssb"`)
	for n := range x { // back to audio: the carrier is 300 Hz below the band
		x[n] *= turn((300 + 1350.0) / rateHz * float64(n))
	}
	// The pitch is the first lag at which the waveform comes back in phase.
	pitchHz := func(part []complex128) float64 {
		best := rateHz / 185
		for lag := best; lag <= rateHz/97; lag++ {
			if real(correlation(part, lag)) > real(correlation(part, best)) {
				best = lag
			}
		}
		return rateHz / float64(best)
	}
	var voiced, periodic, glideHz float64
	for part := range slices.Chunk(x, syllable) {
		if power(part[200:1000]) < 1e-6 {
			continue
		}
		voiced++
		near(t, "the power of a vowel", power(part[200:1000]), 1, 0.1)
		early := pitchHz(part[160:360])
		periodic += cmplx.Abs(correlation(part[160:360], int(math.Round(rateHz/early))))
		glideHz += math.Abs(pitchHz(part[840:1040]) - early)
	}
	near(t, "the share of pauses", 1-voiced/syllables, 0.25, 0.08)
	near(t, "the correlation after one pitch period", periodic/voiced, 1, 0.1)
	// Two pitches from a range of 80 Hz are 80/3 apart, and 85 ms is 0.43 of a glide.
	near(t, "the mean glide", glideHz/voiced, 0.43*80/3, 3)
	x = x[:1<<18]
	near(t, "the share in the lower sideband", bandPower(x, -0.5, 0.03)/power(x), 0, 1e-4)
	near(t, "the share about the first formant, 300 to 1200 Hz", bandPower(x, 0.0375, 0.15)/power(x), 0.8, 0.15)
}

func TestNarrowFMKeepsItsCarrierAndItsDeviation(t *testing.T) {
	x := sent(t, 50e3, 5, `kind = "nfm"`)
	var peakHz, ripple, still float64
	for n := range len(x) - 1 {
		hz := math.Abs(frequency(x, n)) * 50e3
		peakHz, ripple = max(peakHz, hz), max(ripple, math.Abs(cmplx.Abs(x[n])-1))
		if hz < 0.1 {
			still++
		}
	}
	near(t, "the peak deviation, which is at most 2.5 kHz", peakHz, 2250, 250)
	near(t, "the envelope's ripple", ripple, 0, 0.01)
	near(t, "the share of silence", still/float64(len(x)), 1-0.75*0.8, 0.2)
}

func TestTDMAHasTheTimingOfGSM(t *testing.T) {
	const rateHz = 4 * 1625e3 / 6
	starts, lengths := above(sent(t, rateHz, 0.06, `kind = "tdma"`), 0.5)
	near(t, "the bursts in 60 ms", float64(len(starts)), 13, 0)
	for i := range starts {
		near(t, "a burst's start", float64(starts[i]-starts[0])/rateHz, float64(i)*60e-3/13, 1e-6)
		near(t, "its symbols between the middles of the edges", float64(lengths[i])/4, 148-4, 0.3)
	}
}

func TestHopperVisitsEveryChannel(t *testing.T) {
	x := sent(t, 2e6, 0.1, "kind = \"hopper\"\nchannels = 8\nburst_every = \"1ms\"")
	visits := make([]float64, 8)
	for hop := range slices.Chunk(x, 2000) {
		bin, _ := strongest(hop)
		channel := math.Floor(binFreq(bin, len(hop)) * 16)
		visits[int(channel)+4]++
		near(t, "the share of a hop in its channel", bandPower(hop, channel/16, (channel+1)/16)/power(hop), 1, 0.02)
		near(t, "its power", power(hop[200:1800]), 1, 0.02)
		near(t, "the power while it retunes", power(hop[:80]), 0, 1e-6)
	}
	for _, n := range visits {
		near(t, "the visits to a channel", n, 12.5, 10)
	}
}

// Wi-Fi's grid, with 128 samples to a symbol and 32 to its prefix.
const wifi = "kind = \"ofdm\"\ncarriers = 52\nbandwidth = \"530k\"\n"

func TestOFDMHasAPrefixAndItsCarriers(t *testing.T) {
	x := sent(t, 1.28e6, 0.05, wifi+"unused = [[5, 12]]")
	near(t, "the power", power(x), 1, 0.01)
	near(t, "the correlation of the prefix", real(correlation(x, 128)), 32.0/160, 0.015)
	for symbol := range slices.Chunk(x[:1600], 160) {
		for k, v := range spectrum(symbol[16:144]) { // clear of the steps between symbols
			number, want := math.Round(binFreq(k, 128)*128), 0.0
			if number != 0 && math.Abs(number) <= 26 && (number < 5 || number > 12) {
				want = 1
			}
			near(t, fmt.Sprint("the level of carrier ", number), cmplx.Abs(v)/128*math.Sqrt(44), want, 0.02)
		}
	}
}

func TestOFDMLoadLeavesBlocksEmpty(t *testing.T) {
	x := sent(t, 1.28e6, 0.28, wifi+"load = 0.3")
	var on float64
	for slot := range slices.Chunk(x, 7*160) {
		isOn := func(symbol, carrier int) bool {
			return cmplx.Abs(spectrum(slot[symbol*160+16:][:128])[128+carrier]) > 10
		}
		if isOn(0, -26) != isOn(6, -15) {
			t.Fatal("two corners of a resource block differ")
		}
		if isOn(0, -26) {
			on++
		}
	}
	near(t, "the share of blocks in use", on/320, 0.3, 0.08)
	near(t, "the power", power(x), 1, 0.12)
}

// A LoRa receiver multiplies each symbol by the opposite chirp, and takes the
// strongest bin.
func TestLoRaDemodulates(t *testing.T) {
	for factor := 7; factor <= 12; factor++ {
		chips := 1 << factor
		x := sent(t, 250e3, 46*float64(chips)/125e3, fmt.Sprint("kind = \"lora\"\nspreading_factor = ", factor))
		value := func(atSymbols, direction float64) int {
			tone := make([]complex128, chips)
			for n := range tone {
				k := float64(n)
				tone[n] = x[2*(int(atSymbols*float64(chips))+n)] * turn(-direction*(k*k/float64(2*chips)-k/2))
			}
			bin, share := strongest(tone)
			near(t, fmt.Sprintf("SF%d: the share of symbol %g in one bin", factor, atSymbols), share, 1, 0.01)
			return bin
		}
		var header, data []int
		for i := range 10 {
			header = append(header, value(float64(i), 1))
		}
		header = append(header, value(10, -1), value(11, -1), value(44.25, 1))
		if want := []int{0, 0, 0, 0, 0, 0, 0, 0, 24, 32, 0, 0, 0}; !slices.Equal(header, want) {
			t.Errorf("SF%d: the preamble, sync word, delimiter and next preamble are %v, want %v", factor, header, want)
		}
		for i := range 32 {
			data = append(data, value(12.25+float64(i), 1))
		}
		slices.Sort(data)
		if len(slices.Compact(data)) < 24 {
			t.Errorf("SF%d: the data are not random: %v", factor, data)
		}
	}
}

func TestSweepIsASawTooth(t *testing.T) {
	x := sent(t, 2e6, 0.005, "kind = \"sweep\"\nsweep_time = \"500us\"")
	for n := range len(x) - 1 {
		if into := float64(n%1000) + 0.5; 30 < into && into < 970 {
			near(t, "the frequency", frequency(x, n), into/2000-0.25, 1e-3)
		}
	}
}

func TestRadarPulses(t *testing.T) {
	const radar = "kind = \"radar\"\nburst = \"20us\"\nburst_every = \"250us\"\n"
	for keys, coherence := range map[string]float64{"": 1, "random_phase = true": 0, "chirp = true": 1} {
		x := sent(t, 4e6, 0.1, radar+"bandwidth = \"1M\"\n"+keys)
		starts, lengths := above(x, 0.5)
		near(t, keys+": the pulses", float64(len(starts)), 400, 0)
		near(t, keys+": the duty cycle", power(x), 19.0/250, 0.003)
		near(t, keys+": the width", float64(lengths[7])/4, 19, 0.4)
		near(t, keys+": the correlation between pulses", cmplx.Abs(correlation(x, 1000)), coherence, 0.12)
		sweepHz := 0.0
		if keys == "chirp = true" {
			sweepHz = 0.5e6 // in half of the pulse
		}
		near(t, keys+": the sweep", (frequency(x, 520)-frequency(x, 480))*4e6, sweepHz, 2e4)
	}
}

func TestPulsesCanBeCounted(t *testing.T) {
	for keys, want := range map[string][]int{
		`kind = "pulse"`: {10000},
		"kind = \"pulse\"\nburst_start = \"1ms\"":                  {2010},
		"kind = \"radar\"\nburst_start = \"3ms\"\nburst_count = 2": {6010, 8010},
	} {
		middles, lengths := above(sent(t, 2e6, 0.01, keys), 0.4)
		for i := range middles {
			middles[i] += lengths[i] / 2
		}
		if !slices.Equal(middles, want) {
			t.Errorf("%q: the pulses are at samples %v, want %v", keys, middles, want)
		}
	}
}

func TestTimecodeNearlyRepeats(t *testing.T) {
	x := sent(t, 400e3, 0.6, "kind = \"timecode\"\nperiod = \"10ms\"")
	// Each period by its bit: whether the carrier is still low after 0.15 of it.
	var byBit [2][][]complex128
	for period := range slices.Chunk(x, 4000) {
		near(t, "the level in the mark", cmplx.Abs(period[200]), 0.15, 0.01)
		bit := int(1.5 - cmplx.Abs(period[600]))
		byBit[bit] = append(byBit[bit], period[900:3900])
	}
	near(t, "the ones in a minute", float64(len(byBit[1])), 30, 12)
	same, _ := fit(byBit[0][0], byBit[0][1])
	other, _ := fit(byBit[0][0], byBit[1][0])
	near(t, "the correlation of like bits", real(same), 1, 1e-4)
	near(t, "the correlation of unlike bits", real(other), math.Cos(2*15.6*math.Pi/180), 0.02)
}

func TestSimilarityIsTheCorrelationBetweenPeriods(t *testing.T) {
	x := sent(t, 2e6, 0.1, "period = \"10ms\"\nsimilarity = 0.8")
	near(t, "the power", power(x), 1, 0.03)
	for _, periods := range []int{1, 5} {
		near(t, "the correlation", real(correlation(x, periods*20000)), 0.8, 0.015)
	}
}

func TestARepeatedCarrierKeepsItsLevel(t *testing.T) {
	x := sent(t, 200e3, 0.1, "kind = \"ook\"\ndepth = 0.01\nperiod = \"10ms\"")
	if starts, _ := above(x, 1.01); starts != nil {
		t.Errorf("the level rises at samples %v", starts)
	}
	near(t, "the correlation after one period", real(correlation(x, 2000)), 1, 1e-5)
}

package record

import (
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/sdr/soapy"
)

// The command's own tests, in cmd/capture, cover the rest of this package.

func TestOptionsOverrideTheCommonSettings(t *testing.T) {
	common := defaultSettings
	common.hackrf.Amp, common.hackrf.VGAGainDB, common.rtl.AutoGain = true, 40, true

	got, err := parseDevice("HackRF:a0, LNA-Gain=8,amp=false,bias-tee,offset=-2M,trigger=PPS", common)
	want := device{"HackRF:a0", kindHackRF, common}
	want.hackrf.LNAGainDB, want.hackrf.Amp, want.hackrf.Trigger, want.biasTee, want.offsetHz = 8, false, live.TriggerPPS, true, -2e6
	if err != nil || got != want {
		t.Errorf("got %+v and error %v, want %+v", got, err, want)
	}

	got, err = parseDevice("rtltcp://pi:7000,gain=12.5,ppm=-40", common)
	want = device{"rtltcp://pi:7000", kindRTL, common}
	want.rtl.AutoGain, want.rtl.GainDB, want.rtl.PPM = false, 12.5, -40
	want.soapy.GainDB = got.soapy.GainDB // a pointer, and of no concern to a dongle
	if err != nil || got != want {
		t.Errorf("got %+v and error %v, want %+v", got, err, want)
	}
}

func TestSoapyOptionsAreOursOrTheDrivers(t *testing.T) {
	d := testkit.Must(parseDevice("soapy:driver=uhd,gain=40,serial=31aB,antenna=RX2,channel=1,clock-source=gpsdo,time-source=external,num_recv_frames=512", defaultSettings))
	want := soapy.Config{GainDB: new(40.0), Antenna: "rx2", Channel: 1, ClockSource: "gpsdo", TimeSource: "external"}
	if d.name != "soapy:driver=uhd,serial=31aB,num_recv_frames=512" || !reflect.DeepEqual(d.soapy, want) {
		t.Errorf("got %s with %+v", d.name, d.soapy)
	}
	for _, option := range []string{"ppm=3", "clock-sauce=gpsdo", "fast"} {
		_, err := parseDevice("soapy:driver=uhd,"+option, defaultSettings)
		testkit.WantWords(t, err, "has no option")
	}
}

func TestZeroIsASettingOnlyWhenItIsGiven(t *testing.T) {
	for options, reset := range map[string]bool{"": false, ",ppm=0,bias-tee=false": true} {
		d := testkit.Must(parseDevice("rtltcp://pi"+options, defaultSettings))
		if d.rtl.ResetPPM != reset || d.rtl.ResetBiasTee != reset {
			t.Errorf("%q gives %+v", options, d.rtl)
		}
	}
}

func FuzzParseDevice(f *testing.F) {
	f.Add("hackrf:a0,lna-gain=8,amp,filter=5M,trigger=in")
	f.Add("rtltcp://pi:1,gain=auto,ppm=3,offset=250k")
	f.Add("kiwi://example.org,password=a%2Cb")
	f.Add("soapy:driver=uhd,gain=3,serial=A")
	f.Fuzz(func(t *testing.T, spec string) {
		if d, err := parseDevice(spec, defaultSettings); err == nil && (d.kind == "" || !strings.Contains(spec, strings.Split(d.name, ",")[0])) {
			t.Errorf("%q gives %+v", spec, d)
		}
	})
}

// tone returns a recording of a carrier, with so many of its samples out of ten driven to full scale.
func tone(sensor string, datatype sdr.Datatype, amplitude float64, clipped int) sdr.Recording {
	samples := make([]complex64, 50_000)
	for i := range samples {
		if samples[i] = complex64(cmplx.Rect(amplitude, float64(i))); i%10 < clipped {
			samples[i] = -2
		}
	}
	r := sdr.Recording{Sensor: sensor, Type: datatype, Data: make([]byte, len(samples)*datatype.Size())}
	datatype.Encode(r.Data, samples)
	return r
}

func TestLevel(t *testing.T) {
	for _, datatype := range []sdr.Datatype{sdr.CI8, sdr.CU8, sdr.CI16} {
		if dBFS, clipped := level(new(tone("A", datatype, 0.1, 0))); math.Abs(dBFS+20) > 0.1 || clipped != 0 {
			t.Errorf("%s: a tenth of full scale is %g dBFS, and clips %g", datatype, dBFS, clipped)
		}
		if _, clipped := level(new(tone("A", datatype, 0.9, 2))); math.Abs(clipped-0.2) > 0.01 {
			t.Errorf("%s: a fifth of the samples clip, not %g", datatype, clipped)
		}
	}
}

func TestProgress(t *testing.T) {
	window := &sdr.Window{
		Recordings: []sdr.Recording{tone("A", sdr.CF32, 0.1, 0), tone("C", sdr.CI16, 0, 1)},
		Missing:    []sdr.Absence{{Sensor: "B", Reason: "unplugged"}},
	}
	const line = "A -20 dBFS | B missing | C -10 dBFS clips 10%"
	for want, m := range map[string]*meter{
		"capture: window 1, 1 MB | " + line + "\n":                                          {},
		eraseLine + "window 1/9, 1 MB | " + eraseLine + "window 1/9, 1 MB | " + line + "\n": {inPlace: true, total: 9, columns: 20},
	} {
		var screen strings.Builder
		m.screen, m.said = &screen, map[string]bool{"B: left out: unplugged": true}
		m.observe(window)
		if m.finish(); screen.String() != want {
			t.Errorf("got %q, want %q", screen.String(), want)
		}
	}
}

func TestTheSamplesOfAnInputAreSpared(t *testing.T) {
	stem := filepath.Join(t.TempDir(), "x")
	testkit.NoError(t, os.WriteFile(stem+".sigmf-data", []byte("iq"), 0o600))
	output := Output{path: stem + ".sigmf-data", force: true}
	testkit.WantWords(t, output.Spare(stem+".sigmf-meta"), "part of a SigMF recording")
}

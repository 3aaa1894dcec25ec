package synth_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr/synth"
)

// badScenes follow twoSensors. Each has the words that its error must hold.
var badScenes = [][2]string{
	{"version = 2", "newer"},
	{"[signal]\nband_width = 1e6", `did you mean "bandwidth"`},
	{atOrigin + "echo = [{delai = 1}]", `did you mean "delay"`},
	{"[signal]\nkind = \"dab\"", `[signal]: kind is "dab": choose from noise, fm`},
	{"[signal]\nsnr_db = nan", "snr_db is NaN"},
	{"[signal]\nsnr_db_at = {C = 1}", `no sensor "C"`},
	{"[signal]\ndeviation = 5e3", `add kind = "fm"`},
	{"[signal]\nburst_every = 1", "burst is missing"},
	{atOrigin + "kind = \"fm\"\nbandwidth = 1e4\ndeviation = 5e3", "at least 11111 Hz"},
	{atOrigin + `burst = "1s"`, "longer than burst_every"},
	{atOrigin + `period = "1us"`, "period is too short"},
	{atOrigin + `bandwidth = "1G"`, "times the sample rate of A"},
	{atOrigin + "spreading_factor = 9", `add kind = "lora"`},
	{atOrigin + "depth = 0.5", `add kind = "am" or "ook"`},
	{atOrigin + "random_phase = true", "burst is missing"},
	{atOrigin + "similarity = 0.9", "period is missing"},
	{atOrigin + "kind = \"lora\"\nspreading_factor = 13", "from 7 to 12"},
	{atOrigin + "kind = \"am\"\naudio = \"music\"", "speech, noise"},
	{atOrigin + "kind = \"am\"\nbandwidth = 500", "at least 2000 Hz"},
	{atOrigin + "kind = \"ssb\"\nbandwidth = 1e6", "at most 3700 Hz"},
	{atOrigin + "kind = \"nfm\"\ndeviation = 6e3", "at least 14000 Hz"},
	{atOrigin + "kind = \"ook\"\nsymbol_rate = 4e4", "at least 80000 Hz"},
	{atOrigin + "kind = \"fsk\"\nsymbol_rate = 1e4\ndeviation = 3e4", "at least 70000 Hz"},
	{atOrigin + "kind = \"fsk\"\nsymbol_rate = 1e5", "at least 150000 Hz"},
	{atOrigin + "kind = \"hopper\"\nburst = \"100us\"", "at least 160 µs"},
	{atOrigin + "kind = \"pulse\"\nburst = \"1us\"", "at least 2 µs"},
	{atOrigin + "kind = \"sweep\"\nsweep_time = \"1us\"", "at least 16000000 Hz"},
	{atOrigin + "kind = \"timecode\"\nbandwidth = 100", "at least 646 Hz"},
	{atOrigin + "kind = \"ofdm\"\ncarriers = 51", "even number"},
	{atOrigin + "kind = \"ofdm\"\nunused = [[5]]", "from -36 to 36"},
	{atOrigin + "kind = \"ofdm\"\nunused = [[-36, 36]]", "every carrier"},
	{atOrigin + "fading = {}", "number 1, fading: there are no taps"},
	{atOrigin + `fading = {profile = "etu"}`, "tdl-d, eva"},
	{atOrigin + `fading = {profile = "eva", delay_spread = 1e-6}`, "scales only one profile"},
	{atOrigin + `fading = {profile = "eva", delays = [0]}`, "its own taps"},
	{atOrigin + "fading = {delays = [0, 1e-6], powers_db = [0]}", "one power for each delay"},
	{atOrigin + "fading = {delays = [-1], powers_db = [0]}", "one of delays is -1"},
	{"[[transmitter]]\nx = 1", "[[transmitter]] number 1: the position is incomplete"},
	{"[[transmitter]]\nlat = 1\nlon = 2", "the same kind of coordinates"},
	{atOrigin + `id = "T2"` + atOrigin, "another transmitter"},
	{atOrigin + "velocity = [1]", "velocity must be [east, north]"},
	{"[scene]\nspeed = 343" + atOrigin + "velocity = [200, 0]", "half the speed"},
	{atOrigin + "waypoint = [{at = 2, x = 0, y = 0}, {at = 1, x = 1, y = 1}]", "out of order"},
	{atOrigin + "echo = [{gain_db = 1}]", "echo 1: delay is missing"},
	{"[[calibration]]\nsource = \"X\"", `source is "X"`},
	{sourceAtA + "[[calibration]]\nwhen = [\"later\"]", "before, between, after"},
	{"[[receiver]]\nsensors = [\"a\"]", `no sensor "a"`},
	{"[[receiver]]\nsensors = []", "sensors is empty"},
	{"[[receiver]]\ndatatype = \"c9\"", "c9"},
	{"[[receiver]]\nrate = 0", "rate is 0"},
	{"[[receiver]]\nspur = [{offset = \"433M\", level_db = 0}]", "outside the band"},
	{atOrigin + "[[receiver]]\ndatatype = \"rf32_le\"", "freq_offset"},
	{atOrigin + "freq = 0\n[[receiver]]\nfreq_offset = -1", "below 0 Hz"},
	{"[attack]\nreplay = [{delay = 1}]", "nothing to replay"},
	{sourceAtA + "[attack]\nreplay = [{delay = 1, jam = 45}]", "jam is 45"},
	{atOrigin + "[attack]\nspoof_to = [1]", "place to spoof to"},
	{"[scene]\nseed = -1", "seed is -1"},
	{"[scene]\nstart = \"9999-12-31T23:59:59Z\"", "start"},
	{"[scene]\nwindows = 0", "no windows"},
	{"[scene]\nwindows = 1000001", "windows is"},
	{"[scene]\nwindows = 1000\nevery = 100", "too long"},
	{"[scene]\nwindow = 1000", "the limit is 1024 MB"},
	{"[scene]\nwindow = \"1us\"\n[[receiver]]\nrate = 1e3", "under 2 samples"},
	{"[scene]\ncontinuous = true\ngap = 1", "no pauses"},
	{strings.Repeat(atOrigin, 257), "at most 256"},
}

func TestBadScenesAreExplained(t *testing.T) {
	for _, bad := range badScenes {
		_, err := synth.Parse("scene.toml", strings.NewReader(twoSensors+bad[0]))
		if err == nil || !strings.HasPrefix(err.Error(), "scene.toml: ") || !strings.Contains(err.Error(), bad[1]) {
			t.Errorf("%.80q: got %v, want the file's name and %q", bad[0], err, bad[1])
		}
	}
}

func TestASceneNeedsSensors(t *testing.T) {
	_, err := synth.Parse("scene.toml", strings.NewReader(sourceAtA))
	testkit.WantWords(t, err, "scene.toml: no sensors")
}

// FuzzScene holds that a scene which is accepted can also be played.
func FuzzScene(f *testing.F) {
	for _, bad := range badScenes[:len(badScenes)-1] {
		f.Add(twoSensors + bad[0])
	}
	for _, kind := range huntedKinds {
		f.Add(fmt.Sprintf("%s%skind = %q\nfading = {profile = \"eva\", doppler = 70}", twoSensors, atOrigin, kind))
	}
	paths, _ := filepath.Glob("../../fixtures/*.toml")
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(text))
	}
	f.Add(twoSensors + `
calibration = [{source = "A", kind = "qpsk", rolloff = 0.2, period = "1ms", window = "2ms", echo = [{delay = 0.1}]}]
transmitter = [{x = 1, y = 2, always = true, kind = "fm", freq = 434.9e6, burst = 1e-4, velocity = [1, 2, 3]}]
receiver = [{rate = 1e6, clock_ppm = 9, warming_ppm = 9, jitter = 1e-8, retune_late = 9, dc_db = 1, loss = [{at = 1e-4, samples = 9}]}]
attack = {spoof_to = [5, 5], ramp_ppm = {A = 1}, replay = [{delay = 1e-3, jam = 0.5, hide = true, offset_hz = 9}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		scene, err := synth.Parse("fuzz", strings.NewReader(text))
		if err != nil {
			return
		}
		src, err := synth.Shortened(scene).Open(synth.Options{})
		if err != nil {
			t.Fatal(err)
		}
		window, err := src.Next(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		for _, r := range window.Recordings {
			if err := r.Validate(); err != nil {
				t.Error(err)
			}
		}
		if _, ok := src.Truth(window.Event); !ok {
			t.Error("the first window has no truth")
		}
	})
}

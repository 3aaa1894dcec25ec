//go:build unix

package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Over 30 m, a waveform that repeats every 20 ms has one possible delay as
// radio, and several as sound, which takes 87 ms.
func TestXcorrSpeedSetsHowFarDelaysReach(t *testing.T) {
	const scene = `
		sensor = [{id = "A", x = 0, y = 0}, {id = "B", x = 30, y = 0}]
		scene = {window = "1s", speed = 343}
		signal = {kind = "noise", freq = "3k", bandwidth = "4k", snr_db = 20, period = "20ms"}
		transmitter = [{x = 14, y = 9}]
		receiver = [{rate = "24k", datatype = "ri16_le", freq_offset = "-3k"}]`
	d := newDesk(t)
	if err := os.WriteFile(filepath.Join(d.folder, "sound.toml"), []byte(scene), 0o600); err != nil {
		t.Fatal(err)
	}
	d.run(0, "bin/capture --scene sound.toml --windows 1 > run.sigmf")
	for flag, status := range map[string]string{"": "ok", "--speed 343": "ambiguous"} {
		if r := d.run(0, "bin/xcorr "+flag+" < run.sigmf"); !strings.Contains(r.stdout, `"status":"`+status+`"`) {
			t.Errorf("%s\nwrote %s, want the status %s", r.line, r.stdout, status)
		}
	}
}

func TestXcorrRefusesABadSpeed(t *testing.T) {
	d := newDesk(t)
	for _, text := range []string{"fast", "0", "-343", "1e12", "NaN"} {
		d.run(2, "bin/xcorr --speed="+text+" < /dev/null").says("--speed", text, "not a speed", "343")
	}
}

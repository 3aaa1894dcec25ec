package xcorr_test

import (
	"math"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr/ddc"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// The edge of the next channel passes the slope of the site's filter, and is far stronger than the target.
func TestWhatIsLeftOfTheNextChannelIsNotTimed(t *testing.T) {
	const scene, trueS = `
sensor = [{id = "A", x = 0.0, y = 0.0}, {id = "B", x = 9000.0, y = 0.0}]
receiver = [{rate = "100k"}]
scene = {window = "100ms", windows = 4}
transmitter = [
  {x = 2000.0, y = 0.0, bandwidth = "10k", snr_db = 15.0},
  {x = 8000.0, y = 0.0, bandwidth = "11.5k", snr_db = 55.0, freq = "433.9325M"},
]`, (2000.0 - 7000) / tdoa.SpeedOfLight
	converter := testkit.Must(ddc.New([]ddc.Band{{LowHz: 433.91375e6, HighHz: 433.92625e6}}, nil))
	for _, w := range sourcetest.ReadAll(t, testkit.Must(testkit.Must(synth.Parse("scene", strings.NewReader(scene))).Open(synth.Options{}))) {
		testkit.NoError(t, converter.Convert(w))
		if p := testkit.Must(xcorr.Measure(t.Context(), w, xcorr.Options{})).Pairs[0]; p.Status != tdoa.PairOK || math.Abs(p.TDOAS-trueS) > 1.5e-6 {
			t.Errorf("window %s: %s, %g ± %g s, want %g", w.Event, p.Status, p.TDOAS, p.SigmaS, trueS)
		}
	}
}

package compat

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/internal/testkit"
)

// issued is within minutes of when the keys and the challenges were made.
var issued = time.Date(2026, 12, 21, 4, 40, 0, 0, time.UTC)

// withKeys runs a test at the time of issue, on a copy of the key folders.
func withKeys(t *testing.T, test func(t *testing.T, center, source string)) {
	keys := t.TempDir()
	testkit.NoError(t, os.CopyFS(keys, os.DirFS(filepath.Join(folder, "PUBLIC-TEST-KEYS"))))
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(issued)) // this clock is simulated, and starts in 2000
		test(t, filepath.Join(keys, "center"), filepath.Join(keys, "source"))
	})
}

// answer gives a round of challenges to the source with these keys.
func answer(t *testing.T, keys string, challenges []byte) (*calsource.Round, error) {
	t.Helper()
	source, err := calsource.LoadSource(keys)
	testkit.NoError(t, err)
	request, err := source.Receive(bytes.NewReader(challenges)).Next()
	testkit.NoError(t, err)
	if len(request.Refused) > 0 {
		t.Fatal(request.Refused)
	}
	return request.Answer()
}

func TestChallengesGiveTheSameBeaconOnce(t *testing.T) {
	challenges, beacon := released(t, "challenges.txt"), windowsOf(t, released(t, "beacon.sigmf.gz"), 6)
	withKeys(t, func(t *testing.T, _, source string) {
		_, err := answer(t, source, challenges)
		testkit.WantWords(t, err, "answered before")

		testkit.NoError(t, os.RemoveAll(filepath.Join(source, "answered")))
		round, err := answer(t, source, challenges)
		testkit.NoError(t, err)
		for slot, w := range beacon {
			samples := make([]complex64, 1000)
			round.Render(samples, slot, 0, 200e3)
			sameSamples(t, "slot "+w.Event, samples, &w.Recordings[0])
		}
	})
}

func TestKeysMakeANewRound(t *testing.T) {
	withKeys(t, func(t *testing.T, centerKeys, sourceKeys string) {
		center, err := calsource.LoadCenter(centerKeys)
		testkit.NoError(t, err)
		plan := calsource.Plan{Responses: 1, Waveform: calsource.Waveform{BandwidthHz: 100e3, SlotS: 5e-3}}
		expected, challenges, err := center.Challenge(plan, time.Now())
		testkit.NoError(t, err)
		answered, err := answer(t, sourceKeys, challenges)
		testkit.NoError(t, err)
		var want, got, silence [1000]complex64
		expected.Render(want[:], 0, 0, 200e3)
		answered.Render(got[:], 0, 0, 200e3)
		if got != want || got == silence {
			t.Error("the source does not send what the center expects")
		}
	})
}

func TestLogVerifiesTheBeacon(t *testing.T) {
	stream := run(t, released(t, "beacon.sigmf.gz"), "capture --scene scene.toml --beacon -")
	for i, m := range checkMeasurements(t, run(t, stream, "xcorr --responses log.txt"), 6)[:5] {
		if !m.Source.Authenticated || m.Response == nil || m.Response.Index != i || m.Response.Issued != 5 {
			t.Errorf("window %s is %+v from %+v, want response %d of 5, authenticated", m.Event, m.Response, m.Source, i)
		}
	}
}

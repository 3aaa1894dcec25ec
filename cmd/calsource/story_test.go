package main

import (
	"bytes"
	"encoding/json"
	"math"
	"path/filepath"
	"slices"
	"testing"
	"testing/cryptotest"
	"time"

	"github.com/hyperfix/hyperfix/calsource"
	"github.com/hyperfix/hyperfix/internal/testkit"
)

type fix struct {
	Position      struct{ X, Y float64 }
	Authenticated bool
	Clocks        []struct {
		ID      string
		Trusted bool
	}
}

// locate returns the error of the fix in metres, and the clocks that it distrusts.
func (d *desk) locate(measurements []byte, flags string) (errorM float64, distrusted []string, authenticated bool) {
	d.t.Helper()
	var f fix
	if err := json.Unmarshal(d.pipe(measurements, "locate "+flags), &f); err != nil {
		d.t.Fatal(err)
	}
	for _, clock := range f.Clocks {
		if !clock.Trusted {
			distrusted = append(distrusted, clock.ID)
		}
	}
	return math.Hypot(f.Position.X-3333.3, f.Position.Y+889.1111), distrusted, f.Authenticated
}

func (d *desk) wantRight(measurements []byte) {
	d.t.Helper()
	for _, flags := range []string{"", "--method correct"} {
		if errorM, distrusted, authenticated := d.locate(measurements, flags); errorM > 3 || !slices.Equal(distrusted, []string{"S1"}) || !authenticated {
			d.t.Errorf("locate %s: %.1f m off, distrusts %v, authenticated %t", flags, errorM, distrusted, authenticated)
		}
	}
}

func fixture(t *testing.T, name string) []byte {
	return testkit.ReadFile(t, filepath.Join(testkit.Root(t), "fixtures", name+".toml"))
}

func TestFromKeygenToFixWithDefaults(t *testing.T) {
	d := newDesk(t)
	d.write("B", d.pipe(nil, "calsource challenge --keys K/center --responses 160 --log L | "+emit))
	d.write("scene.toml", fixture(t, "weak-attack"))
	measurements := d.pipe(nil, "capture --scene scene.toml --beacon B | xcorr --responses L")
	if n := bytes.Count(measurements, []byte(`"authenticated":true`)); n != 160 {
		t.Errorf("%d authenticated windows", n)
	}
	d.wantRight(measurements)
}

// seededBeacon writes B and L for a round of short slots. Its flags are seeded,
// since jamming 45% of the slots now and then hits half of the responses.
func (d *desk) seededBeacon() {
	cryptotest.SetGlobalRandom(d.t, 1)
	center, err := calsource.LoadCenter(filepath.Join(d.dir, "K", "center"))
	if err != nil {
		d.t.Fatal(err)
	}
	plan := calsource.Plan{Source: "CS", Responses: 160, Cover: 40, Waveform: calsource.Waveform{BandwidthHz: 1e6, SlotS: 3e-3}}
	round, challenges, err := center.Challenge(plan, time.Now())
	testkit.NoError(d.t, err)
	var log bytes.Buffer
	testkit.NoError(d.t, calsource.WriteLog(&log, round))
	d.write("L", log.Bytes())
	d.write("B", d.pipe(challenges, emit))
}

func TestClocksMovedOnlyForTheTargetBeatRoundsButNotTheBeacon(t *testing.T) {
	d := newDesk(t)
	d.write("B", d.pipe(nil, "calsource challenge --keys K/center --responses 16 --rounds 2 --log L | "+emit))
	d.write("scene.toml", fixture(t, "between-rounds"))
	if errorM, _, authenticated := d.locate(d.pipe(nil, "capture --scene scene.toml --beacon B | xcorr --responses L"), "--method correct"); errorM < 500 || !authenticated {
		t.Errorf("rounds are only %.1f m off, authenticated %t", errorM, authenticated)
	}

	d.write("scene.toml", fixture(t, "under-target"))
	stream := d.pipe(nil, "capture --scene scene.toml --beacon B")
	lines := bytes.Split(bytes.TrimSpace(d.pipe(stream, "xcorr --reference CS --responses CS=L --network scene.toml | locate --method correct")), []byte("\n"))
	for i, line := range lines {
		var f fix
		testkit.NoError(t, json.Unmarshal(line, &f))
		onAir := i >= 1 && i <= 3
		if found := math.Hypot(f.Position.X-3333.3, f.Position.Y+889.1111) < 15 && f.Authenticated; len(lines) != 5 || found != onAir || bytes.Contains(line, []byte("no_fix")) == onAir {
			t.Errorf("window %d of %d: %s", i+1, len(lines), line)
		}
	}
	for flags, words := range map[string]string{
		"--reference CS": "needs the source's band", "--reference CS@1M": "both edges", "--ready R": "needs --responses", "--responses CS=": "name the log",
	} {
		d.run(stream, "xcorr "+flags).want(t, 2, words)
	}
	d.run(stream, "xcorr --reference CS@5M:6M").want(t, 1, "outside the recordings")
	d.run(stream, "xcorr --reference CS@-1M:1M").want(t, 1, "leaves nothing")
	d.run(stream, "xcorr --responses L --ready B").want(t, 1, "not what xcorr --ready writes")
}

func TestAttacksOnTheCalibration(t *testing.T) {
	d := newDesk(t)
	d.seededBeacon()
	const verify = "capture --scene scene.toml --beacon B | xcorr --responses L"
	for _, name := range []string{"jam-frame", "replay", "jam-replay"} {
		t.Log(name)
		d.write("scene.toml", fixture(t, name))
		d.wantRight(d.pipe(nil, verify))
		if name == "jam-frame" {
			continue
		}
		plain := d.pipe(nil, "capture --scene scene.toml | xcorr")
		// A replay that is always there fools plain calibration. One in 45% of the windows may be outvoted.
		if errorM, distrusted, _ := d.locate(plain, ""); name == "replay" && (errorM < 100 || slices.Contains(distrusted, "S1")) {
			t.Errorf("plain calibration is only %.1f m off, and distrusts %v", errorM, distrusted)
		}
		d.run(plain, "locate --network scene.toml").want(t, 3, "no_fix") // there the source is marked authenticated
	}

	t.Log("a jammed majority")
	d.write("scene.toml", bytes.Replace(fixture(t, "jam-replay"), []byte("jam = 0.45"), []byte("jam = 0.8"), 1))
	d.run(d.pipe(nil, verify), "locate").want(t, 3, "")

	t.Log("a recording of an earlier round")
	d.pipe(nil, "calsource challenge --keys K/center --responses 160 --slot 3ms --log L2")
	old := d.pipe(nil, verify+"2")
	if d.run(old, "locate").want(t, 3, "no_fix"); bytes.Contains(old, []byte(`"authenticated":true`)) {
		t.Error("it gave an authenticated window")
	}
}

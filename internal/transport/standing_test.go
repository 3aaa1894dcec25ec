//go:build unix

package transport_test

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	isFix    = `"status":"ok","`
	allFiles = "S1.sigmf S2.sigmf S3.sigmf S4.sigmf"
	// The network file spares the workers the wait for sites that they know nothing of.
	worker = "xcorr --network scene.toml $NET -o $NET "
)

// shortScene is the weak attack in windows of 10 ms: 5 of calibration, and then the targets.
func (r *rig) shortScene(targets int) {
	r.scene("weak-attack.toml", `window = "60ms"`, fmt.Sprint("window = \"10ms\"\nwindows = ", targets), "windows = 15", "windows = 5")
}

// One run has every fault in turn, each while the other parts are at work.
func TestFixesEqualThePipesThroughFaults(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.shortScene(40)
	windows := r.split("capture --scene scene.toml", nil)
	want := r.run("xcorr --network scene.toml " + allFiles + " | locate")

	cable := r.cable()
	sites := []*site{r.site("$NET", windows["S1"]), r.site("$NET", windows["S2"]), r.site("$NET", windows["S3"]), r.site(cable.address, windows["S4"])}
	feed := func(targets int) {
		for _, s := range sites {
			s.feed(5 + targets)
		}
	}
	doomed, locate := r.start(worker+"--patience 60s"), r.start("locate $NET")
	feed(5)
	locate.awaitLines(5)

	// Stopped, it still has a request out. So it is given a window, and dies with it.
	r.must(doomed.Process.Signal(syscall.SIGSTOP))
	workers := []*process{r.start(worker + "--patience 60s"), r.start(worker + "--patience 60s")}
	feed(10)
	await(t, "a window to be held", func() bool {
		return r.consumer().NumAckPending > 0 || strings.Count(locate.stdout.String(), "\n") == 10
	})
	r.must(doomed.Process.Kill())
	locate.awaitLines(10)

	for i, signal := range []os.Signal{os.Kill, os.Interrupt} {
		feed(14 + 10*i)
		r.server.Stop(signal)
		feed(18 + 10*i)
		r.must(r.server.Start())
		locate.awaitLines(18 + 10*i)
	}

	sites[3].awaitNote("connected")
	notes := strings.Count(sites[3].stderr.String(), "trying again")
	cable.cut(true)
	feed(35)
	await(t, "S4 to miss its link", func() bool { return strings.Count(sites[3].stderr.String(), "trying again") > notes })
	cable.cut(false)
	for _, s := range sites {
		s.finish()
	}
	locate.awaitLines(40)
	for _, w := range workers {
		w.interrupt()
	}
	same(t, locate.interrupt(), want, isFix, 40)
}

func TestWindowOfADeadWorkerIsMeasuredOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.shortScene(6)
	r.run("capture --scene scene.toml -o $NET")
	// A consumer's client that takes windows and never answers is what a dead worker leaves.
	r.takeWindows(3)
	workers := []*process{r.start(worker + "--quit-idle 0.3s"), r.start(worker + "--quit-idle 0.3s")}
	for _, w := range workers {
		w.ends(0)
	}
	same(t, r.run("locate $NET --quit-idle 0.3s"), r.run("capture --scene scene.toml | xcorr --network scene.toml | locate"), isFix, 6)
	await(t, "every window to be acknowledged", func() bool { return r.consumer().AckFloor.Stream == 11 })
}

func TestMeasurementsEqualThePipes(t *testing.T) {
	t.Parallel()
	const second = "\n[[transmitter]]\nx = -2000.0\ny = 1500.0\nkind = \"fm\"\nfreq = \"434.62M\"\nbandwidth = \"150k\"\nsnr_db = 15.0\n[attack]"
	short := []string{`window = "60ms"`, "window = \"10ms\"\nwindows = 6", "windows = 15", "windows = 2"}
	for _, c := range []struct {
		name, flags string
		scene       []string
		change      func(int, *sdr.Window)
		part        string
		count       int
	}{
		{name: "windows larger than a message", scene: []string{`"60ms"`, `"300ms"`, "windows = 15", "windows = 1"}, part: `"tdoa_s"`, count: 2},
		{name: "several transmitters", flags: "--emitters 2", scene: append([]string{"\n[attack]", second}, short...), part: `"emitter":2`, count: 6},
		{name: "a reference beside the target", flags: "--reference CS@434.5M:434.74M", part: `"reference":"CS"`, count: 16,
			scene:  append([]string{"\n[attack]", second}, short...),
			change: func(_ int, w *sdr.Window) { w.Source = nil }},
		{name: "rounds between the targets", scene: append([]string{"windows = 15", "windows = 2\nwhen = [\"before\", \"between\", \"after\"]"}, short...), part: `"source"`, count: 14},
		{name: "a step that only two windows show", scene: short, part: "its clock stepped", count: 1, change: func(number int, w *sdr.Window) {
			if number >= 5 {
				w.Recordings[1].Start = w.Recordings[1].Start.Add(500e-6)
			}
		}},
		{name: "a site out of phase", scene: short, part: `"tdoa_s"`, count: 8, change: outOfPhase()},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.scene("weak-attack.toml", c.scene...)
			r.split("capture --scene scene.toml", c.change)
			r.send(sensors...)
			workers := []*process{r.start(worker + "--quit-idle 0.2s --threads 1 " + c.flags), r.start(worker + "--quit-idle 0.2s --threads 1 " + c.flags)}
			want := r.run("xcorr --network scene.toml " + c.flags + " " + allFiles)
			for _, w := range workers {
				w.ends(0)
			}
			same(t, r.measurements(), want, c.part, c.count)
		})
	}
}

// outOfPhase cuts the windows of S3 a third of a window later than the others.
func outOfPhase() func(int, *sdr.Window) {
	var before *sdr.Recording
	return func(_ int, w *sdr.Window) {
		r := &w.Recordings[2]
		whole, third := *r, r.Len()/3
		*r = whole.Slice(third, whole.Len()-third)
		if before != nil && w.Source == nil {
			before.Data = append(before.Data[:len(before.Data):len(before.Data)], whole.Slice(0, third).Data...)
		}
		before = r
	}
}

func TestAuthenticatedCalibration(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		scene, flags, locate string
		fixes                int
	}{
		{"replay.toml", "", "locate", 1},
		{"under-target.toml", "--reference CS", "locate --network scene.toml --method correct", 3},
	} {
		t.Run(c.scene, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.scene(c.scene)
			r.run("calsource keygen K; calsource challenge --keys K/center --responses 32 --log L | calsource emit --keys K/source > B")
			windows := r.split("capture --scene scene.toml --beacon B", nil)
			flags := "--responses L --patience 60s " + c.flags
			want := r.run("xcorr --network scene.toml " + flags + " " + allFiles + " | " + c.locate)

			// The first worker verifies, and dies partway.
			doomed := r.start(worker + flags)
			var sites []*site
			for _, id := range sensors {
				sites = append(sites, r.site("$NET", windows[id]))
				sites[len(sites)-1].feed(3)
			}
			await(t, "three windows", func() bool {
				return r.consumer().Delivered.Stream == 3 && (c.flags == "" || r.consumer().AckFloor.Stream == 3)
			})
			r.must(doomed.Process.Kill())
			for _, s := range sites {
				s.finish()
			}
			workers := []*process{r.start(worker + "--quit-idle 0.2s " + flags), r.start(worker + "--quit-idle 0.2s " + flags)}
			if c.flags == "" {
				workers = append(workers, r.start(worker+"--quit-idle 0.2s --patience 60s --targets-only"))
			}
			for _, w := range workers {
				w.ends(0)
			}
			got := r.run(c.locate + " $NET --quit-idle 0.3s")
			same(t, got, want, isFix, c.fixes)
			if !strings.Contains(got, `"authenticated":true`) {
				t.Errorf("no fix is authenticated:\n%s", got)
			}
		})
	}
}

func TestChallengesWaitForTheVerifyingWorker(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.shortScene(1)
	windows := r.split("capture --scene scene.toml", nil)
	r.run("calsource keygen K")
	challenge := r.start("calsource challenge --keys K/center --responses 8 --log L --ready R")
	r.start(worker + "--responses L --ready R")
	r.start(worker + "--responses L --ready R")
	for _, id := range sensors {
		r.site("$NET", windows[id]).feed(2)
	}
	if challenge.ends(0); !strings.Contains(r.read("L"), `"ready":"`) {
		t.Errorf("the round carries no token: %s", r.read("L"))
	}
}

func TestDeadSiteIsLeftOutAndTakenBack(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.shortScene(6)
	windows := r.split("capture --scene scene.toml", nil)
	var sites []*site
	for _, id := range sensors {
		sites = append(sites, r.site("$NET", windows[id]))
		sites[len(sites)-1].feed(7)
	}
	await(t, "the sites", func() bool { return r.recordings() == 4*7 })
	xcorr := r.start("xcorr $NET --patience 0.3s")
	xcorr.awaitLines(7)
	for _, s := range sites[:3] {
		s.feed(9)
	}
	xcorr.awaitLines(9)
	xcorr.awaitNote("S4 is not waited for")
	xcorr.interrupt()
	sites[3].finish()
	for _, s := range sites[:3] {
		s.finish()
	}
	lines := strings.Split(xcorr.stdout.String()+r.run("xcorr $NET --patience 0.3s --quit-idle 0.2s"), "\n")
	want := strings.Split(r.run("xcorr "+allFiles), "\n")
	for i := range 11 {
		if absent := i == 7 || i == 8; !absent && lines[i] != want[i] || absent && (strings.Count(lines[i], `"tdoa_s"`) != 3 || !strings.Contains(lines[i], "S4 is missing: its site has stalled")) {
			t.Errorf("window %d: %s", i+1, lines[i])
		}
	}
}

func TestBadSiteDoesNotHarmTheOthers(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.shortScene(4)
	r.split("capture --scene scene.toml", func(_ int, w *sdr.Window) {
		add := func(id string, change func(*sdr.Recording)) {
			rec := w.Recordings[0]
			rec.Sensor = id
			change(&rec)
			w.Recordings = append(w.Recordings, rec)
		}
		add("ahead", func(r *sdr.Recording) { r.Start = r.Start.Add(3e7) })
		add("nowhere", func(r *sdr.Recording) { r.Position = new(tdoa.LatLonAlt(50, 9, 0)) })
	})
	r.send("ahead", "S1", "S2")
	r.sendGarbage()
	r.send("nowhere", "S3", "S4")
	w := r.start(worker + "--quit-idle 0.2s --patience 0.3s")
	w.ends(0)
	w.awaitNote("a message of junk is left out")
	w.awaitNote("a message of later is left out: its format is newer")
	locate := r.start("locate $NET --quit-idle 0.3s --format csv")
	fixes := strings.Split(strings.TrimSpace(locate.ends(0)), "\n")[1:]
	locate.awaitNote("nowhere has no position like those of the other sensors")
	for i, fix := range fixes {
		if len(fixes) != 4 || !strings.HasPrefix(fix, fmt.Sprint(6+i, ",")) || !strings.Contains(fix, ",ok,") || !strings.Contains(fix, ",333") {
			t.Errorf("of %d fixes, want 4 near x 3333: %s", len(fixes), fix)
		}
	}
}

func TestReadersGoOnWhereTheyStopped(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.shortScene(4)
	r.run("capture --scene scene.toml | xcorr > all.jsonl")
	want := r.run("locate --format csv all.jsonl | cut -d, -f1-6")
	read := func(flags string) string {
		return r.run("locate $NET --quit-idle 0.3s --format csv " + flags + " | cut -d, -f1-6")
	}

	// The same scene twice, so that time goes back. The first fixes of the second need the round before them.
	windows := r.split("capture --scene scene.toml", nil)
	var sites []*site
	for _, id := range sensors {
		sites = append(sites, r.site("$NET", windows[id]))
		sites[len(sites)-1].feed(7)
	}
	await(t, "the sites", func() bool { return r.recordings() == 4*7 })
	r.run(worker + "--quit-idle 0.2s")
	first := read("")
	for _, s := range sites {
		s.finish()
	}
	r.run(worker + "--quit-idle 0.2s")
	_, second, _ := strings.Cut(read(""), "\n")
	same(t, first+second, want, ",ok,", 4)
	r.start("locate $NET --quit-idle 0.2s").ends(3)
	same(t, read("--reader other"), want, ",ok,", 4)

	r.send(sensors...)
	r.run(worker + "--quit-idle 0.2s")
	if again := read(""); strings.Count(again, ",ok,") != 4 || !strings.Contains(again, "\n15,") {
		t.Errorf("the scene played again gave\n%s", again)
	}
}

func TestRecordingsAreMeasuredOntoAServer(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.shortScene(2)
	r.run("capture --scene scene.toml -o all.sigmf; xcorr all.sigmf -o $NET; xcorr all.sigmf -o all.jsonl")
	same(t, r.run("locate $NET --quit-idle 0.3s"), r.run("locate all.jsonl"), isFix, 2)
	r.start("xcorr all.sigmf -o all.sigmf --force").ends(1)
}

func TestDemo(t *testing.T) {
	t.Parallel()
	r := newRig(t) // for its folder, and to skip without a server
	root := testkit.Root(t)
	if out := r.run(fmt.Sprintf("cd '%s'; BIN='%s' sh scripts/demo-network.sh", root, testkit.Binaries(t))); !strings.Contains(out, "These 12 fixes are those of") {
		t.Errorf("it printed\n%s", out)
	}
}

package sigmf_test

import (
	"bytes"
	"crypto/sha512"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/tdoa"
)

// meta is metadata at 10 S/s. global begins with the value of core:datatype.
func meta(global, captures string) string {
	return `{"global": {"core:version": "1.2.5", "core:sample_rate": 10, "core:datatype": ` + global + `}, "captures": [` + captures + `], "annotations": []}`
}

func folderOf(t *testing.T, files ...file) string {
	dir := t.TempDir()
	for _, f := range files {
		testkit.MustDo(os.MkdirAll(filepath.Dir(filepath.Join(dir, f.name)), 0o755))
		testkit.MustDo(os.WriteFile(filepath.Join(dir, f.name), []byte(f.content), 0o644))
	}
	return dir
}

func tracksOf(recordings []*sigmf.Recording, err error) ([]sdr.Track, error) {
	var tracks []sdr.Track
	for _, r := range recordings {
		more, err := r.Tracks(0)
		if err != nil {
			return nil, err
		}
		tracks = append(tracks, more...)
	}
	return tracks, err
}

// runsOf gives each run as its sensor, its second of the minute and its bytes.
func runsOf(tracks []sdr.Track) string {
	var words []string
	for _, track := range tracks {
		for _, run := range track.Runs {
			data := make([]byte, int(run.Samples)*run.Head.Type.Size())
			testkit.Must(run.Data.ReadAt(data, 0))
			words = append(words, fmt.Sprintf("%s@%.4g:%s", track.Sensor, math.Mod(run.Head.Start.Sub(tdoa.Time{}), 60), data))
		}
	}
	return strings.Join(words, " ")
}

func digest(text string) string { return fmt.Sprintf("%x", sha512.Sum512([]byte(text))) }

func TestLayouts(t *testing.T) {
	const at = `"core:datetime": "2026-03-01T12:00:`
	for name, c := range map[string]struct{ meta, data, want, warning string }{
		"no captures":   {meta(`"ci8"`, ``), "aabb", "x@0:aabb", ""},
		"checksum":      {meta(`"ci8", "core:sha512": "`+digest("aabb")+`"`, ``), "aabb", "x@0:aabb", ""},
		"two channels":  {meta(`"ci8", "core:num_channels": 2`, ``), "aaAAbbBB", "x-0@0:aabb x-1@0:AABB", ""},
		"loose numbers": {meta(`"CI8"`, `{"core:sample_start": 0.0, "core:frequency": "1e6"}`), "aa", "x@0:aa", ""},
		"headers add up": {meta(`"ci8", "core:trailing_bytes": 3`, `{"core:sample_start": 0, "core:header_bytes": 1}, {"core:sample_start": 2, "core:header_bytes": 3}`),
			"#aabb###cc###", "x@0:aabbcc", ""},
		"lost samples": {meta(`"ci8"`, `{"core:sample_start": 0, "core:global_index": 1772366400000000001}, {"core:sample_start": 1, "core:global_index": 1772366400000000009}, {"core:sample_start": 2}`),
			"aabbcc", "x@0:aa x@0.8:bbcc", "7 lost samples"},
		"retune": {meta(`"ci8"`, `{"core:sample_start": 0, "core:frequency": 1}, {"core:sample_start": 1, "core:frequency": 2}`), "aabb", "x@0:aa x@0.1:bb", ""},
		"stamps that follow on": {meta(`"ci8"`, `{"core:sample_start": 0, `+at+`05.000000Z"}, {"core:sample_start": 1, `+at+`05.100000Z"}`),
			"aabb", "x@5:aabb", ""},
		"stamps with a gap": {meta(`"ci8"`, `{"core:sample_start": 0, `+at+`05Z"}, {"core:sample_start": 1, `+at+`06Z"}`),
			"aabb", "x@5:aa x@6:bb", "too coarse"},
		"stamps that jitter": {meta(`"ci8"`, `{"core:sample_start": 0, `+at+`05.000000Z"}, {"core:sample_start": 1, "core:global_index": 1, `+at+`05.102000Z"}`),
			"aabb", "x@5:aabb", "jitter"},
		"a rounded rate is fitted": {meta(`"ci8"`, `{"core:sample_start": 0, `+at+`05.000000Z"}, {"core:sample_start": 1, `+at+`05.100005Z"}, {"core:sample_start": 2, `+at+`05.200010Z"}`),
			"aabbcc", "x@5:aabbcc", ""},
		"the first capture starts late": {meta(`"ci8"`, `{"core:sample_start": 2, "core:global_index": 90, `+at+`05.000000Z"}`), "aabbcc", "x@4.8:aabbcc", ""},
		"part of a split recording":     {meta(`"ci8", "core:offset": 50`, `{"core:sample_start": 50, `+at+`05.000000Z"}`), "aabb", "x@5:aabb", ""},
		"cut within a sample":           {meta(`"ci8"`, ``), "aab", "x@0:aa", "within a sample"},
		"cut before a capture":          {meta(`"ci8"`, `{"core:sample_start": 0}, {"core:sample_start": 9}`), "aa", "x@0:aa", "cut short"},
		"a required extension":          {meta(`"ci8", "core:extensions": [{"name": "odd", "version": "1", "optional": false}]`, ``), "aa", "x@0:aa", `"odd"`},
		"NaN from Python":               {meta(`"ci8", "x:snr": [NaN, -Infinity], "hyperfix:sensor": "\"NaN"`, ``), "aa", `"NaN@0:aa`, ""},
		"byte-order mark":               {"\ufeff" + meta(`"ci8"`, ``), "aa", "x@0:aa", ""},
		"UTF-16":                        {testkit.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(meta(`"ci8"`, ``))), "aa", "x@0:aa", ""},
		"a legacy code page":            {meta(`"ci8", "core:author": "Andr`+"\xe9\"", ``), "aa", "x@0:aa", ""},
	} {
		t.Run(name, func(t *testing.T) {
			tracks := testkit.Must(tracksOf(sigmf.Open(folderOf(t, file{"x.sigmf-meta", c.meta}, file{"x.sigmf-data", c.data}))))
			warnings := strings.Join(tracks[0].Runs[len(tracks[0].Runs)-1].Head.Warnings, "\n")
			if got := runsOf(tracks); got != c.want || !strings.Contains(warnings, c.warning) || (c.warning == "") != (warnings == "") {
				t.Errorf("got %s with warnings %q, want %s and %q", got, warnings, c.want, c.warning)
			}
		})
	}
}

// An error spread evenly over a step has a sigma of step/√12.
func TestRoundedStampsAreAClockError(t *testing.T) {
	for fraction, wantS := range map[string]float64{"250137": 288.7e-9, "2501370": 28.87e-9, "250137000": 0, "250000": 0} {
		text := meta(`"ci8"`, `{"core:sample_start": 0, "core:datetime": "2026-03-01T12:00:00.`+fraction+`Z"}`)
		tracks := testkit.Must(tracksOf(sigmf.Open(folderOf(t, file{"x.sigmf-meta", text}, file{"x.sigmf-data", "aa"}))))
		if got := tracks[0].Runs[0].Head.ClockSigmaS; got < wantS*0.999 || got > wantS*1.001 {
			t.Errorf("a fraction of .%s gives %g s, want %g", fraction, got, wantS)
		}
	}
}

func TestGeolocationHasLongitudeFirst(t *testing.T) {
	text := meta(`"ci8", "core:geolocation": {"type": "Point", "coordinates": [14.5, -22.9]}`,
		`{"core:sample_start": 0}, {"core:sample_start": 1, "core:geolocation": {"type": "Point", "coordinates": [1, "2", 3], "hdop": 1}}`)
	unfixed := folderOf(t, file{"x.sigmf-meta", strings.Replace(text, "14.5", "null", 1)}, file{"x.sigmf-data", "aabb"})
	if got := testkit.Must(tracksOf(sigmf.Open(unfixed)))[0].Runs[0].Head.Position; got != nil {
		t.Errorf("without a longitude, got %v", got)
	}
	runs := testkit.Must(tracksOf(sigmf.Open(folderOf(t, file{"x.sigmf-meta", text}, file{"x.sigmf-data", "aabb"}))))[0].Runs
	if *runs[0].Head.Position != tdoa.LatLonAlt(-22.9, 14.5, 0) || *runs[1].Head.Position != tdoa.LatLonAlt(2, 1, 3) {
		t.Errorf("got %v and %v", runs[0].Head.Position, runs[1].Head.Position)
	}
}

func TestBrokenMetadata(t *testing.T) {
	for _, c := range [][2]string{
		{"is empty", " \n"},
		{"line 2", "{\n]"},
		{"save it as UTF-8", "{\"\x83\\\x83\": 1}"},
		{`no "global"`, "{}"},
		{"cannot be a JSON", `{"global": []}`},
		{"no core:datatype", meta(`""`, ``)},
		{"not a datatype", meta(`"ci12_le"`, ``)},
		{"pass --rate", meta(`"ci8", "core:sample_rate": 0`, ``)},
		{"sample rate -1", meta(`"ci8", "core:sample_rate": -1`, ``)},
		{"upgrade hyperfix", meta(`"ci8", "core:version": "2.0.0"`, ``)},
		{"checksum", meta(`"ci8", "core:sha512": "`+digest("other")+`"`, ``)},
		{"metadata_only", meta(`"ci8", "core:metadata_only": true`, ``)},
		{"y.bin is missing", meta(`"ci8", "core:dataset": "y.bin"`, ``)},
		{"not a plain file name", meta(`"ci8", "core:dataset": "../x.sigmf-data"`, ``)},
		{"not a plain file name", meta(`"ci8", "core:dataset": "..\\x"`, ``)},
		{"not a plain file name", meta(`"ci8", "core:dataset": ".."`, ``)},
		{"over the limit", meta(`"ci8", "core:num_channels": 1e9`, ``)},
		{"holds no samples", meta(`"cf64_le"`, ``)},
		{"beyond the data file", meta(`"ci8", "core:trailing_bytes": 9223372036854775807`, `{"core:header_bytes": 9223372036854775807}`)},
		{"whole number", meta(`"ci8"`, `{"core:sample_start": -1}`)},
		{"sort them", meta(`"ci8"`, `{"core:sample_start": 1}, {"core:sample_start": 0}`)},
		{"core:datetime", meta(`"ci8"`, `{"core:datetime": "2026-13-45T00:00:00Z"}`)},
		{"decades", meta(`"ci8"`, `{}, {"core:sample_start": 1, "core:global_index": 9223372036854775807}`)},
		{"longitude first", meta(`"ci8", "core:geolocation": {"coordinates": [40, -111]}`, ``)},
	} {
		_, err := tracksOf(sigmf.Open(folderOf(t, file{"x.sigmf-meta", c[1]}, file{"x.sigmf-data", "aabb"})))
		wantError(t, err, c[0])
		wantError(t, err, "x.sigmf-meta: ")
	}
}

func TestLinksCannotLeaveTheFolder(t *testing.T) {
	dir := folderOf(t, file{"secret", "ssss"}, file{"in/x.sigmf-meta", meta(`"ci8"`, ``)}, file{"in/y.sigmf-meta", meta(`"ci8", "core:dataset": "x.sigmf-data"`, ``)},
		file{"store/z.sigmf-meta", meta(`"ci8"`, ``)}, file{"store/z.sigmf-data", "zz"})
	for link, target := range map[string]string{"x.sigmf-data": "../secret", "z.sigmf-meta": "../store/z.sigmf-meta", "z.sigmf-data": "../store/z.sigmf-data"} {
		if err := os.Symlink(target, filepath.Join(dir, "in", link)); err != nil {
			testkit.Missing(t, "the right to make symbolic links")
		}
	}
	for _, name := range []string{"x.sigmf-meta", "y.sigmf-meta", "."} {
		_, err := tracksOf(sigmf.Open(filepath.Join(dir, "in", name)))
		wantError(t, err, "outside the recording's folder")
	}
	// What the user names is followed.
	for name, want := range map[string]string{"x.sigmf-data": "x@0:ssss", "z.sigmf-meta": "z@0:zz"} {
		if got := runsOf(testkit.Must(tracksOf(sigmf.Open(filepath.Join(dir, "in", name))))); got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

func TestCollections(t *testing.T) {
	text := meta(`"ci8"`, ``)
	open := func(streams string) ([]sdr.Track, error) {
		return tracksOf(sigmf.Open(filepath.Join(folderOf(t,
			file{"a.sigmf-meta", text}, file{"a.sigmf-data", "aa"}, file{"b/b.sigmf-meta", text}, file{"b/b.sigmf-data", "bb"},
			file{"all.sigmf-collection", `{"collection": {"core:version": "1.2.5", "core:streams": [` + streams + `]}}`}), "all.sigmf-collection")))
	}
	if got := runsOf(testkit.Must(open(fmt.Sprintf(`{"name": "b/b", "hash": %q}, ["a", %[1]q]`, digest(text))))); got != "b@0:bb a@0:aa" {
		t.Errorf("got %s", got)
	}
	for streams, want := range map[string]string{``: "lists no", `["a", "00"]`: "hash", `["../a"]`: "outside", `["/a"]`: "outside", `["c"]`: "c.sigmf-meta", `["a"], ["a"]`: "twice"} {
		_, err := open(streams)
		wantError(t, err, want)
	}
}

func openArchive(data []byte) ([]*sigmf.Recording, error) {
	return sigmf.OpenArchive("x.sigmf", bytes.NewReader(data), int64(len(data)))
}

func TestArchiveInAnyOrder(t *testing.T) {
	long := strings.Repeat("b", 9000)
	files := []file{
		{"./d/b.bin", long}, {"a.sigmf-meta", meta(`"ci8"`, ``)}, {"._a.sigmf-meta", "junk"},
		{"d/b.sigmf-meta", meta(`"ci8", "core:dataset": "b.bin"`, ``)}, {"a.sigmf-data", "aa"},
	}
	for range files {
		files = append(files[1:], files[0])
		archive := pack(files...)
		got := strings.Fields(runsOf(testkit.Must(tracksOf(openArchive(archive)))))
		slices.Sort(got)
		if kind, _ := sigmf.Sniff(bytes.NewReader(archive)); kind != sigmf.Archive || !slices.Equal(got, []string{"a@0:aa", "b@0:" + long}) {
			t.Errorf("with %s first: kind %v, runs %.20q", files[0].name, kind, got)
		}
		for _, cut := range []int{700, len(archive) / 2, len(archive) - 1024} {
			_, err := openArchive(archive[:cut])
			wantError(t, err, "cut short")
		}
	}
	twins := pack(file{"n/x.sigmf-meta", meta(`"ci8"`, ``)}, file{"n/x.sigmf-data", "nn"}, file{"s/x.sigmf-meta", meta(`"ci8"`, ``)}, file{"s/x.sigmf-data", "ss"})
	if got := runsOf(testkit.Must(tracksOf(openArchive(twins)))); got != "n/x@0:nn s/x@0:ss" {
		t.Errorf("got %s", got)
	}
	_, err := openArchive(pack(file{"notes.txt", "hello"}))
	wantError(t, err, "no SigMF archive")
}

// readAnything reads what it can of an archive, for the fuzz targets.
func readAnything(t *testing.T, archive []byte) {
	recordings, _ := openArchive(archive)
	sources := sigmf.Streams(recordings)
	if tracks, err := tracksOf(recordings, nil); err == nil {
		if source, err := sdr.Cut(tracks, sdr.CutOptions{KeepAll: true}); err == nil {
			sources = append(sources, source)
		}
	}
	for _, source := range sources {
		if _, err := sourcetest.Drain(t, source); err != nil && strings.Contains(err.Error(), "shorter") {
			t.Error(err) // a run reaches past its data
		}
	}
}

func FuzzMetadata(f *testing.F) {
	f.Add(unpack(sourcetest.Stream(sampleWindows()...))[0].content)
	f.Add(meta(`"ci16_be", "core:num_channels": 2, "core:offset": 1, "core:trailing_bytes": 3`,
		`{"core:sample_start": 2, "core:header_bytes": 1, "core:datetime": "2026-03-01T12:00:05Z"}, {"core:sample_start": 5, "core:global_index": 9, "core:frequency": 1}`))
	f.Fuzz(func(t *testing.T, text string) {
		archive := pack(file{"x.sigmf-meta", text}, file{"x.sigmf-data", string(ramp(256))})
		readAnything(t, archive)
		if _, err := drain(t, archive); err != nil && strings.Contains(err.Error(), "internal error") {
			t.Error(err)
		}
	})
}

func FuzzCollection(f *testing.F) {
	f.Add(`{"collection": {"core:version": "1.2.5", "core:streams": [["a", ""], {"name": "../b"}]}}`)
	dir := f.TempDir()
	testkit.MustDo(os.Mkdir(filepath.Join(dir, "in"), 0o755))
	for _, name := range []string{"in/a", "b"} {
		testkit.MustDo(os.WriteFile(filepath.Join(dir, name+".sigmf-meta"), []byte(meta(`"ci8"`, ``)), 0o644))
		testkit.MustDo(os.WriteFile(filepath.Join(dir, name+".sigmf-data"), []byte("aa"), 0o644))
	}
	f.Fuzz(func(t *testing.T, text string) {
		path := filepath.Join(dir, "in", "all.sigmf-collection")
		testkit.MustDo(os.WriteFile(path, []byte(text), 0o644))
		tracks, _ := tracksOf(sigmf.Open(path))
		if slices.ContainsFunc(tracks, func(t sdr.Track) bool { return t.Sensor != "a" }) {
			t.Error("it reached a recording outside its folder")
		}
	})
}

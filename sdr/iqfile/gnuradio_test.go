package iqfile_test

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/iqfile"
)

const noonS = 1772366400

func big(tag string, value any) string {
	return tag + string(testkit.Must(binary.Append(nil, binary.BigEndian, value)))
}

// dict serialises keys and values as GNU Radio does.
func dict(entries ...string) (text string) {
	for i := 0; i < len(entries); i += 2 {
		text += big("\x09\x07\x02", uint16(len(entries[i]))) + entries[i] + entries[i+1]
	}
	return text + "\x06"
}

// segment is ci16 at 1 kS/s, so each four letters are a sample of 1 ms.
type segment struct {
	seconds  uint64
	fraction float64
	freqHz   float64
	data     string
	unclosed bool // the header still says 0 bytes
}

func (s segment) header() string {
	tags, size := dict(), len(s.data)
	if s.freqHz != 0 {
		tags = dict("note", "\x07\x02\x00\x01a\x0a\x08\x00\x00\x00\x02\x01\x0012345678", "rx_freq", big("\x04", s.freqHz))
	}
	if s.unclosed {
		size = 0
	}
	return dict("strt", big("\x0b", uint64(149+len(tags))), "bytes", big("\x0b", uint64(size)), "rx_rate", big("\x04", 1000.0),
		"rx_time", "\x0c\x00\x00\x00\x02"+big("\x0b", s.seconds)+big("\x04", s.fraction),
		"cplx", "\x00", "type", big("\x03", int32(1)), "size", big("\x03", int32(4)), "version", big("\x03", int32(0))) + tags
}

func metaFiles(segments ...segment) (inline, data, headers string) {
	for _, s := range segments {
		inline, data, headers = inline+s.header()+s.data, data+s.data, headers+s.header()
	}
	return inline, data, headers
}

func readDetached(name, data, headers string) ([]sdr.Track, error) {
	section := func(text string) *io.SectionReader {
		return io.NewSectionReader(strings.NewReader(text), 0, int64(len(text)))
	}
	return iqfile.ReadDetached(name, section(data), section(headers), iqfile.Hints{})
}

func outlineRuns(track sdr.Track) string {
	var runs []string
	for _, run := range track.Runs {
		data := testkit.Must(io.ReadAll(io.NewSectionReader(run.Data, 0, 4*run.Samples)))
		runs = append(runs, fmt.Sprintf("%s %s %g %s", run.Head.Start.String()[11:], run.Head.Timing, run.Head.FreqHz, data))
	}
	return strings.Join(runs, " | ")
}

func TestGNURadioTimeTags(t *testing.T) {
	for _, c := range []struct {
		name          string
		segments      []segment
		want, warning string
	}{
		{"full segments", []segment{{noonS, 0.999, 5, "aaaabbbb", false}, {noonS + 1, 0.001, 5, "cccc", false}, {noonS + 1, 0.002, 5, "", false}},
			"12:00:00.999Z  5 aaaabbbbcccc", ""},
		{"an overflow", []segment{{noonS, 0.25, 5, "aaaa", false}, {noonS, 0.500000001, 5, "bbbb", false}},
			"12:00:00.25Z  5 aaaa | 12:00:00.500000001Z  5 bbbb", "jump by 249 ms"},
		{"other tags leave the time stale", []segment{{noonS, 0, 5, "aaaabbbb", false}, {noonS, 0, 5, "cccc", false}, {noonS, 0, 6, "dddd", false},
			{noonS, 0.001, 6, "eeee", false}, {noonS, 0.005, 6, "ffff", false}}, "12:00:00Z  5 aaaabbbbcccc | 12:00:00.003Z  6 ddddeeeeffff", ""},
		{"no tags", []segment{{0, 0, 0, "aaaa", false}, {0, 0.001, 0, "bbbb", false}}, "00:00:00Z none 0 aaaabbbb", ""},
		{"a late first tag", []segment{{0, 0, 0, "aaaa", false}, {noonS, 0.5, 0, "bbbb", false}}, "12:00:00.499Z  0 aaaa | 12:00:00.5Z  0 bbbb", ""},
		{"a clock that was never set", []segment{{3, 0.5, 0, "aaaa", false}}, "00:00:03.5Z host 0 aaaa", "no dates"},
		{"a crash", []segment{{noonS, 0, 0, "", false}, {noonS, 0, 0, "aaaa", false}, {noonS, 0.001, 0, "bbbbcccc", true}}, "12:00:00Z  0 aaaabbbbcccc", "crash"},
	} {
		t.Run(c.name, func(t *testing.T) {
			inline, data, headers := metaFiles(c.segments...)
			older := strings.ReplaceAll(inline, "\x09\x07\x02", "\x07\x07\x02")
			for _, track := range []sdr.Track{mustRead(t, "A.dat", inline), mustRead(t, "A.dat", older), testkit.Must(readDetached("A.dat", data, headers))[0]} {
				last := track.Runs[len(track.Runs)-1].Head
				if got := outlineRuns(track); got != c.want || track.Sensor != "A" || last.Type != sdr.CI16 || last.RateHz != 1000 || (c.warning == "") != (len(last.Warnings) == 0) {
					t.Errorf("got  %s, %q\nwant %s", got, last.Warnings, c.want)
				}
				testkit.WantWords(t, last.Warnings, c.warning)
			}
		})
	}
}

func TestGNURadioWithoutTagsIsDatedByItsName(t *testing.T) {
	inline, _, _ := metaFiles(segment{data: "aaaa"}, segment{freqHz: 5, data: "bbbb"})
	if got, want := outlineRuns(mustRead(t, "A_20260301_060000.dat", inline)), "06:00:00Z host 0 aaaa | 06:00:00.001Z host 5 bbbb"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestBrokenGNURadioFiles(t *testing.T) {
	first := segment{seconds: noonS, data: "aaaabbbb"}
	inline, data, headers := metaFiles(first, segment{seconds: noonS, fraction: 0.002, data: "ccccdddd"})
	for cut, want := range map[int][2]string{3: {"aaaabbbbcccc", "more samples than the file has"}, 30: {"aaaabbbb", "damaged or cut short at byte 158"}} {
		track := mustRead(t, "A.dat", inline[:len(inline)-cut])
		if got := outlineRuns(track); !strings.HasSuffix(got, " "+want[0]) {
			t.Errorf("without its last %d bytes: %s", cut, got)
		}
		wantWarning(t, track.Runs[0], want[1])
	}
	wantWarning(t, testkit.Must(readDetached("A.dat", data+"eeee", headers))[0].Runs[0], "last 4 bytes have no GNU Radio header")

	edited := func(old, now string) string { return strings.Replace(first.header(), old, now, 1) + first.data }
	vectors := edited("size\x03\x00\x00\x00\x04", "size\x03\x00\x00\x00\x08")
	for content, want := range map[string]string{
		inline[:100]:       "damaged or cut short",
		segment{}.header(): "no samples",
		vectors:            "items of 8 bytes",
		edited("version\x03\x00\x00\x00\x00", "version\x03\x00\x00\x00\x01"): "upgrade hyperfix",
		edited(big("\x04", 1000.0), big("\x04", math.NaN())):                 "damaged",
		edited(big("\x04", 1000.0), big("\x04", 0.0)):                        "sample rate",
	} {
		_, err := read("A.dat", content, iqfile.Hints{})
		testkit.WantWords(t, err, "A.dat: ", want)
	}
	if run := testkit.Must(read("A.dat", vectors, iqfile.Hints{Type: sdr.CF32}))[0].Runs[0]; run.Head.Type != sdr.CF32 || run.Samples != 1 {
		t.Errorf("with --datatype: %d samples of %s", run.Samples, run.Head.Type)
	}
}

func FuzzGNURadio(f *testing.F) {
	inline, data, headers := metaFiles(segment{data: "aaaa"}, segment{noonS, 0.5, 5, "bbbbcccc", false}, segment{noonS, 0.5, 6, "dddd", true})
	f.Add(inline, "")
	f.Add(data, headers)
	f.Fuzz(func(t *testing.T, data, headers string) {
		tracks, err := read("A.dat", data, iqfile.Hints{})
		if headers != "" {
			tracks, err = readDetached("A.dat", data, headers)
		}
		if err != nil {
			return
		}
		if source, err := sdr.Cut(tracks, sdr.CutOptions{}); err == nil {
			sourcetest.ReadAll(t, source)
		}
	})
}

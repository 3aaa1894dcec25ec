package iqfile_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/iqfile"
	"github.com/hyperfix/hyperfix/tdoa"
)

// fields lays out values little-endian.
func fields(values ...any) string {
	var data []byte
	for _, v := range values {
		data, _ = binary.Append(data, binary.LittleEndian, v)
	}
	return string(data)
}

func chunk(id, body string) string {
	return lying(id, uint32(len(body)), body) + strings.Repeat("\x00", len(body)%2)
}

func lying(id string, size uint32, body string) string { return id + fields(size) + body }

func formatFields(tag, channels, bits uint16) string {
	return fields(tag, channels, uint32(12001), uint32(0), channels*bits/8, bits)
}

func format(tag, channels, bits uint16) string {
	return chunk("fmt ", formatFields(tag, channels, bits))
}

func wav(chunks ...string) string { return "RIFF\x00\x00\x00\x00WAVE" + strings.Join(chunks, "") }

var iq16 = format(1, 2, 16)

func read(name, content string, hints iqfile.Hints) ([]sdr.Track, error) {
	return iqfile.Read(name, strings.NewReader(content), int64(len(content)), hints)
}

func mustRead(t *testing.T, name, content string) sdr.Track {
	t.Helper()
	tracks, err := read(name, content, iqfile.Hints{})
	if err != nil {
		t.Fatal(err)
	}
	return tracks[0]
}

func bytesOf(t *testing.T, run sdr.Run) string {
	data := make([]byte, int(run.Samples)*run.Head.Type.Size())
	if n, err := run.Data.ReadAt(data, 0); n < len(data) {
		t.Fatal(err)
	}
	return string(data)
}

// wantWarning wants none if want is empty.
func wantWarning(t *testing.T, run sdr.Run, want string) {
	t.Helper()
	if got := strings.Join(run.Head.Warnings, "\n"); !strings.Contains(got, want) || (got == "") != (want == "") {
		t.Errorf("got warnings %q, want %q", got, want)
	}
}

func TestWAV(t *testing.T) {
	const samples = "abcdefghijklmnopqrstuvwx"
	data := chunk("data", samples)
	extensible := chunk("fmt ", formatFields(0xfffe, 2, 32)+fields(uint16(22), uint16(32), uint32(3), uint16(3), [14]byte{}))
	rf64 := "RF64\xff\xff\xff\xffWAVE" + chunk("ds64", fields(uint64(0), uint64(len(samples)), uint64(0), uint32(0)))
	for name, c := range map[string]struct {
		file     string
		datatype sdr.Datatype
		warning  string
	}{
		"8 bits":             {wav(format(1, 2, 8), data), sdr.CU8, ""},
		"16 bits":            {wav(iq16, data), sdr.CI16, ""},
		"32 bits":            {wav(format(1, 2, 32), data), "ci32_le", ""},
		"float":              {wav(format(3, 2, 32), data), sdr.CF32, ""},
		"real":               {wav(format(3, 1, 64), data), "rf64_le", ""},
		"extensible":         {wav(extensible, data), sdr.CF32, ""},
		"odd chunks":         {wav(chunk("JUNK", "x"), iq16, data, chunk("LIST", "abc")), sdr.CI16, ""},
		"forgotten pad":      {wav(lying("JUNK", 1, "x"), iq16, data, lying("LIST", 3, "abc")), sdr.CI16, ""},
		"format last":        {wav(data, iq16), sdr.CI16, ""},
		"RF64":               {rf64 + iq16 + lying("data", 1<<32-1, samples) + chunk("LIST", "ab"), sdr.CI16, ""},
		"zero after a crash": {wav(iq16, lying("data", 0, samples)), sdr.CI16, "read to the end"},
		"an old length":      {wav(iq16, lying("data", 8, samples)), sdr.CI16, "read to the end"},
		"streamed":           {wav(iq16, lying("data", 1<<32-1, samples)), sdr.CI16, "read to the end"},
		"cut":                {wav(iq16, lying("data", 400, samples+"y")), sdr.CI16, "cut short"},
	} {
		t.Run(name, func(t *testing.T) {
			run := mustRead(t, "x.wav", c.file).Runs[0]
			if got := bytesOf(t, run); got != samples || run.Head.Type != c.datatype || run.Head.RateHz != 12001 || run.Head.Timing != tdoa.TimingNone {
				t.Errorf("got %q as %+v", got, run.Head)
			}
			wantWarning(t, run, c.warning)
		})
	}
}

func TestWAVOf24BitsIsWidened(t *testing.T) {
	run := mustRead(t, "x.wav", wav(format(1, 2, 24), chunk("data", strings.Repeat("abcdef", 20_000)))).Runs[0]
	if bytesOf(t, run) != strings.Repeat("\x00abc\x00def", 20_000) || run.Head.Type != "ci32_le" {
		t.Errorf("got %.16q as %s", bytesOf(t, run), run.Head.Type)
	}
}

func TestWAVOfManyChannels(t *testing.T) {
	file := wav(format(1, 4, 8), chunk("data", "abcdABCD"))
	for hint, want := range map[sdr.Datatype]string{"cu8": "x-0 abAB x-1 cdCD ", "ru8": "x-0 aA x-1 bB x-2 cC x-3 dD "} {
		tracks, err := read("x.wav", file, iqfile.Hints{Type: hint})
		got := ""
		for _, track := range tracks {
			got += track.Sensor + " " + bytesOf(t, track.Runs[0]) + " "
		}
		if got != want {
			t.Errorf("as %s: got %q, %v", hint, got, err)
		}
	}
}

// sparse is a file of zeros after its head.
type sparse string

func (s sparse) ReadAt(p []byte, offset int64) (int, error) {
	clear(p)
	copy(p, s[min(offset, int64(len(s))):])
	return len(p), nil
}

func TestWAVLengthWrappedPast4GiB(t *testing.T) {
	head := wav(iq16, lying("data", 400, ""))
	tracks, err := iqfile.Read("x.wav", sparse(head), int64(len(head))+1<<32+400, iqfile.Hints{})
	if err != nil || tracks[0].Runs[0].Samples != 1<<30+100 {
		t.Fatalf("got %+v, %v", tracks, err)
	}
	wantWarning(t, tracks[0].Runs[0], "wrapped")
}

func TestTuningAndTimeInHeaders(t *testing.T) {
	data := chunk("data", "abcd")
	auxi := func(freqHz uint32) string {
		return chunk("auxi", fields([8]uint16{2026, 3, 0, 1, 14, 0, 5, 250}, [8]uint16{}, freqHz))
	}
	xml, _ := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(
		`<?xml version="1.0" encoding="UTF-16"?><SDR-XML-Root><Definition RadioCenterFreq="162550000" UTCSeconds="1772366405"/></SDR-XML-Root>` + "\x00\x00")
	sdriq := fields(uint32(48000), uint64(5.8e9), uint64(1772366405250), uint32(16), uint32(0))
	for _, c := range []struct{ name, file, want string }{
		{"x.wav", wav(iq16, auxi(1130e3), data), "1.13e+06 2026-03-01T14:00:05.25Z"},
		{"x.wav", wav(iq16, data, chunk("auxi", xml)), "1.6255e+08 2026-03-01T12:00:05Z"},
		{"x_20260301_120005Z_5800000kHz.wav", wav(iq16, auxi(5.8e9-1<<32), data), "5.8e+09 2026-03-01T12:00:05.25Z"},
		{"x_20260301_120005Z_7MHz.wav", wav(iq16, chunk("auxi", "junk"), data), "7e+06 2026-03-01T12:00:05Z"},
		{"x.sdriq", sdriq + fields(crc32.ChecksumIEEE([]byte(sdriq))) + "abcd", "5.8e+09 2026-03-01T12:00:05.25Z"},
	} {
		run := mustRead(t, c.name, c.file).Runs[0]
		if got := fmt.Sprint(run.Head.FreqHz, run.Head.Start); got != c.want || run.Head.Timing != tdoa.TimingHost || bytesOf(t, run) != "abcd" {
			t.Errorf("%s: got %s, %s; want %s", c.name, got, run.Head.Timing, c.want)
		}
		wantWarning(t, run, "too coarse for TDOA")
	}
}

func TestBrokenFiles(t *testing.T) {
	data := chunk("data", "abcdefghijkl")
	for _, c := range [][3]string{
		{"x.wav", "", "is empty"},
		{"x.wav", "not a recording", "not a WAV file"},
		{"x.wav", wav(data), "no fmt chunk"},
		{"x.wav", wav(iq16), "no samples"},
		{"x.wav", wav(chunk("fmt ", "ab"), data), "incomplete"},
		{"x.wav", wav(format(1, 0, 16), data), "0 channels"},
		{"x.wav", wav(format(1, 3, 16), data), "--datatype ri16_le"},
		{"x.wav", wav(format(1, 4, 8), data), "--datatype cu8"},
		{"x.wav", wav(format(85, 2, 16), data), "not supported"},
		{"x.wav", wav(format(1, 2, 0), data), "not supported"},
		{"x.wav", wav(chunk("fmt ", fields(uint16(1), uint16(2), [2]uint32{}, uint16(4), uint16(16))), data), "pass --rate"},
		{"x.bin", "abcd", "--datatype"},
		{"x.cu8", "abcd", "--rate"},
		{"x_250k.s16", "abcd", "--datatype"}, // real to some programs, complex to others
		{"x_250k_1024k.cu8", "abcd", "--rate"},
		{"x_250k.cu8", "\x1f\x8b\x08\x00", "compressed"},
		{"sensors.csv", "id,x,y", "--network"},
	} {
		if _, err := read(c[0], c[1], iqfile.Hints{}); err == nil || !strings.Contains(err.Error(), c[2]) || !strings.HasPrefix(err.Error(), c[0]+": ") {
			t.Errorf("%s: got %v, want %q", c[0], err, c[2])
		}
	}
}

func TestStreamIsASource(t *testing.T) {
	data := bytes.Repeat([]byte("abcdefg"), 301)
	open := func(t *testing.T) sdr.Source {
		source, err := iqfile.NewStream("stdin", struct{ io.Reader }{bytes.NewReader(data)}, iqfile.Hints{Type: sdr.CU8, RateHz: 1000})
		if err != nil {
			t.Fatal(err)
		}
		return source
	}
	sourcetest.Run(t, open)
	var got []byte
	for _, w := range sourcetest.ReadAll(t, open(t)) {
		if r := w.Recordings[0]; r.Start != (tdoa.Time{}).Add(float64(len(got))/2000) {
			t.Errorf("after %d bytes, the time is %s", len(got), r.Start)
		}
		got = append(got, w.Recordings[0].Data...)
	}
	if !bytes.Equal(got, data[:len(data)-1]) {
		t.Errorf("got %d bytes of %d", len(got), len(data))
	}
}

func FuzzRead(f *testing.F) {
	f.Add("g001_433.92M_250k.cu8", "abcd")
	f.Add("19-Jan-2020 175024.012 162.550MHz.wav", wav(format(1, 2, 24), chunk("auxi", `<Definition UTCSeconds="1772366405"/>`), chunk("data", "abcdef")))
	f.Add("x.wav", "RF64\xff\xff\xff\xffWAVE"+chunk("ds64", fields([3]uint64{0, 4}))+iq16+chunk("auxi", fields([18]uint16{2026, 3, 0, 1}))+lying("data", 1<<32-1, "abcd"))
	f.Add(kiwiName, kiwi{blocks: 12, samples: 2, edit: func(b *block) { b.lost = b.number == 6 }}.file())
	f.Fuzz(func(t *testing.T, name, content string) {
		tracks, err := read(name, content, iqfile.Hints{})
		if err != nil {
			return
		}
		if source, err := sdr.Cut(tracks, sdr.CutOptions{}); err == nil {
			sourcetest.ReadAll(t, source)
		}
	})
}

func TestAFrameSizeThatContradictsTheBitsIsReported(t *testing.T) {
	header := chunk("fmt ", fields(uint16(1), uint16(2), uint32(1000), uint32(8000), uint16(8), uint16(16)))
	wantWarning(t, mustRead(t, "x.wav", wav(header, chunk("data", "abcdefgh"))).Runs[0], "4 bytes a frame, not the stated 8")
}

func TestACompressedPipeIsNotTakenForSamples(t *testing.T) {
	source := testkit.Must(iqfile.NewStream("stdin", strings.NewReader("\x1f\x8b\x08\x00abcd"), iqfile.Hints{Type: sdr.CU8, RateHz: 1000}))
	_, err := sourcetest.Drain(t, source)
	testkit.WantWords(t, err, "stdin: the file is compressed")
}

package input

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
)

func gzipped(data []byte) []byte {
	var b bytes.Buffer
	w := testkit.Must(gzip.NewWriterLevel(&b, gzip.BestSpeed))
	testkit.Must(w.Write(data))
	testkit.MustDo(w.Close())
	return b.Bytes()
}

var zstdEncoder = testkit.Must(zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest)))

func zstded(data []byte) []byte { return zstdEncoder.EncodeAll(data, nil) }

// gnuRadioHeader is for 300 samples of ci16 at 1 kS/s, from noon.
const gnuRadioHeader = "\x09\x07\x02\x00\x04strt\x0b\x00\x00\x00\x00\x00\x00\x00\x96\x09\x07\x02\x00\x05bytes\x0b\x00\x00\x00\x00\x00\x00\x04\xb0" +
	"\x09\x07\x02\x00\x07rx_rate\x04\x40\x8f\x40\x00\x00\x00\x00\x00" +
	"\x09\x07\x02\x00\x07rx_time\x0c\x00\x00\x00\x02\x0b\x00\x00\x00\x00\x69\xa4\x2a\x40\x04\x00\x00\x00\x00\x00\x00\x00\x00" +
	"\x09\x07\x02\x00\x04cplx\x00\x09\x07\x02\x00\x04type\x03\x00\x00\x00\x01\x09\x07\x02\x00\x04size\x03\x00\x00\x00\x04" +
	"\x09\x07\x02\x00\x07version\x03\x00\x00\x00\x00\x06\x06"

// everyFormat adds to testFiles.
func everyFormat() map[string][]byte {
	files := testFiles()
	files["inline.dat"], files["g.dat"], files["g.dat.hdr"] = append([]byte(gnuRadioHeader), counting(0, 300)...), counting(0, 300), []byte(gnuRadioHeader)
	files["dir/n.sigmf-meta"], files["dir/n.bin"] = bytes.Replace(files["m.sigmf-meta"], []byte("1000"), []byte(`1000, "core:dataset": "n.bin"`), 1), counting(0, 300)
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	for _, name := range []string{"m.sigmf-data", "m.sigmf-meta"} {
		testkit.MustDo(w.WriteHeader(&tar.Header{Name: name, Size: int64(len(files[name]))}))
		testkit.Must(w.Write(files[name]))
	}
	testkit.MustDo(w.Close())
	files["foreign.sigmf"] = archive.Bytes()
	return files
}

func TestEveryFormatMayBeCompressed(t *testing.T) {
	for _, way := range []struct {
		ext  string
		pack func([]byte) []byte
	}{{"", bytes.Clone}, {".gz", gzipped}, {".zst", zstded}, {"", zstded}} {
		files := map[string][]byte{}
		for name, content := range everyFormat() {
			files[name+way.ext] = way.pack(content)
		}
		inFolder(t, files)
		for _, c := range []struct{ stdin, args, want string }{
			{"", "b_1k.cs16* w.wav* inline.dat*", "b_1k 0-300 w 0-300 inline 0-300"},
			{"", "g.dat* g.dat.hdr* m.sigmf-data* m.sigmf-meta* dir", "g 0-300 m 0-300 n 0-300"},
			{"", "G=g.dat.hdr* m", "G 0-300 m 0-300"},
			{"", "foreign.sigmf*", "m 0-300"},
			{"", "c.sigmf*", "C 0-100 | C 200-300"},
			{"c.sigmf", "", "C 0-100 | C 200-300"},
			{"a.bin", "--datatype ci16 --rate 1k A=-", "A 0-300"},
			{"w.wav", "A=-", "A 0-300"},
			{"inline.dat", "A=-", "A 0-300"},
		} {
			windows, err := readAll(t, files[c.stdin+way.ext], strings.Fields(strings.ReplaceAll(c.args, "*", way.ext))...)
			if got := outline(t, windows); got != c.want || err != nil {
				t.Errorf("%s%s with %q: got %s and %v, want %s", c.args, c.stdin, way.ext, got, err, c.want)
			}
		}
	}
}

func TestCompressedFileNeedsNoDiskAndKeepsWhatIsWhole(t *testing.T) {
	noise := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	packed := gzipped(noise)
	damaged := slices.Concat(packed[:5000], []byte("oops"), packed[5004:])
	inFolder(t, map[string][]byte{"a_1Msps.cu8.gz": packed, "cut_1Msps.cu8.gz": packed[:1<<19], "bad_1Msps.cu8.gz": damaged})
	t.Setenv("TMPDIR", "missing")
	read := func(stdin []byte, arg string) (data []byte, said string, err error) {
		f := &Flags{Stdin: struct{ io.Reader }{bytes.NewReader(stdin)}, WindowS: 0.01, Convert: true, Datatype: "cu8", RateHz: 1e6, Warn: func(format string, _ ...any) { said += format }}
		source, err := Open(f, []string{arg})
		if err != nil {
			return nil, said, err
		}
		windows, err := sourcetest.Drain(t, source)
		for _, w := range windows {
			data = append(data, w.Recordings[0].Data...)
		}
		return data, said, err
	}
	if got, said, err := read(nil, "a_1Msps.cu8.gz"); !bytes.Equal(got, noise) || said != "" || err != nil {
		t.Errorf("got %d bytes, %q and %v", len(got), said, err)
	}
	if got, said, err := read(nil, "cut_1Msps.cu8.gz"); len(got) < 480_000 || !bytes.HasPrefix(noise, got) || !strings.Contains(said, "cut short") || err != nil {
		t.Errorf("half a file gave %d bytes, %q and %v", len(got), said, err)
	}
	if got, _, err := read(packed[:1<<19], "-"); len(got) < 480_000 || !bytes.HasPrefix(noise, got) || err == nil || !strings.Contains(err.Error(), "cut short") {
		t.Errorf("half a pipe gave %d bytes and %v", len(got), err)
	}
	_, _, err := read(nil, "bad_1Msps.cu8.gz")
	testkit.WantWords(t, err, "bad_1Msps.cu8.gz", "gzip -t")
}

func TestCompressedLiveStreamIsNotHeldUp(t *testing.T) {
	r, pipe := io.Pipe()
	defer func() { _ = r.Close() }()
	go func() {
		packer := testkit.Must(gzip.NewWriterLevel(pipe, gzip.BestSpeed))
		_ = sigmf.NewWriter(packer).Write(window(0, 1000, "A"))
		_ = packer.Flush()
	}()
	source := testkit.Must(Open(&Flags{Stdin: r}, nil))
	if w, err := source.Next(t.Context()); err != nil || !bytes.Equal(w.Recordings[0].Data, counting(0, 1000)) {
		t.Errorf("got other samples, or %v", err)
	}
	testkit.NoError(t, source.Close())
}

func TestOneFileCannotBeTwoSensors(t *testing.T) {
	files := everyFormat()
	files["dir/again.sigmf-meta"], files["l.sigmf-meta"] = files["dir/n.sigmf-meta"], files["m.sigmf-meta"]
	inFolder(t, files)
	if os.Symlink("w.wav", "soft.wav") != nil || os.Link("w.wav", "hard.wav") != nil || os.Link("m.sigmf-data", "l.sigmf-data") != nil {
		testkit.Missing(t, "a file system with links")
	}
	for args, want := range map[string]string{
		"A=w.wav B=w.wav":                        "A=w.wav and B=w.wav are the same file",
		"w.wav soft.wav":                         "w.wav and soft.wav are the same file",
		"hard.wav b_1k.cs16 A=./w.wav":           "hard.wav and A=./w.wav are the same file",
		"A=m.sigmf-meta B=m.sigmf-data":          "same file",
		"m l":                                    "same file",
		"dir":                                    "same file",
		"--rate 1k dir/n.sigmf-meta B=dir/n.bin": "same file",
		"A=g.dat B=g.dat.hdr":                    "same file",
		"ab.sigmf ./ab.sigmf":                    "same file",
	} {
		_, err := readAll(t, nil, strings.Fields(args)...)
		testkit.WantWords(t, err, want)
	}
	stdin := testkit.Must(os.Open("w.wav"))
	defer func() { _ = stdin.Close() }()
	_, err := Open(&Flags{Stdin: stdin}, []string{"w.wav", "-"})
	testkit.WantWords(t, err, "w.wav and stdin are the same file")
}

func TestFilesListsWhatAnArgumentLeadsTo(t *testing.T) {
	files := everyFormat()
	files["dir/n.sigmf-meta.gz"] = gzipped(files["dir/n.sigmf-meta"])
	maps.DeleteFunc(files, func(name string, _ []byte) bool { return name == "dir/n.sigmf-meta" })
	inFolder(t, files)
	got := Files([]string{"A=dir", "g.dat", "m", "B=-"})
	for _, want := range []string{"dir/n.sigmf-meta.gz", "dir/n.bin", "g.dat", "g.dat.hdr", "m.sigmf-meta", "m.sigmf-data", "-"} {
		if !slices.Contains(got, filepath.FromSlash(want)) {
			t.Errorf("%q lacks %s", got, want)
		}
	}
}

package decompress

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
)

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.String()
}

func zstded(text string) string {
	w, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))
	return string(w.EncodeAll([]byte(text), nil))
}

// silent stands for a live pipe with nothing more in it yet.
type silent struct{ t *testing.T }

func (s silent) Read([]byte) (int, error) {
	s.t.Error("the reader waited for input that it did not need")
	return 0, io.EOF
}

func TestContentDecides(t *testing.T) {
	for _, c := range []struct{ name, in, want string }{
		{"one byte", "a", "a"},
		{"text that starts like a magic number", "(x", "(x"},
		{"gzip", gzipped("a,b\n"), "a,b\n"},
		{"gzip members", gzipped("a,b\n") + gzipped("") + gzipped("1,2\n"), "a,b\n1,2\n"},
		{"zstd frames", zstded("a,b\n") + zstded("1,2\n"), "a,b\n1,2\n"},
		{"pzstd", "\x50\x2a\x4d\x18\x04\x00\x00\x00size" + zstded("a,b\n"), "a,b\n"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, err := io.ReadAll(NewReader(iotest.OneByteReader(strings.NewReader(c.in))))
			if err != nil || string(got) != c.want {
				t.Errorf("got %q, %v; want %q", got, err, c.want)
			}
			live := NewReader(io.MultiReader(strings.NewReader(c.in), silent{t}))
			if _, err := io.ReadFull(live, got); err != nil || string(got) != c.want {
				t.Errorf("from a live pipe got %q, %v; want %q", got, err, c.want)
			}
		})
	}
	for _, short := range []string{"", "\x1f", "\x28\xb5\x2f"} {
		if got, err := io.ReadAll(NewReader(strings.NewReader(short))); err != nil || string(got) != short {
			t.Errorf("%q gave %q, %v", short, got, err)
		}
	}
}

func TestBrokenDataIsAnErrorAfterWhatIsWhole(t *testing.T) {
	noise := make([]byte, 400_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for format, packed := range map[string]string{"gzip": gzipped(string(noise)), "zstd": zstded(string(noise))} {
		got, err := io.ReadAll(NewReader(strings.NewReader(packed[:300_000])))
		if !errors.Is(err, io.ErrUnexpectedEOF) || !strings.Contains(err.Error(), format) || len(got) < 200_000 || !bytes.HasPrefix(noise, got) {
			t.Errorf("%s cut short gave %d bytes and %v", format, len(got), err)
		}
		if _, err = io.ReadAll(NewReader(strings.NewReader(packed[:1000] + "oops" + packed[1004:]))); err == nil || !strings.Contains(err.Error(), format+" -t") {
			t.Errorf("damaged %s gave %v", format, err)
		}
	}
	const gibibyteWindow = "\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00"
	if _, err := io.ReadAll(NewReader(strings.NewReader(gibibyteWindow))); err == nil || !strings.Contains(err.Error(), "128 MiB") {
		t.Errorf("a huge window gave %v", err)
	}
}

func TestTrimExt(t *testing.T) {
	for name, want := range map[string]string{"a.csv.gz": "a.csv", "a.cu8.ZST": "a.cu8", "gz": "gz", "a.wav": "a.wav"} {
		if got := TrimExt(name); got != want {
			t.Errorf("TrimExt(%q) = %q, want %q", name, got, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, seed := range []string{"a,b", gzipped("a,b"), zstded("a,b")} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		got, err := io.ReadAll(io.LimitReader(NewReader(bytes.NewReader(in)), 1<<21))
		if Format(in) == "" && (err != nil || !bytes.Equal(got, in)) {
			t.Errorf("plain input came back as %q, %v", got, err)
		}
	})
}

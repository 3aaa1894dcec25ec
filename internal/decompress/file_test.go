package decompress

import (
	"bytes"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestFileIsCopiedOnlyAfterManyStepsBack(t *testing.T) {
	content := make([]byte, 5*blockBytes+17)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	for _, packed := range []string{gzipped(string(content)), zstded(string(content))} {
		copies := 0
		f, err := Open(io.NewSectionReader(strings.NewReader(packed), 0, int64(len(packed))), func(r io.Reader) (io.ReaderAt, error) {
			copies++
			all, err := io.ReadAll(r)
			return bytes.NewReader(all), err
		})
		if err != nil || f.Size() != int64(len(content)) || f.Cut != nil {
			t.Fatalf("got %d bytes, %v and %v", f.Size(), f.Cut, err)
		}
		check := func(offset, size int) {
			got, want := make([]byte, size), content[offset:min(offset+size, len(content))]
			if n, err := f.ReadAt(got, int64(offset)); !bytes.Equal(got[:n], want) || (err == nil) != (n == size) {
				t.Fatalf("at %d: got %d bytes of %d, or others, and %v", offset, n, len(want), err)
			}
		}
		check(0, 44)
		check(len(content)-8, 100)
		for offset := 0; offset < len(content); offset += 50_000 {
			check(offset, 60_000)
		}
		if copies != 0 || len(f.held) > 2*blockBytes {
			t.Errorf("reading in order made %d copies, and held %d bytes", copies, len(f.held))
		}
		random := rand.New(rand.NewPCG(1, 2))
		for range 50 {
			check(random.IntN(len(content)), random.IntN(2*blockBytes))
		}
		if copies != 1 {
			t.Errorf("reading at random made %d copies", copies)
		}
	}
}

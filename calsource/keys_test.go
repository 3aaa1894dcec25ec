package calsource

import (
	"bytes"
	"crypto/x509"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

func TestKeygenKeepsSecretsApartAndPrivate(t *testing.T) {
	s := newSite(t)
	paths := testkit.Must(filepath.Glob(filepath.Join(s.dir, "*", "*")))
	if len(paths) != 9 {
		t.Fatalf("keygen wrote %v", paths)
	}
	for _, path := range paths {
		if mode := testkit.Must(os.Stat(path)).Mode().Perm(); mode != 0o600 && runtime.GOOS != "windows" {
			t.Errorf("%s has mode %o", path, mode)
		}
		if filepath.Base(filepath.Dir(path)) == "source" && bytes.Contains(testkit.Must(os.ReadFile(path)), []byte("PRIVATE KEY")) {
			t.Errorf("%s holds a private key", path)
		}
	}
	if bytes.Equal(s.center.p1, s.center.p2) || bytes.Equal(s.center.p1, newSite(t).center.p1) {
		t.Error("secrets repeat")
	}
}

func TestKeygenNeverOverwrites(t *testing.T) {
	for removed, kept := range map[string]string{"center": "source", "source": "center"} {
		s := newSite(t)
		secret := filepath.Join(s.dir, kept, p1File.name)
		before := testkit.Must(os.ReadFile(secret))
		if err := os.RemoveAll(filepath.Join(s.dir, removed)); err != nil {
			t.Fatal(err)
		}
		testkit.WantWords(t, Keygen(s.dir, time.Now()), "never overwritten")
		if !bytes.Equal(testkit.Must(os.ReadFile(secret)), before) || len(testkit.Must(os.ReadDir(s.dir))) != 1 {
			t.Errorf("with only %s there, keygen changed the folder", kept)
		}
	}
}

func TestWrongFoldersAndFilesAreNamed(t *testing.T) {
	s := newSite(t)
	center := filepath.Join(s.dir, "center")
	_, err := LoadCenter(filepath.Join(s.dir, "source"))
	testkit.WantWords(t, err, "center.pem is missing")
	_, err = LoadSource(center)
	testkit.WantWords(t, err, "control center's private key")

	for _, c := range []struct {
		file    keyFile
		content []byte
		want    string
	}{
		{centerKeyFile, testkit.Must(os.ReadFile(filepath.Join(center, authorityKeyFile.name))), "is not the key of"},
		{p2File, testkit.Must(os.ReadFile(filepath.Join(center, p1File.name))), "p2.pem: it holds no PEM block"},
		{p1File, []byte("-----BEGIN HYPERFIX SECRET P1-----\nAAAA\n-----END HYPERFIX SECRET P1-----"), "3 bytes, not 32"},
		{centerFile, bytes.Repeat([]byte("x"), 1<<20), "larger than 64 KiB"},
	} {
		if err := os.WriteFile(filepath.Join(center, c.file.name), c.content, 0o600); err != nil {
			t.Fatal(err)
		}
		_, err = LoadCenter(center)
		testkit.WantWords(t, err, c.want)
	}
}

func FuzzKeyFile(f *testing.F) {
	for _, path := range testkit.Must(filepath.Glob(filepath.Join(newSite(f).dir, "center", "*"))) {
		f.Add(testkit.Must(os.ReadFile(path)))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		for _, file := range []keyFile{centerFile, centerKeyFile, p1File} {
			content, _ := readPEM(bytes.NewReader(text), file.pemType)
			_, _ = x509.ParseCertificate(content)
			if key, err := parseSigningKey(content); err == nil && len(key.Seed()) != 32 {
				t.Fatal("a malformed key passed")
			}
		}
	})
}

//go:build linux

package fakeusb

import (
	"crypto/sha256"
	"embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/ebitengine/purego"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

// Embedding the sources makes a change to them a change to the tests.
//
//go:embed libusb
var sources embed.FS

// library returns the path of the stand-in, which is built once for all tests.
func library(t testing.TB) string {
	t.Helper()
	if !canCompile() {
		testkit.Missing(t, "a C compiler and libusb's header (apt install gcc libusb-1.0-0-dev)")
	}
	root := testkit.Root(t)
	hash := sha256.New()
	args := []string{"-shared", "-fPIC", "-O2", "-Wall", "-pthread", "-Wl,-soname,libusb-1.0.so.0", "-Wl,-Bsymbolic"}
	entries, _ := sources.ReadDir("libusb") // embedded files cannot fail
	for _, entry := range entries {
		text, _ := sources.ReadFile("libusb/" + entry.Name())
		hash.Write(text)
		if filepath.Ext(entry.Name()) == ".c" {
			args = append(args, filepath.Join(root, "internal", "fakeusb", "libusb", entry.Name()))
		}
	}
	path := filepath.Join(root, "out", fmt.Sprintf("fakeusb-%.6x", hash.Sum(nil)), "libusb-1.0.so.0")
	building.Lock()
	defer building.Unlock()
	if _, err := os.Stat(path); err == nil {
		return path
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	draft := path + "." + strconv.Itoa(os.Getpid()) // other packages' tests build it too
	if output, err := exec.Command("cc", append(args, "-lm", "-o", draft)...).CombinedOutput(); err != nil {
		t.Fatalf("building the stand-in for libusb: %v\n%s", err, output)
	}
	if err := os.Rename(draft, path); err != nil {
		t.Fatal(err)
	}
	return path
}

var building sync.Mutex

var canCompile = sync.OnceValue(func() bool {
	probe := exec.Command("cc", "-fsyntax-only", "-x", "c", "-")
	probe.Stdin = strings.NewReader("#include <libusb-1.0/libusb.h>")
	return probe.Run() == nil
})

// hasLibhackrf asks the linker, since loading the library would bring the real libusb along.
var hasLibhackrf = sync.OnceValue(func() bool {
	path, err := exec.Command("cc", "-print-file-name=libhackrf.so.0").Output()
	return err == nil && filepath.IsAbs(string(path))
})

func requireLibhackrf(t testing.TB) {
	t.Helper()
	if !hasLibhackrf() {
		testkit.Missing(t, "libhackrf (apt install libhackrf0)")
	}
}

func preload(t testing.TB, path string) {
	if _, err := purego.Dlopen(path, purego.RTLD_NOW|purego.RTLD_GLOBAL); err != nil {
		t.Fatal(err)
	}
}

//go:build linux

package fakeusb

import (
	"embed"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/ebitengine/purego"

	"github.com/hyperfix/hyperfix/internal/cbuild"
	"github.com/hyperfix/hyperfix/internal/testkit"
)

// Embedding the sources makes a change to them a change to the tests.
//
//go:embed libusb
var sources embed.FS

// library returns the path of the stand-in, which is built once for all tests.
func library(t testing.TB) string {
	t.Helper()
	return cbuild.Library(t, cbuild.Recipe{
		Sources: sources, Folder: "internal/fakeusb", Name: "libusb-1.0.so.0", Compiler: "cc",
		Flags:  []string{"-pthread", "-Wl,-soname,libusb-1.0.so.0", "-Wl,-Bsymbolic", "-lm"},
		Header: "libusb-1.0/libusb.h", Needs: "a C compiler and libusb's header (apt install gcc libusb-1.0-0-dev)",
	})
}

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

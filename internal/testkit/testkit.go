// Package testkit finds what tests need outside their own package: the
// checkout, the built commands, public recordings and system tools.
package testkit

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
)

// Root returns the folder that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	_, file, _, _ := runtime.Caller(0)
	if !filepath.IsAbs(file) {
		t.Fatal("the tests cannot find the checkout: run them without -trimpath")
	}
	return filepath.Dir(filepath.Dir(filepath.Dir(file)))
}

// Data returns the path of rel within the public recordings, which are not part
// of the project. It skips the test unless HYPERFIX_DATA names their folder.
func Data(t testing.TB, rel string) string {
	t.Helper()
	folder := os.Getenv("HYPERFIX_DATA")
	if folder == "" {
		t.Skipf("needs the public recordings (%s): set HYPERFIX_DATA to their folder", rel)
	}
	if !filepath.IsAbs(folder) {
		folder = filepath.Join(Root(t), folder)
	}
	path := filepath.Join(folder, rel)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("needs %s, which HYPERFIX_DATA does not hold", rel)
	}
	return path
}

// Missing skips a test that needs something not installed. With
// HYPERFIX_REQUIRE_TOOLS=1, as in CI, it fails the test instead.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("HYPERFIX_REQUIRE_TOOLS") == "1" {
		t.Fatalf("needs %s", what)
	}
	t.Skipf("needs %s", what)
}

var build struct {
	once   sync.Once
	output []byte
	err    error
}

// Binaries builds the four commands, as users do, and returns their folder.
// Test processes share it: go install leaves a current binary alone, and
// replaces a stale one by renaming.
func Binaries(t testing.TB) string {
	t.Helper()
	root := Root(t)
	folder := filepath.Join(root, "out", "testbin")
	build.once.Do(func() {
		cmd := exec.Command("go", "install", "./cmd/...")
		cmd.Dir = root
		cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOBIN="+folder)
		build.output, build.err = cmd.CombinedOutput()
	})
	if build.err != nil {
		t.Fatalf("building the commands: %v\n%s", build.err, build.output)
	}
	return folder
}

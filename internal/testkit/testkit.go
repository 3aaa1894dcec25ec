// Package testkit finds what tests need outside their own package: the
// checkout, the built commands, public recordings and system tools.
package testkit

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

// packageFolder is where go test started, before any test changed folder.
var packageFolder, _ = os.Getwd()

// Root returns the folder that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	for folder := packageFolder; folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "go.mod")); err == nil {
			return folder
		}
	}
	t.Fatalf("no go.mod above %s: run the tests from the checkout", packageFolder)
	return ""
}

// Data returns the path of rel within the public recordings, which are not part
// of the project. It skips the test unless HYPERFIX_DATA names their folder.
func Data(t testing.TB, rel string) string {
	t.Helper()
	folder := os.Getenv("HYPERFIX_DATA")
	if folder == "" {
		skip(t, "the public recordings: set HYPERFIX_DATA to their folder")
	}
	if !filepath.IsAbs(folder) {
		folder = filepath.Join(Root(t), folder)
	}
	path := filepath.Join(folder, rel)
	if _, err := os.Stat(path); err != nil {
		skip(t, rel+", which HYPERFIX_DATA does not hold")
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
	skip(t, what)
}

// skip also notes the reason in the file that HYPERFIX_SKIP_LOG names, for make
// test to print: without -v, go test keeps quiet about skips.
func skip(t testing.TB, needs string) {
	t.Helper()
	if log, err := os.OpenFile(os.Getenv("HYPERFIX_SKIP_LOG"), os.O_WRONLY|os.O_APPEND, 0); err == nil {
		name, _, _ := strings.Cut(t.Name(), "/")
		fmt.Fprintf(log, "skipped %s: needs %s\n", name, needs)
		_ = log.Close()
	}
	t.Skipf("needs %s", needs)
}

var build struct {
	once   sync.Once
	output []byte
	err    error
}

// Binaries builds the four commands, as users do, and returns their folder.
// Test processes share it: go install leaves a current binary alone, and
// replaces a stale one by renaming, given a work folder on the same disk.
func Binaries(t testing.TB) string {
	t.Helper()
	root := Root(t)
	folder := filepath.Join(root, "out", "testbin")
	build.once.Do(func() {
		if build.err = os.MkdirAll(folder, 0o777); build.err != nil {
			return
		}
		cmd := exec.Command("go", "install", "./cmd/...")
		cmd.Dir = root
		cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOBIN="+folder, "GOTMPDIR="+folder)
		build.output, build.err = cmd.CombinedOutput()
	})
	if build.err != nil {
		t.Fatalf("building the commands: %v\n%s", build.err, build.output)
	}
	return folder
}

// Check runs a property test with a fixed seed, unless -rapid.seed gives another.
func Check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("1"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, property)
}

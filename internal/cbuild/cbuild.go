// Package cbuild compiles the shared libraries that stand in for radios in tests.
package cbuild

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

// Recipe says how to build a library.
type Recipe struct {
	Sources  fs.FS  // embedded, so that a change to them is a change to the tests
	Folder   string // where they lie in the checkout
	Name     string
	Compiler string
	Flags    []string
	// Without Header, or the compiler, the test is skipped as needing Needs.
	Header, Needs string
}

var building sync.Mutex

// Library returns the path of the library, alone in its folder. It is built once for all tests.
func Library(t testing.TB, r Recipe) string {
	t.Helper()
	root, hash := testkit.Root(t), sha256.New()
	args := []string{"-shared", "-fPIC", "-O2", "-Wall"}
	names, _ := fs.Glob(r.Sources, "*/*") // embedded files cannot fail
	for _, name := range names {
		text, _ := fs.ReadFile(r.Sources, name)
		if hash.Write(text); filepath.Ext(name) != ".h" {
			args = append(args, filepath.Join(root, r.Folder, name))
		}
	}
	folder := filepath.Join(root, "out", fmt.Sprintf("%s-%.6x", filepath.Base(r.Folder), hash.Sum(nil)))
	path := filepath.Join(folder, r.Name)
	building.Lock()
	defer building.Unlock()
	if _, err := os.Stat(path); err == nil {
		return path
	}
	probe := exec.Command(r.Compiler, "-E", "-")
	if probe.Stdin = strings.NewReader("#include <" + r.Header + ">"); probe.Run() != nil {
		testkit.Missing(t, r.Needs)
	}
	testkit.NoError(t, os.MkdirAll(folder, 0o755))
	draft := folder + "." + strconv.Itoa(os.Getpid()) // other packages' tests build it too
	if output, err := exec.Command(r.Compiler, append(append(args, r.Flags...), "-o", draft)...).CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", r.Name, err, output)
	}
	testkit.NoError(t, os.Rename(draft, path))
	return path
}

package testkit

import (
	"os"
	"path/filepath"
	"testing"
)

// ReadFile returns what a file holds, and ends the test if it cannot.
func ReadFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	NoError(t, err)
	return data
}

// ReadText is ReadFile for text.
func ReadText(t testing.TB, path string) string {
	t.Helper()
	return string(ReadFile(t, path))
}

// TempFile writes a file of this name in a new folder, which goes when the test ends, and returns its path.
func TempFile[Content string | []byte](t testing.TB, name string, content Content) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

package layout

import (
	"path/filepath"
	"slices"
	"strings"
)

// CompressedExts are what gzip and zstd add to a file's name.
var CompressedExts = []string{".gz", ".zst", ".zstd"}

// Uncompressed returns the name that a file had before it was compressed.
func Uncompressed(name string) string {
	if ext := filepath.Ext(name); slices.Contains(CompressedExts, strings.ToLower(ext)) {
		return strings.TrimSuffix(name, ext)
	}
	return name
}

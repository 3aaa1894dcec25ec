package input

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/decompress"
	"github.com/hyperfix/hyperfix/sdr/iqfile"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
)

// Files returns the paths of all files that Open would read for args, with "-" for
// stdin. Those include files that an argument only leads to, as through core:dataset.
// Faults are left for Open to report.
func Files(args []string) (paths []string) {
	arguments, _ := parseArguments(args)
	o := &opener{flags: &Flags{Warn: func(string, ...any) {}}}
	defer func() { _ = o.Close() }() // only temporary files can be open
	for _, a := range arguments {
		paths = append(paths, a.path)
		if path, ok := sigmf.Resolve(a.path); ok {
			_, _ = sigmf.Opener{Unpack: func(path string, file *io.SectionReader) (*io.SectionReader, error) {
				paths = append(paths, path)
				if name := strings.ToLower(path); strings.Contains(name, ".sigmf-meta") || strings.Contains(name, ".sigmf-collection") {
					return o.uncompressed(path, file)
				}
				return file, nil
			}}.Open(path)
		} else if data, headers := detached(a.path); headers != "" {
			paths = append(paths, data, headers)
		}
	}
	return paths
}

// Reads reports whether path is a plain file that Open would read for one of args, by whatever name.
func Reads(path string, args ...string) bool {
	target, err := os.Stat(path)
	if err != nil {
		return false
	}
	file := cli.ResultFile{Name: path, Old: target}
	return slices.ContainsFunc(args, func(arg string) bool { return slices.ContainsFunc(Files([]string{arg}), file.Is) })
}

// detached returns the two files of a GNU Radio recording with detached headers,
// given either. For any other file, headers is empty.
func detached(path string) (data, headers string) {
	stem, isHeaders := strings.CutSuffix(decompress.TrimExt(path), ".hdr")
	find := func(name string) string {
		for _, candidate := range []string{name, name + ".gz", name + ".zst"} {
			if info, err := os.Stat(candidate); err == nil && info.Mode().IsRegular() {
				return candidate
			}
		}
		return ""
	}
	if data, headers = path, find(stem+".hdr"); isHeaders {
		data = find(stem)
	}
	file, err := os.Open(headers)
	if err != nil {
		return path, ""
	}
	defer func() { _ = file.Close() }() // it was only read
	if head, _ := peek(decompress.NewReader(file)); data == "" || !iqfile.IsFileMeta(head) {
		return path, ""
	}
	return data, headers
}

// claim is a file that holds some sensor's samples from an offset on.
type claim struct {
	name   string
	info   fs.FileInfo
	offset int64
}

// claim refuses samples that were given before, under any name. They would
// correlate perfectly with themselves, at a delay of zero.
func (o *opener) claim(c claim) error {
	if c.info.Mode()&fs.ModeDevice != 0 {
		return nil
	}
	for _, earlier := range o.claims {
		if os.SameFile(earlier.info, c.info) && earlier.offset == c.offset {
			return fmt.Errorf("%s and %s are the same file: each sensor needs a recording of its own", earlier.name, c.name)
		}
	}
	o.claims = append(o.claims, c)
	return nil
}

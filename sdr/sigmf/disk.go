package sigmf

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/hyperfix/hyperfix/sdr/internal/layout"
)

// diskFolder confines names to dir, except those that the user chose. If the
// first of these is a link, the folder that it leads to is allowed too.
func (o Opener) diskFolder(dir string, chosen ...string) folder {
	locate := func(name string) (file diskFile, size int64, err error) {
		for _, stored := range o.storedNames(name, chosen) {
			file = diskFile{cmp.Or(dir, "."), filepath.FromSlash(stored)}
			if len(chosen) > 0 {
				file = file.follow(chosen[0], slices.Contains(chosen, name) || stored == chosen[0])
			}
			if size, err = file.size(); !errors.Is(err, fs.ErrNotExist) {
				break
			}
		}
		return file, size, err
	}
	return folder{dir, func(name string) (*io.SectionReader, string, error) {
		file, size, err := locate(name)
		if err != nil {
			return nil, "", err
		}
		content, path := io.NewSectionReader(file, 0, size), filepath.Join(file.dir, file.name)
		if o.Unpack != nil {
			content, err = o.Unpack(path, content)
		}
		return content, path, err
	}}
}

// storedNames lists the names that a file may have on disk.
func (o Opener) storedNames(name string, chosen []string) []string {
	if len(chosen) > 0 && layout.Uncompressed(chosen[0]) == name {
		return chosen[:1]
	}
	names := []string{name}
	for i := 0; o.Unpack != nil && i < len(layout.CompressedExts); i++ {
		names = append(names, name+layout.CompressedExts[i])
	}
	return names
}

// diskFile opens its file for each read, so that any number may be in use.
type diskFile struct{ dir, name string }

func (f diskFile) size() (int64, error) {
	root, err := os.OpenRoot(f.dir)
	if err != nil {
		return 0, err
	}
	info, err := root.Stat(f.name)
	switch err = errors.Join(err, root.Close()); {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrPermission):
		return 0, err
	case err != nil:
		return 0, fmt.Errorf("%w: a link is not followed outside the recording's folder unless you name that file yourself", err)
	case !info.Mode().IsRegular():
		return 0, fmt.Errorf("%.100s is not a regular file", f.name)
	}
	return info.Size(), nil
}

// follow resolves links, if that is allowed anyway or leads to where chosen does.
func (f diskFile) follow(chosen string, allowed bool) diskFile {
	target, err := filepath.EvalSymlinks(filepath.Join(f.dir, f.name))
	if err != nil {
		return f
	}
	home, err := filepath.EvalSymlinks(filepath.Join(f.dir, chosen))
	if allowed || (err == nil && filepath.Dir(home) == filepath.Dir(target)) {
		return diskFile{filepath.Dir(target), filepath.Base(target)}
	}
	return f
}

func (f diskFile) ReadAt(p []byte, offset int64) (int, error) {
	file, err := os.OpenInRoot(f.dir, f.name)
	if err != nil {
		return 0, err
	}
	n, err := file.ReadAt(p, offset)
	return n, cmp.Or(err, file.Close())
}

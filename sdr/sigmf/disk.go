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
)

// diskFolder confines names to dir, except those that the user chose. If the
// first of these is a link, the folder that it leads to is allowed too.
func diskFolder(dir string, chosen ...string) folder {
	return folder{dir, func(name string) (*io.SectionReader, error) {
		file := diskFile{cmp.Or(dir, "."), filepath.FromSlash(name)}
		if len(chosen) > 0 {
			file = file.follow(chosen[0], slices.Contains(chosen, name))
		}
		root, err := os.OpenRoot(file.dir)
		if err != nil {
			return nil, err
		}
		info, err := root.Stat(file.name)
		switch err = errors.Join(err, root.Close()); {
		case errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrPermission):
			return nil, err
		case err != nil:
			return nil, fmt.Errorf("%w: a link is not followed outside the recording's folder unless you name that file yourself", err)
		case !info.Mode().IsRegular():
			return nil, fmt.Errorf("%.100s is not a regular file", name)
		}
		return io.NewSectionReader(file, 0, info.Size()), nil
	}}
}

// diskFile opens its file for each read, so that any number may be in use.
type diskFile struct{ dir, name string }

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

package cli

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// maxLinks is as many as Linux follows.
const maxLinks = 40

// ResultFile is a file that is written at the end of a run. An earlier one stays
// whole until the new one is.
type ResultFile struct {
	Name string      // as the user gave it
	Old  fs.FileInfo // nil if there is none
	// Private keeps the new file from all but its owner.
	Private bool
	// Force lets it replace a read-only file.
	Force bool
}

// NewResultFile refuses a name that leads to one of the inputs, by whatever link,
// or to stdout. The input "-" is stdin. Messages name the flag.
func NewResultFile(flag, name string, inputs ...string) (*ResultFile, error) {
	if name == "-" {
		return nil, Usagef("%s needs the name of a file to write", flag)
	}
	f := &ResultFile{Name: name}
	if info, err := os.Stat(name); err == nil {
		f.Old = info
	}
	for _, input := range inputs {
		if f.Is(input) {
			return nil, Usagef("%s would replace the input %s, and never overwrites one: name a new file", flag, name)
		}
	}
	if f.same(os.Stdout.Stat()) {
		return nil, Usagef("%s would replace %s, which is also where the output goes: name another file", flag, name)
	}
	return f, nil
}

// Is reports whether a path, or stdin for "-", leads to the plain file that would be replaced.
func (f *ResultFile) Is(path string) bool {
	if path == "-" {
		return f.same(os.Stdin.Stat())
	}
	return f.same(os.Stat(path))
}

func (f *ResultFile) same(info fs.FileInfo, err error) bool {
	return err == nil && f.Old != nil && info.Mode().IsRegular() && os.SameFile(info, f.Old)
}

// Expendable reports that nothing would be lost but what ours recognises: there is no
// old file, it is empty or a device, or it passes that test.
func (f *ResultFile) Expendable(ours func(io.Reader) bool) bool {
	if f.Old == nil || !f.Old.Mode().IsRegular() || f.Old.Size() == 0 {
		return true
	}
	file, err := os.Open(f.Name)
	if err != nil {
		return false
	}
	defer file.Close() //nolint:errcheck // only read
	return ours(file)
}

// Probe tries the folder, so that a run fails at once and not after hours.
func (f *ResultFile) Probe() error {
	switch {
	case f.Old != nil && f.Old.IsDir():
		return Usagef("%s is a folder: name a file in it", f.Name)
	case f.isDevice():
		return nil
	case f.Old != nil && f.Old.Mode().Perm()&0o200 == 0 && !f.Force:
		return Usagef("%s is read-only: name a new file", f.Name)
	}
	probe, err := createBeside(f.target(), 0o600)
	if err != nil {
		return f.fault(err)
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// isDevice is also true of a pipe. Neither has content to keep, or may be renamed over.
func (f *ResultFile) isDevice() bool { return f.Old != nil && !f.Old.Mode().IsRegular() }

// Save writes a new file, and then renames it over the old.
func (f *ResultFile) Save(content []byte) error {
	if f.isDevice() {
		return f.fault(os.WriteFile(f.Name, content, 0o666))
	}
	target, mode := f.target(), fs.FileMode(0o666)
	if f.Old != nil {
		mode = f.Old.Mode().Perm()
	}
	if f.Private {
		mode &= 0o600
	}
	file, err := createBeside(target, mode)
	if err != nil {
		return f.fault(err)
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), target)
	}
	if err != nil {
		_ = os.Remove(file.Name()) // the first fault is the one to report
	}
	return f.fault(err)
}

// target follows symbolic links, even to a file that does not exist yet, so that they stay links.
// Paths are not cleaned: after a linked folder, ".." is not where it seems.
func (f *ResultFile) target() string {
	path := f.Name
	for range maxLinks {
		next, err := os.Readlink(path)
		if err != nil {
			break
		}
		if folder, _ := filepath.Split(path); !filepath.IsAbs(next) {
			next = folder + next
		}
		path = next
	}
	return path
}

func createBeside(path string, mode fs.FileMode) (*os.File, error) {
	folder, _ := filepath.Split(path)
	return os.OpenFile(folder+".hyperfix-"+rand.Text(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
}

// fault names the user's file, and not the temporary one.
func (f *ResultFile) fault(err error) error {
	if err == nil {
		return nil
	}
	if pathErr := (*fs.PathError)(nil); errors.As(err, &pathErr) {
		err = pathErr.Err
	}
	return fmt.Errorf("%s was not written: %w: check that its folder exists, can be written and has room", f.Name, err)
}

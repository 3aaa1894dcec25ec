package calsource

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
)

var errAnswered = errors.New("its challenges were answered before, and are never answered twice: issue a new round")

// ledger records answered rounds as empty files, named so that they sort by
// time of issue. Exclusive creation is atomic on every system, and leaves no
// lock to go stale after a crash.
//
// It stays small without trusting a clock: a round is refused once depth newer
// ones are recorded, and forgotten only once twice as many are. The margin
// covers a listing that races with other runs.
type ledger struct {
	dir   string
	depth int
}

const ledgerSuffix = ".round"

func newLedger(keysDir string) ledger { return ledger{filepath.Join(keysDir, "answered"), 500} }

// claim succeeds at most once for a round, and only when that is on the disk.
func (l ledger) claim(h *header) error {
	name := fmt.Sprintf("%020d-%s%s", h.IssuedNanos, h.name(), ledgerSuffix)
	err := l.record(name)
	if errors.Is(err, fs.ErrExist) {
		return errAnswered
	}
	var entries []fs.DirEntry
	if err == nil {
		entries, err = os.ReadDir(l.dir)
	}
	if err != nil {
		return fmt.Errorf("it cannot be recorded as answered (%w): the source's folder must be writable", err)
	}
	entries = slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return !strings.HasSuffix(e.Name(), ledgerSuffix) })
	if len(entries) >= l.depth && entries[len(entries)-l.depth].Name() > name {
		return fmt.Errorf("it is older than %d rounds that were answered already: issue a new round, and check the center's clock", l.depth)
	}
	for _, old := range entries[:max(0, len(entries)-2*l.depth)] {
		_ = os.Remove(filepath.Join(l.dir, old.Name())) // keeping it is safe
	}
	return nil
}

func (l ledger) record(name string) error {
	if err := os.MkdirAll(l.dir, 0o700); err != nil {
		return err
	}
	if err := createDurably(filepath.Join(l.dir, name), nil); err != nil {
		return err
	}
	return syncFolder(filepath.Dir(l.dir))
}

// createDurably writes a new file that only its owner can read, and that
// survives a loss of power.
func createDurably(path string, content []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	return errors.Join(err, file.Sync(), file.Close(), syncFolder(filepath.Dir(path)))
}

func syncFolder(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // folders cannot be flushed there; NTFS journals the name with the file
	}
	file, err := os.Open(dir)
	if err != nil {
		return err
	}
	if err = file.Sync(); errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil // nor can they on some network file systems
	}
	return errors.Join(err, file.Close())
}

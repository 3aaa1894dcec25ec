package beacon

import (
	"errors"
	"fmt"
	"os"

	"github.com/hyperfix/hyperfix/calsource"
)

// SaveLog puts a round's log on the disk, for its owner's eyes only. The file
// may exist if it is empty, as one from mktemp is, or if it is a pipe.
func SaveLog(path string, round *calsource.Round) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	return errors.Join(writeLog(file, round), file.Close())
}

func writeLog(file *os.File, round *calsource.Round) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if stdout, err := os.Stdout.Stat(); err == nil && os.SameFile(info, stdout) && file.Name() != os.DevNull {
		return fmt.Errorf("%s is also stdout, where the challenges go, but the log is secret: name another file", file.Name())
	}
	if !info.Mode().IsRegular() {
		return calsource.WriteLog(file, round)
	}
	if info.Size() > 0 {
		return fmt.Errorf("%s exists already, and a log is never overwritten: choose another name, or remove it", file.Name())
	}
	if info.Mode().Perm() != 0o600 {
		if err := os.Chmod(file.Name(), 0o600); err != nil {
			return err
		}
	}
	if err := calsource.WriteLog(file, round); err != nil {
		return err
	}
	return file.Sync()
}

package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/locate"
)

// surveyFile is where a survey goes. An earlier file stays whole until the new one is.
type surveyFile struct {
	name, path string      // as given, and with links followed
	old        fs.FileInfo // nil if there is none
}

func newSurveyFile(s settings, inputs []string) (*surveyFile, error) {
	f := &surveyFile{name: s.survey, path: s.survey}
	if s.survey == "-" {
		return nil, cli.Usagef("--survey needs the name of a file to write, such as surveyed.toml")
	}
	if info, err := os.Stat(f.path); err == nil {
		f.old = info
		if err := f.checkReplaceable(s, inputs); err != nil {
			return nil, err
		}
		if f.path, err = filepath.EvalSymlinks(f.path); err != nil {
			return nil, cli.FileError(err, "choose another name")
		}
	}
	// Fail now, not after hours of a live stream.
	probe, err := f.createBeside(0o600)
	if err != nil {
		return nil, f.fault(err)
	}
	return f, errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func (f *surveyFile) checkReplaceable(s settings, inputs []string) error {
	isOld := func(info fs.FileInfo, err error) bool { return err == nil && os.SameFile(info, f.old) }
	for _, input := range inputs {
		if isOld(os.Stat(input)) || input == "-" && isOld(os.Stdin.Stat()) {
			return cli.Usagef("--survey would replace the input %s: name a new file, such as surveyed.toml", f.name)
		}
	}
	switch {
	case !f.old.Mode().IsRegular():
		return cli.Usagef("--survey writes a plain file, and %s is none: name a new file, such as surveyed.toml", f.name)
	case s.force || f.old.Size() == 0:
		return nil
	case isOld(os.Stat(s.network)):
		return cli.Usagef("--survey would replace %s, which is also the --network: name a new file, or pass --force", f.name)
	case !holdsSurvey(f.path) || f.old.Mode().Perm()&0o200 == 0:
		// A forgotten file name would make the first input the survey.
		return cli.Usagef("--survey would replace %s, which is no earlier survey or is read-only: name a new file, or pass --force", f.name)
	}
	return nil
}

func holdsSurvey(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close() //nolint:errcheck // only read
	opening := make([]byte, len(locate.SurveyHeading))
	_, err = io.ReadFull(file, opening)
	return err == nil && string(opening) == locate.SurveyHeading
}

func (f *surveyFile) createBeside(mode fs.FileMode) (*os.File, error) {
	return os.OpenFile(filepath.Join(filepath.Dir(f.path), ".survey-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
}

// save writes a new file, and then renames it over the old.
func (f *surveyFile) save(survey locate.Survey) error {
	text, mode := survey.TOML(), fs.FileMode(0o666)
	if f.old != nil {
		mode = f.old.Mode().Perm()
	}
	if strings.Contains(strings.ToLower(text), "password=") { // that of a receiver
		mode &= 0o600
	}
	file, err := f.createBeside(mode)
	if err != nil {
		return f.fault(err)
	}
	_, err = file.WriteString(text)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), f.path)
	}
	if err != nil {
		_ = os.Remove(file.Name()) // the first fault is the one to report
		return f.fault(err)
	}
	return nil
}

// fault names the user's file, and not the temporary one.
func (f *surveyFile) fault(err error) error {
	if pathErr := (*fs.PathError)(nil); errors.As(err, &pathErr) {
		err = pathErr.Err
	}
	return fmt.Errorf("%s was not written: %w: check that its folder exists, can be written and has room", f.name, err)
}

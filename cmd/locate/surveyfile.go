package main

import (
	"io"
	"strings"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/locate"
)

// surveyFile is where a survey goes.
type surveyFile struct{ *cli.ResultFile }

func newSurveyFile(s settings, inputs []string) (*surveyFile, error) {
	f, err := cli.NewResultFile("--survey", s.survey, inputs...)
	switch {
	case err != nil:
		return nil, err
	case f.Old != nil && !f.Old.Mode().IsRegular():
		return nil, cli.Usagef("--survey writes a plain file, and %s is none: name a new file, such as surveyed.toml", f.Name)
	case s.force:
		f.Force = true
	case f.Is(s.network):
		return nil, cli.Usagef("--survey would replace %s, which is also the --network: name a new file, or pass --force", f.Name)
	case !f.Expendable(isSurvey):
		// A forgotten file name would make the first input the survey.
		return nil, cli.Usagef("--survey would replace %s, which is no earlier survey: name a new file, or pass --force", f.Name)
	}
	return &surveyFile{f}, f.Probe()
}

func isSurvey(r io.Reader) bool {
	opening := make([]byte, len(locate.SurveyHeading))
	_, err := io.ReadFull(r, opening)
	return err == nil && string(opening) == locate.SurveyHeading
}

func (f *surveyFile) save(survey locate.Survey) error {
	text := survey.TOML()
	f.Private = strings.Contains(strings.ToLower(text), "password=") // that of a receiver
	return f.Save([]byte(text))
}

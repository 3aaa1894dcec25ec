package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/locate"
)

// runSurvey learns the network from the input, in place of locating anything.
func runSurvey(ctx context.Context, s settings, paths []string) error {
	if s.report != "" || s.Track != "" || s.format == "csv" || s.format == "geojson" {
		return cli.Usagef("--survey writes no fixes, and prints a table or jsonl: survey first, and then locate with --network %s", s.survey)
	}
	surveyor, err := locate.NewSurveyor(s.Options)
	if err != nil {
		return cli.Usagef("%v", err)
	}
	in, err := openInput(ctx, s, paths)
	if err != nil {
		return err
	}
	defer in.close()
	file, err := newSurveyFile(s, in.names)
	if err != nil {
		return err
	}
	// Ctrl-C is how the survey of a live stream ends.
	inputErr := feed(ctx, in, surveyor)
	survey := surveyor.Survey()
	switch {
	case len(survey.Network.Sensors) == 0 && inputErr != nil:
		return inputErr
	case len(survey.Network.Sensors) == 0:
		return errors.New("no sensor has a position, so there is no network to write: list them in the file given by --network")
	case inputErr != nil && !errors.Is(inputErr, context.Canceled):
		return errors.Join(fmt.Errorf("%w\n%s was not written", inputErr, s.survey), printSurvey(survey, s.format))
	}
	// The file goes first: it is wanted even when stdout has been closed.
	if err := file.save(survey); err != nil {
		_ = printSurvey(survey, s.format) // the file's fault is the one to report
		return err
	}
	err = printSurvey(survey, s.format)
	if slices.ContainsFunc(survey.Sensors, func(s locate.SurveyedSensor) bool { return s.DelayS.Reason == "" }) {
		cli.Notef("wrote %s, for --network. A survey believes the clocks, and would learn an attacker's offset as a delay: check that each delay has a cause", s.survey)
	} else {
		cli.Warnf("no delay could be determined: %s has the sensors as they were given", s.survey)
	}
	return err
}

func feed(ctx context.Context, in *input, surveyor *locate.Surveyor) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case next, more := <-in.items:
			if !more || next.err != nil {
				return next.err
			}
			if err := in.took(next, surveyor.Add(next.Measurement)); err != nil {
				return err
			}
			in.awaited = nil // a survey writes no fixes
		}
	}
}

func printSurvey(survey locate.Survey, format string) (err error) {
	if format == "jsonl" {
		err = json.NewEncoder(os.Stdout).Encode(survey)
	} else {
		_, err = fmt.Print(survey)
	}
	for _, warning := range survey.Warnings {
		cli.Warnf("%s", warning)
	}
	return err
}

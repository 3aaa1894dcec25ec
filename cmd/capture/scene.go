package main

import (
	"context"
	"errors"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
)

type sceneFlags struct {
	path    string
	beacon  string
	options synth.Options
}

var sceneFlagNames = []string{"scene", "seed", "delay", "spoof-to", "beacon"}

func (s *sceneFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&s.path, "scene", "", "synthesize the scene in this TOML `FILE`")
	flags.Func("seed", "make the scene's signals and noise from the random seed `N`", func(text string) error {
		seed, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return errors.New("write a whole number, not negative")
		}
		s.options.Seed = &seed
		return nil
	})
	flags.Func("delay", "simulate an attack that shifts a sensor's clock, as `ID=DURATION`; repeat it for more sensors", s.addDelay)
	flags.Func("spoof-to", "simulate an attack on all clocks that makes the transmitter appear at `X,Y` (or LAT,LON)", s.setSpoof)
	flags.StringVar(&s.beacon, "beacon", "", "have the scene's calibration source send this `FILE`, made by calsource emit")
}

func (s *sceneFlags) addDelay(text string) error {
	sensor, duration, ok := strings.Cut(text, "=")
	if !ok {
		return errors.New("write the sensor's id first, like S1=2.47us")
	}
	if _, again := s.options.DelaysS[sensor]; again {
		return errors.New("that sensor has a delay already")
	}
	if s.options.DelaysS == nil {
		s.options.DelaysS = map[string]float64{}
	}
	var err error
	s.options.DelaysS[sensor], err = tdoa.ParseDuration(duration)
	return err
}

func (s *sceneFlags) setSpoof(text string) error {
	fields := strings.Split(text, ",")
	s.options.SpoofTo = nil
	for _, field := range fields {
		coordinate, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil || len(fields) < 2 || len(fields) > 3 {
			return errors.New("write two or three numbers, like -2000,5000")
		}
		s.options.SpoofTo = append(s.options.SpoofTo, coordinate)
	}
	return nil
}

func (s *sceneFlags) open(ctx context.Context) (sdr.Source, error) {
	if s.path == "-" && s.beacon == "-" {
		return nil, cli.Usagef("only one of --scene and --beacon can be stdin")
	}
	name, text, err := cli.Open(ctx, s.path)
	if err != nil {
		return nil, err
	}
	scene, err := synth.Parse(name, text)
	if err = errors.Join(err, text.Close()); err != nil {
		return nil, err
	}
	switch s.beacon {
	case "":
	case "-":
		s.options.Beacon = sigmf.NewStream("stdin", os.Stdin)
	default:
		file, err := os.Open(s.beacon)
		if err != nil {
			return nil, cli.FileError(err, "check the path")
		}
		s.options.Beacon = sigmf.NewStream(s.beacon, file)
	}
	return scene.Open(s.options)
}

// Package record is the body of the capture command: it opens the radios that
// a command line names, and writes any sdr.Source out as the IQ stream.
package record

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

// defaultWindowS is long against the errors of network time, and falls on round times.
const defaultWindowS = 0.1

// Flags says which radios to record, and when. What it shares with reading
// files, such as --rate and --segments, is in input.Flags.
type Flags struct {
	devices  []assignment
	start    tdoa.Time
	everyS   float64
	settings settings
	own      *pflag.FlagSet

	onlyNamed bool // leave the network file's radios alone
}

// assignment gives a sensor its radio.
type assignment struct{ sensor, spec string }

// Register declares --device, --start, --every and the radios' settings.
func (f *Flags) Register(flags *pflag.FlagSet) {
	f.own = pflag.NewFlagSet("", pflag.ContinueOnError)
	f.own.SortFlags = false
	f.own.Func("device", "a sensor's radio, as `ID=DEVICE`; once for each", f.addDevice)
	f.own.Func("start", "`TIME` of the first window, such as 2026-03-01T12:00:00Z (default at once)", func(text string) (err error) {
		f.start, err = tdoa.ParseTime(text)
		return err
	})
	cli.DurationVar(f.own, &f.everyS, "every", "time from one window, or round of segments, to the next (default no pause)")
	f.settings = defaultSettings
	f.settings.register(f.own)
	flags.AddFlagSet(f.own)
}

func (f *Flags) addDevice(text string) error {
	sensor, spec, ok := strings.Cut(text, "=")
	if !ok || strings.Contains(sensor, ",") {
		return errors.New("write the sensor's id first, like S1=hackrf:a06063")
	}
	if f.hasDevice(sensor) {
		return errors.New("that sensor has a radio already")
	}
	f.devices = append(f.devices, assignment{sensor, spec})
	return tdoa.ValidateID(sensor)
}

func (f *Flags) hasDevice(sensor string) bool {
	return slices.ContainsFunc(f.devices, func(a assignment) bool { return a.sensor == sensor })
}

// Given returns the names of those of its flags that were used.
func (f *Flags) Given() (names []string) {
	f.own.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			names = append(names, flag.Name)
		}
	})
	return names
}

func (f *Flags) plan(in *input.Flags) (live.Plan, error) {
	plan := live.Plan{Start: f.start, EveryS: f.everyS, PatienceS: in.PatienceS, Warn: warnf}
	if len(in.Segments) == 0 {
		source, err := in.Source(in.Calibration)
		plan.Segments = []live.Segment{{Source: source, FreqHz: in.FreqHz, DurationS: cmp.Or(in.WindowS, defaultWindowS)}}
		return plan, err
	}
	if in.FreqHz != 0 || in.Calibration != "" {
		return plan, cli.Usagef("--segments says what to tune to: drop --freq and --calibration")
	}
	plan.WindowS = in.WindowS
	for _, segment := range in.Segments {
		source, err := in.Source(segment.Source)
		if err != nil {
			return plan, err
		}
		plan.Segments = append(plan.Segments, live.Segment{
			Source:    source,
			FreqHz:    segment.FreqHz,
			DurationS: float64(segment.Samples) / in.RateHz,
			GuardS:    float64(in.GuardSamples(segment, in.RateHz)) / in.RateHz,
		})
	}
	return plan, nil
}

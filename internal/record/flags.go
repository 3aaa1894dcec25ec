// Package record is the body of the capture command: it opens the radios that
// a command line names, and writes any sdr.Source out as the IQ stream.
package record

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	// defaultWindowS is long against the errors of network time, and falls on round times.
	defaultWindowS = 0.1
	// kiwiWindowS holds about as many samples of a KiwiSDR as that does of a dongle.
	kiwiWindowS = 10
	// defaultReturnS is time enough to push a plug back in, or for a server to restart.
	defaultReturnS = 30
)

// Flags says which radios to record, and when. What it shares with reading
// files, such as --rate and --segments, is in input.Flags.
type Flags struct {
	devices   []assignment
	deviceErr error // the first fault of a --device
	start     tdoa.Time
	everyS    float64
	returnS   float64
	settings  settings
	own       *pflag.FlagSet

	onlyNamed bool // leave the network file's radios alone
}

// assignment gives a sensor its radio.
type assignment struct{ sensor, spec string }

// Register declares --device, --start, --every, --await-return and the radios' settings.
func (f *Flags) Register(flags *pflag.FlagSet) {
	f.own = pflag.NewFlagSet("", pflag.ContinueOnError)
	f.own.SortFlags = false
	f.own.Func("device", "a sensor's radio, as `ID=DEVICE`; repeat it for more sensors", func(text string) error {
		f.deviceErr = cmp.Or(f.deviceErr, f.addDevice(text)) // pflag would quote the text, password and all
		return nil
	})
	f.own.Func("start", "`TIME` of the first window, such as 2026-03-01T12:00:00Z (default at once)", func(text string) (err error) {
		f.start, err = tdoa.ParseTime(text)
		return err
	})
	cli.DurationVar(f.own, &f.everyS, "every", "start a window, or the list of --segments, this often (default without a pause)")
	f.returnS = defaultReturnS
	cli.DurationVar(f.own, &f.returnS, "await-return", "how long to wait for a lost radio to return, when no other is left")
	f.settings = defaultSettings
	f.settings.register(f.own)
	flags.AddFlagSet(f.own)
}

func (f *Flags) addDevice(text string) error {
	sensor, spec, ok := strings.Cut(text, "=")
	if !ok || strings.Contains(sensor, ",") || strings.Contains(sensor, "://") || strings.HasPrefix(sensor, "soapy:") {
		return errors.New("write the sensor's id first, like S1=hackrf:a06063")
	}
	if f.hasDevice(sensor) {
		return fmt.Errorf("%s has a radio already", sensor)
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

func (f *Flags) plan(in *input.Flags, sites []site) (live.Plan, error) {
	plan := live.Plan{Start: f.start, EveryS: f.everyS, PatienceS: in.PatienceS, ReturnS: f.returnS, Warn: warnf}
	if len(in.Segments) == 0 {
		windowS := defaultWindowS
		if count(sites, kindKiwi) > 0 {
			windowS = kiwiWindowS
		}
		source, err := in.Source(in.Calibration)
		plan.Segments = []live.Segment{{Source: source, FreqHz: in.FreqHz, DurationS: cmp.Or(in.WindowS, windowS)}}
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

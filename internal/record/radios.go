package record

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

// site is a sensor whose radio is not open yet.
type site struct {
	live.Sensor
	device device
}

// Open starts the radios named by --device and by the network file.
func (f *Flags) Open(ctx context.Context, in *input.Flags) (*live.Recorder, error) {
	sites, err := f.sites(in)
	if err != nil {
		return nil, err
	}
	if err := f.check(sites, in); err != nil {
		return nil, err
	}
	plan, err := f.plan(in, sites)
	if err != nil {
		return nil, err
	}
	if err := plan.Validate(); err != nil {
		return nil, cli.Usagef("%w", err)
	}
	sensors, err := openAll(ctx, sites, in)
	if err != nil {
		return nil, err
	}
	recorder, err := live.Record(ctx, sensors, plan)
	if err == nil {
		f.announce(recorder.FirstCycle())
	}
	return recorder, err
}

// openAll opens the user's own radios, which must all work, and then dials the
// KiwiSDRs together. Those are other people's, and any of them may refuse.
func openAll(ctx context.Context, sites []site, in *input.Flags) ([]live.Sensor, error) {
	sensors := make([]live.Sensor, len(sites))
	for i, s := range sites {
		s.Optional, s.Reopener = s.device.kind == kindKiwi, s.device.reopener(in)
		var err error
		if !s.Optional {
			s.Receiver, err = s.device.open(ctx, in)
		}
		if err != nil {
			for _, opened := range sensors {
				if opened.Receiver != nil {
					err = errors.Join(err, opened.Receiver.Close())
				}
			}
			return nil, fmt.Errorf("%s: %w", s.ID, err)
		}
		sensors[i] = s.Sensor
	}
	var dials sync.WaitGroup
	for i := range sensors {
		if s := &sensors[i]; s.Optional {
			dials.Go(func() {
				var err error
				if s.Receiver, err = sites[i].device.open(ctx, in); err != nil {
					s.Receiver = live.Absent(err)
				}
			})
		}
	}
	dials.Wait()
	return sensors, nil
}

func count(sites []site, k kind) (n int) {
	for _, s := range sites {
		if s.device.kind == k {
			n++
		}
	}
	return n
}

func (f *Flags) announce(first tdoa.Time) {
	switch wait := time.Until(first.UTC()); {
	case !f.start.IsZero() && first.Sub(f.start) > 1e-6:
		cli.Warnf("the start, %s, has passed: joining in at %s", f.start, first)
	case wait > 2*time.Second:
		cli.Notef("starting at %s, in %s", first, wait.Round(time.Second))
	}
}

// sites lists the sensors that have a radio. --device overrides the network file.
func (f *Flags) sites(in *input.Flags) ([]site, error) {
	if f.deviceErr != nil {
		return nil, cli.Usagef("--device: %w", f.deviceErr)
	}
	network, err := in.Network()
	if err != nil {
		return nil, err
	}
	assignments := slices.Clone(f.devices)
	if network != nil && !f.onlyNamed {
		for _, sensor := range network.Sensors {
			if sensor.Device != "" && !f.hasDevice(sensor.ID) {
				assignments = append(assignments, assignment{sensor.ID, sensor.Device})
			}
		}
	}
	var sites []site
	for _, a := range assignments {
		s := site{Sensor: live.Sensor{ID: a.sensor}}
		if known, ok := network.Sensor(a.sensor); ok {
			s.Position, s.ClockSigmaS = &known.Position, known.ClockSigmaS
		} else if network != nil {
			return nil, fmt.Errorf("%s has no sensor %s: check the id, or add it", in.NetworkPath, a.sensor)
		}
		s.device, err = parseDevice(a.spec, f.settings)
		switch {
		case err != nil && f.hasDevice(a.sensor):
			return nil, cli.Usagef("--device %s: %w", a.sensor, err)
		case err != nil:
			return nil, fmt.Errorf("%s: sensor %s: %w", in.NetworkPath, a.sensor, err)
		}
		sites = append(sites, s)
	}
	return sites, nil
}

// check refuses a command line that lacks something, or has a setting that no radio would heed.
func (f *Flags) check(sites []site, in *input.Flags) error {
	heeded := []string{"device", "start", "every", "await-return"}
	pipes, kiwis := count(sites, kindPipe), count(sites, kindKiwi)
	for i, s := range sites {
		heeded = append(heeded, settingsOf[s.device.kind]...)
		if j := slices.IndexFunc(sites[:i], func(t site) bool { return t.device.name == s.device.name }); j >= 0 {
			return cli.Usagef("%s and %s both name %s: each sensor needs a radio of its own", sites[j].ID, s.ID, s.device.name)
		}
	}
	switch {
	case len(sites) == 0:
		return cli.Usagef("nothing to capture: give --scene FILE, recordings, or radios (--device ID=DEVICE, or device in the --network file)")
	case kiwis > 0 && len(in.Segments) > 0:
		return cli.Usagef("a KiwiSDR is not retuned: give --freq in place of --segments")
	case in.RateHz == 0 && kiwis < len(sites):
		return cli.Usagef("give the sample rate, such as --rate 2.4M")
	case in.FreqHz == 0 && len(in.Segments) == 0 && pipes < len(sites):
		return cli.Usagef("give the frequency, such as --freq 433.92M, or --segments")
	case in.Datatype == "" && pipes > 0:
		return cli.Usagef("give the type of the samples in the pipe, such as --datatype cu8 for rtl_sdr")
	case in.Datatype != "" && pipes == 0:
		return cli.Usagef("--datatype is for pipes and files: radios are recorded in their own type")
	}
	if in.RateHz != 0 && kiwis == len(sites) {
		cli.Warnf("--rate is not used: a KiwiSDR has its own")
	}
	for _, name := range f.Given() {
		if !slices.Contains(heeded, name) {
			return cli.Usagef("--%s is not a setting of any of these radios", name)
		}
	}
	return nil
}

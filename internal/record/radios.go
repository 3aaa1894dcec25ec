package record

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/sdr/hackrf"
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
	plan, err := f.plan(in)
	if err != nil {
		return nil, err
	}
	if err := plan.Validate(); err != nil {
		return nil, cli.Usagef("%w", err)
	}
	var sensors []live.Sensor
	for _, s := range sites {
		if s.Receiver, err = s.device.open(ctx, in); err != nil {
			for _, opened := range sensors {
				err = errors.Join(err, opened.Receiver.Close())
			}
			return nil, fmt.Errorf("%s: %w", s.ID, err)
		}
		sensors = append(sensors, s.Sensor)
	}
	recorder, err := live.Record(ctx, sensors, plan)
	if err == nil {
		f.announce(recorder.FirstCycle())
	}
	return recorder, err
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
	heeded := []string{"device", "start", "every"}
	var pipes int
	for i, s := range sites {
		heeded = append(heeded, settingsOf[s.device.kind]...)
		if s.device.kind == kindPipe {
			pipes++
		}
		if j := slices.IndexFunc(sites[:i], func(t site) bool { return t.device.name == s.device.name }); j >= 0 {
			return cli.Usagef("%s and %s both name %s: each sensor needs a radio of its own", sites[j].ID, s.ID, s.device.name)
		}
	}
	switch {
	case len(sites) == 0:
		return cli.Usagef("nothing to capture: give --scene FILE, recordings, or radios (--device ID=DEVICE, or device in the --network file)")
	case in.RateHz == 0:
		return cli.Usagef("give the sample rate, such as --rate 2.4M")
	case in.FreqHz == 0 && len(in.Segments) == 0 && pipes < len(sites):
		return cli.Usagef("give the frequency, such as --freq 433.92M, or --segments")
	case in.Datatype == "" && pipes > 0:
		return cli.Usagef("give the type of the samples in the pipe, such as --datatype cu8 for rtl_sdr")
	case in.Datatype != "" && pipes == 0:
		return cli.Usagef("--datatype is for pipes and files: radios are recorded in their own type")
	}
	for _, name := range f.Given() {
		if !slices.Contains(heeded, name) {
			return cli.Usagef("--%s is not a setting of any of these radios", name)
		}
	}
	return nil
}

// ListDevices writes the name of each attached HackRF on a line.
func ListDevices(w io.Writer) error {
	names, err := hackrf.Devices()
	for _, name := range names {
		if _, err := fmt.Fprintln(w, name); err != nil {
			return err
		}
	}
	if err == nil && len(names) == 0 {
		cli.Notef("no HackRF is attached: check the USB cable. RTL-SDR dongles are not listed: run rtl_tcp, and name it rtltcp://HOST:PORT")
	}
	return err
}

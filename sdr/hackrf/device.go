package hackrf

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
	"unsafe"

	"github.com/hyperfix/hyperfix/sdr/internal/dynlib"
)

const (
	// Firmware gained its overrun counters with this version of the USB API.
	oldestFirmwareAPI = 0x0106
	// pollInterval is how often a streaming radio is asked how it fares. The
	// library announces neither lost samples nor a pulled cable.
	pollInterval = 10 * time.Millisecond

	accessHint = "on Linux, install the udev rules that come with libhackrf and join the group plugdev"
)

var errUnplugged = errors.New("the radio stopped streaming: check its USB cable and power")

// Devices names the attached radios, as "hackrf:SERIAL". When some could not
// be opened, it returns the others together with an error.
func Devices() ([]string, error) {
	lib, err := sharedLibrary()
	if err != nil {
		return nil, err
	}
	list := lib.deviceList()
	if list == nil {
		return nil, nil
	}
	defer lib.deviceListFree(list)
	var names []string
	for _, serial := range list.serialNumbers() {
		if serial == "" {
			err = errors.New("a HackRF is attached but cannot be opened: " + accessHint)
			continue
		}
		names = append(names, "hackrf:"+serial)
	}
	return names, err
}

// serialNumbers has one entry per device, empty where it could not be read.
func (l *deviceList) serialNumbers() []string {
	serials := make([]string, l.count)
	for i, text := range unsafe.Slice(l.serials, l.count) {
		serials[i] = strings.ToLower(dynlib.String(text))
	}
	return serials
}

// choose finds the one serial with the given ending. libhackrf would take the
// first match, and a radio taken for another puts a sensor in the wrong place.
func choose(serials []string, ending string) (int, error) {
	var readable []string
	chosen, matches := 0, 0
	for i, serial := range serials {
		if serial != "" {
			readable = append(readable, serial)
			if strings.HasSuffix(serial, ending) {
				chosen, matches = i, matches+1
			}
		}
	}
	attached := strings.Join(readable, ", ")
	switch {
	case matches == 1:
		return chosen, nil
	case matches > 1:
		return 0, fmt.Errorf("%d radios fit: write hackrf:SERIAL with enough of the end of one of %s", matches, attached)
	case len(readable) < len(serials):
		return 0, errors.New("not found, but a HackRF is attached that cannot be opened: " + accessHint)
	case len(serials) == 0:
		return 0, errors.New("no HackRF is attached: check the USB cable, and that hackrf_info sees the radio")
	}
	return 0, fmt.Errorf("no HackRF has that serial number; attached: %s", attached)
}

// device is an open radio.
type device struct {
	lib    *library
	handle handle
	board  board
	// stale is what the counters showed before streaming began, until they change.
	stale m0State
}

func openDevice(name string) (*device, error) {
	kind, ending, _ := strings.Cut(strings.ToLower(name), ":")
	if kind != "hackrf" {
		return nil, errors.New("not a HackRF: write hackrf:SERIAL")
	}
	lib, err := sharedLibrary()
	if err != nil {
		return nil, err
	}
	list := lib.deviceList()
	if list == nil {
		return nil, errors.New("cannot list the USB devices")
	}
	defer lib.deviceListFree(list)

	index, err := choose(list.serialNumbers(), ending)
	if err != nil {
		return nil, err
	}
	d := &device{lib: lib}
	if lib.deviceListOpen(list, int32(index), &d.handle) != success {
		return nil, errors.New("cannot open the radio: another sensor or another program has it")
	}
	if err := cmp.Or(d.checkFirmware(), lib.boardIDRead(d.handle, &d.board).failedTo("read the model")); err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

func (d *device) checkFirmware() error {
	var version uint16
	if err := d.lib.usbAPIVersionRead(d.handle, &version).failedTo("read the firmware version"); err != nil {
		return err
	}
	if version < oldestFirmwareAPI {
		return fmt.Errorf("the firmware (USB API %x.%02x) is too old to report lost samples: "+
			"write release 2022.09.1 or later with hackrf_spiflash", version>>8, version&0xff)
	}
	return nil
}

// close also ends any streaming. It can only fail on a radio that is gone.
func (d *device) close() { d.lib.close(d.handle) }

func checkRate(hz float64) error {
	if !(2e6 <= hz && hz <= 20e6) {
		return fmt.Errorf("cannot sample at %g MS/s: a HackRF takes 2M to 20M", hz/1e6)
	}
	return nil
}

// checkGain refuses what the radio would silently round down.
func checkGain(stage string, dB, most, step int) error {
	if dB < 0 || dB > most || dB%step != 0 {
		return fmt.Errorf("cannot set the %s gain to %d dB: a HackRF takes 0 to %d in steps of %d", stage, dB, most, step)
	}
	return nil
}

// setRate also resets the baseband filter, to at most three quarters of the rate.
func (d *device) setRate(hz float64) error {
	return d.lib.setSampleRateManual(d.handle, uint32(math.Round(hz)), 1).failedTo("set the sample rate")
}

func (d *device) tune(hz float64) error {
	if err := d.board.checkFreq(hz); err != nil {
		return err
	}
	return d.lib.setFreq(d.handle, uint64(math.Round(hz))).failedTo("tune")
}

// setSwitches sets what would otherwise linger from the last program that had the radio.
func (d *device) setSwitches(amp, biasTee, awaitTrigger bool) error {
	return cmp.Or(
		d.lib.setAmpEnable(d.handle, amp).failedTo("switch the amplifier"),
		d.lib.setAntennaEnable(d.handle, biasTee).failedTo("switch the bias tee"),
		d.lib.setHWSyncMode(d.handle, awaitTrigger).failedTo("set the trigger"),
	)
}

// noteStale must come before each start. The firmware resets its counters some
// time after it has answered, and until then shows those of the last run.
func (d *device) noteStale() (err error) {
	d.stale, err = d.readCounters()
	return err
}

func (d *device) readCounters() (m0State, error) {
	// libhackrf 2022.09.1 reports success even when USB fails, and then writes nothing.
	const unwritten = math.MaxUint32
	state := m0State{fault: unwritten}
	if d.lib.getM0State(d.handle, &state) != success || state.fault == unwritten {
		return state, errUnplugged
	}
	return state, nil
}

// counters returns those of the present run.
func (d *device) counters() (m0State, error) {
	state, err := d.readCounters()
	if err != nil || state == d.stale {
		return m0State{}, err
	}
	d.stale = m0State{}
	if state.fault != 0 {
		return state, fmt.Errorf("the firmware stopped streaming with error %d: reset the radio", state.fault)
	}
	return state, nil
}

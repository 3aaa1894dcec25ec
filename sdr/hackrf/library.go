// Package hackrf receives and transmits with HackRF radios.
//
// It drives the real libhackrf, release 2022.09.1 or later, which it loads on
// first use, so that programs build without cgo and start without the library.
// The environment variable HYPERFIX_LIBHACKRF names the library's file when it
// is in an unusual place.
//
// A device is named "hackrf:SERIAL", where any ending of the serial number that
// is unique will do, or just "hackrf" when only one is attached.
package hackrf

import (
	"errors"
	"fmt"
	"sync"

	"github.com/hyperfix/hyperfix/sdr/internal/dynlib"
)

// library is the part of hackrf.h that we call, without the prefix "hackrf_".
type library struct {
	init           func() status
	deviceList     func() *deviceList
	deviceListOpen func(list *deviceList, index int32, device *handle) status
	deviceListFree func(list *deviceList)
	close          func(handle) status

	usbAPIVersionRead func(handle, *uint16) status
	boardIDRead       func(handle, *board) status
	getM0State        func(handle, *m0State) status
	getClkinStatus    func(handle, *uint8) status
	isStreaming       func(handle) status

	setFreq                    func(device handle, hz uint64) status
	setSampleRateManual        func(device handle, hz, divider uint32) status
	setBasebandFilterBandwidth func(device handle, hz uint32) status
	setLNAGain                 func(device handle, dB uint32) status
	setVGAGain                 func(device handle, dB uint32) status
	setTXVGAGain               func(device handle, dB uint32) status
	setRXOverrunLimit          func(device handle, bytes uint32) status
	setTXUnderrunLimit         func(device handle, bytes uint32) status
	setAmpEnable               func(handle, bool) status
	setAntennaEnable           func(handle, bool) status
	setClkoutEnable            func(handle, bool) status
	setHWSyncMode              func(handle, bool) status

	startRX       func(device handle, callback, context uintptr) status
	startTX       func(device handle, callback, context uintptr) status
	enableTXFlush func(device handle, callback, context uintptr) status
	stopTX        func(handle) status
}

// handle is a hackrf_device pointer.
type handle uintptr

// deviceList mirrors the start of hackrf_device_list_t.
type deviceList struct {
	serials **byte // nil entries for devices that could not be opened
	_, _    uintptr
	count   int32
}

// transfer mirrors hackrf_transfer.
type transfer struct {
	_            handle
	buffer       *byte
	bufferLength int32
	validLength  int32
	rxContext    uintptr
	txContext    uintptr
}

// m0State mirrors hackrf_m0_state, the counters of the core that moves samples.
type m0State struct {
	_          [2]uint32
	bytes      uint32 // moved since the start; wraps, and stands still during a shortfall
	_          uint32
	shortfalls uint32 // overruns or underruns since the start
	_          [4]uint32
	fault      uint32
}

// sharedLibrary loads and initialises libhackrf once. It is never unloaded.
var sharedLibrary = sync.OnceValues(func() (*library, error) {
	return loadLibrary(dynlib.Names("HYPERFIX_LIBHACKRF", libraryNames)...)
})

var libraryNames = map[string][]string{
	"linux":   {"libhackrf.so.0"},
	"freebsd": {"libhackrf.so.0"},
	"darwin":  {"libhackrf.0.dylib", "/opt/homebrew/lib/libhackrf.0.dylib", "/usr/local/lib/libhackrf.0.dylib", "/opt/local/lib/libhackrf.0.dylib"},
	"windows": {"hackrf.dll", "hackrf-0.dll", "libhackrf.dll"},
}

// loadLibrary binds the first of the named files that loads.
func loadLibrary(names ...string) (*library, error) {
	file, err := dynlib.Open(names...)
	if err != nil {
		return nil, fmt.Errorf("cannot load libhackrf (%w): install it (Debian and Ubuntu: apt install libhackrf0; "+
			"macOS: brew install hackrf; Windows: put hackrf.dll on the PATH), or name its file in HYPERFIX_LIBHACKRF", err)
	}
	lib := new(library)
	if err := file.Bind("hackrf_", lib.functions()); err != nil {
		return nil, fmt.Errorf("%w: install libhackrf 2022.09.1 or later", err)
	}
	if lib.init() != success {
		return nil, errors.New("libhackrf cannot reach USB: in a container or a virtual machine, pass /dev/bus/usb through")
	}
	return lib, nil
}

func (l *library) functions() map[string]any {
	return map[string]any{
		"init":                          &l.init,
		"device_list":                   &l.deviceList,
		"device_list_open":              &l.deviceListOpen,
		"device_list_free":              &l.deviceListFree,
		"close":                         &l.close,
		"usb_api_version_read":          &l.usbAPIVersionRead,
		"board_id_read":                 &l.boardIDRead,
		"get_m0_state":                  &l.getM0State,
		"get_clkin_status":              &l.getClkinStatus,
		"is_streaming":                  &l.isStreaming,
		"set_freq":                      &l.setFreq,
		"set_sample_rate_manual":        &l.setSampleRateManual,
		"set_baseband_filter_bandwidth": &l.setBasebandFilterBandwidth,
		"set_lna_gain":                  &l.setLNAGain,
		"set_vga_gain":                  &l.setVGAGain,
		"set_txvga_gain":                &l.setTXVGAGain,
		"set_rx_overrun_limit":          &l.setRXOverrunLimit,
		"set_tx_underrun_limit":         &l.setTXUnderrunLimit,
		"set_amp_enable":                &l.setAmpEnable,
		"set_antenna_enable":            &l.setAntennaEnable,
		"set_clkout_enable":             &l.setClkoutEnable,
		"set_hw_sync_mode":              &l.setHWSyncMode,
		"start_rx":                      &l.startRX,
		"start_tx":                      &l.startTX,
		"enable_tx_flush":               &l.enableTXFlush,
		"stop_tx":                       &l.stopTX,
	}
}

// status is a result code of libhackrf.
type status int32

const (
	success   status = 0
	streaming status = 1
)

// failedTo returns nil on success, and else an error that names the action.
func (s status) failedTo(action string) error {
	var cause string
	switch s {
	case success:
		return nil
	case -2:
		cause = "the value is out of range"
	case -6:
		cause = "the radio is busy"
	case -5, -1000:
		cause = "USB failed; check the cable, and that no other program has the radio"
	default:
		cause = fmt.Sprintf("libhackrf error %d", s)
	}
	return fmt.Errorf("cannot %s: %s", action, cause)
}

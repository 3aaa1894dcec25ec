// Package soapy receives from any radio that has a SoapySDR module, such as a
// USRP, LimeSDR, bladeRF, Airspy, Pluto or SDRplay.
//
// It drives the real libSoapySDR 0.8, which it loads on first use. The
// environment variable HYPERFIX_LIBSOAPYSDR names the library's file when it is
// in an unusual place.
//
// A device is named "soapy:driver=NAME", and then any other arguments that its
// driver takes: "soapy:driver=uhd,serial=31A2B3C". Drivers accept settings that
// they cannot follow, so every one is read back.
package soapy

import (
	"cmp"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"unsafe"

	"github.com/hyperfix/hyperfix/sdr/internal/dynlib"
)

// library is the part of SoapySDR's C interface that we call.
type library struct {
	// After "SoapySDR_".
	getABIVersion func() string
	setLogLevel   func(level int32)
	free          func(unsafe.Pointer)

	// After "SoapySDR".
	clearStrings func(list ***byte, length uint)
	clearKwargs  func(list *kwargs, length uint)

	// After "SoapySDRDevice_".
	lastStatus       func() int32
	lastError        func() string
	enumerateStrArgs func(args string, length *uint) *kwargs
	makeStrArgs      func(args string) handle
	unmake           func(handle)
	getNumChannels   func(d handle, direction int32) uint

	setSampleRate, setGain, setBandwidth               func(d handle, direction int32, channel uint, value float64)
	getSampleRate, getGain, getBandwidth, getFrequency func(d handle, direction int32, channel uint) float64
	setFrequency                                       func(d handle, direction int32, channel uint, hz float64, args *kwargs)
	getSampleRateRange                                 func(d handle, direction int32, channel uint, length *uint) *valueRange
	hasGainMode, getGainMode                           func(d handle, direction int32, channel uint) bool
	setGainMode                                        func(d handle, direction int32, channel uint, automatic bool)
	listAntennas                                       func(d handle, direction int32, channel uint, length *uint) **byte
	setAntenna                                         func(d handle, direction int32, channel uint, name string)
	getAntenna                                         func(d handle, direction int32, channel uint) *byte

	listClockSources, listTimeSources, listSensors func(d handle, length *uint) **byte
	setClockSource, setTimeSource                  func(d handle, name string)
	getClockSource, getTimeSource                  func(handle) *byte
	readSensor                                     func(d handle, name string) *byte
	hasHardwareTime                                func(d handle, what string) bool
	getHardwareTime                                func(d handle, what string) int64
	setHardwareTime                                func(d handle, ns int64, what string)

	getNativeStreamFormat func(d handle, direction int32, channel uint, fullScale *float64) *byte
	setupStream           func(d handle, direction int32, format string, channels *uint, count uint, args *kwargs) handle
	getStreamMTU          func(d, stream handle) uint
	activateStream        func(d, stream handle, flags int32, ns int64, samples uint) int32
	readStream            func(d, stream handle, buffers **byte, samples uint, flags *int32, ns *int64, timeoutUS int) int32
	deactivateStream      func(d, stream handle, flags int32, ns int64)
	closeStream           func(d, stream handle)
}

// handle is a pointer to a SoapySDRDevice or a SoapySDRStream.
type handle uintptr

// kwargs mirrors SoapySDRKwargs.
type kwargs struct {
	size         uint
	keys, values **byte
}

// valueRange mirrors SoapySDRRange.
type valueRange struct{ least, most, _ float64 }

const (
	receive     = 1      // the direction
	flagHasTime = 1 << 2 // of readStream
	logWarnings = 4      // and nothing less grave

	// The results of readStream that are no count of samples.
	timedOut  = -1
	corrupted = -3
	overflow  = -4
)

var sharedLibrary = sync.OnceValues(func() (*library, error) {
	return loadLibrary(dynlib.Names("HYPERFIX_LIBSOAPYSDR", libraryNames)...)
})

var libraryNames = map[string][]string{
	"linux":   {"libSoapySDR.so.0.8"},
	"freebsd": {"libSoapySDR.so.0.8"},
	"darwin":  {"libSoapySDR.0.8.dylib", "/opt/homebrew/lib/libSoapySDR.0.8.dylib", "/usr/local/lib/libSoapySDR.0.8.dylib", "/opt/local/lib/libSoapySDR.0.8.dylib"},
	"windows": {"SoapySDR.dll"},
}

// loadLibrary binds the first of the named files that loads.
func loadLibrary(names ...string) (*library, error) {
	file, err := dynlib.Open(names...)
	if err != nil {
		return nil, fmt.Errorf("cannot load SoapySDR (%w): install it and your radio's module (Debian and Ubuntu: apt install libsoapysdr0.8, "+
			"and one such as soapysdr0.8-module-uhd; macOS: brew install soapysdr; Windows: put SoapySDR.dll on the PATH), "+
			"or name its file in HYPERFIX_LIBSOAPYSDR", err)
	}
	l := new(library)
	if err := cmp.Or(
		file.Bind("SoapySDR_", map[string]any{"getABIVersion": &l.getABIVersion, "setLogLevel": &l.setLogLevel, "free": &l.free}),
		file.Bind("SoapySDR", map[string]any{"Strings_clear": &l.clearStrings, "KwargsList_clear": &l.clearKwargs}),
		file.Bind("SoapySDRDevice_", l.deviceFunctions()),
	); err != nil {
		return nil, fmt.Errorf("%w: install SoapySDR 0.8", err)
	}
	// In 0.7, setupStream has other arguments.
	if version := l.getABIVersion(); version != "0.8" && !strings.HasPrefix(version, "0.8-") {
		return nil, fmt.Errorf("the interface of SoapySDR has the version %s: install SoapySDR 0.8", version)
	}
	l.setLogLevel(logWarnings)
	return l, nil
}

func (l *library) deviceFunctions() map[string]any {
	return map[string]any{
		"lastStatus":            &l.lastStatus,
		"lastError":             &l.lastError,
		"enumerateStrArgs":      &l.enumerateStrArgs,
		"makeStrArgs":           &l.makeStrArgs,
		"unmake":                &l.unmake,
		"getNumChannels":        &l.getNumChannels,
		"setSampleRate":         &l.setSampleRate,
		"getSampleRate":         &l.getSampleRate,
		"getSampleRateRange":    &l.getSampleRateRange,
		"setGain":               &l.setGain,
		"getGain":               &l.getGain,
		"hasGainMode":           &l.hasGainMode,
		"setGainMode":           &l.setGainMode,
		"getGainMode":           &l.getGainMode,
		"setBandwidth":          &l.setBandwidth,
		"getBandwidth":          &l.getBandwidth,
		"setFrequency":          &l.setFrequency,
		"getFrequency":          &l.getFrequency,
		"listAntennas":          &l.listAntennas,
		"setAntenna":            &l.setAntenna,
		"getAntenna":            &l.getAntenna,
		"listClockSources":      &l.listClockSources,
		"setClockSource":        &l.setClockSource,
		"getClockSource":        &l.getClockSource,
		"listTimeSources":       &l.listTimeSources,
		"setTimeSource":         &l.setTimeSource,
		"getTimeSource":         &l.getTimeSource,
		"listSensors":           &l.listSensors,
		"readSensor":            &l.readSensor,
		"hasHardwareTime":       &l.hasHardwareTime,
		"getHardwareTime":       &l.getHardwareTime,
		"setHardwareTime":       &l.setHardwareTime,
		"getNativeStreamFormat": &l.getNativeStreamFormat,
		"setupStream":           &l.setupStream,
		"getStreamMTU":          &l.getStreamMTU,
		"activateStream":        &l.activateStream,
		"readStream":            &l.readStream,
		"deactivateStream":      &l.deactivateStream,
		"closeStream":           &l.closeStream,
	}
}

// try runs calls of one function each, up to the first that fails. The library
// keeps the cause with the thread, and only until the next call.
func (l *library) try(action string, calls ...func()) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	for _, call := range calls {
		if call(); l.lastStatus() != 0 {
			return fmt.Errorf("cannot %s: %s", action, l.lastError())
		}
	}
	return nil
}

// text copies and frees a string that the library has returned.
func (l *library) text(text *byte) string {
	defer l.free(unsafe.Pointer(text))
	return dynlib.String(text)
}

// texts copies and frees the strings that a function lists.
func (l *library) texts(list func(length *uint) **byte) (texts []string) {
	var length uint
	first := list(&length)
	for _, text := range unsafe.Slice(first, length) {
		texts = append(texts, dynlib.String(text))
	}
	l.clearStrings(&first, length)
	return texts
}

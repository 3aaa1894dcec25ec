package soapy

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unsafe"

	"github.com/hyperfix/hyperfix/sdr/internal/dynlib"
)

// Devices names the radios that the installed modules find, as "soapy:KEY=VALUE,...".
// Some modules search the local network for them.
func Devices() ([]string, error) {
	lib, err := sharedLibrary()
	if err != nil {
		return nil, err
	}
	return lib.find("")
}

// find names the radios that fit some arguments.
func (l *library) find(args string) (names []string, err error) {
	var list *kwargs
	var length uint
	if err := l.try("look for radios", func() { list = l.enumerateStrArgs(args, &length) }); err != nil {
		return nil, err
	}
	defer l.clearKwargs(list, length)
	for _, found := range unsafe.Slice(list, length) {
		facts := map[string]string{}
		for i, key := range unsafe.Slice(found.keys, found.size) {
			facts[dynlib.String(key)] = dynlib.String(unsafe.Slice(found.values, found.size)[i])
		}
		names = append(names, deviceName(facts))
	}
	return names, nil
}

// deviceName gives the driver and the serial number, or without one, all that may tell radios apart.
func deviceName(facts map[string]string) string {
	name := "soapy:driver=" + facts["driver"]
	if facts["serial"] != "" {
		return name + ",serial=" + facts["serial"]
	}
	for _, key := range slices.Sorted(maps.Keys(facts)) {
		if value := facts[key]; key != "driver" && key != "label" && value != "" && !strings.Contains(value, ",") {
			name += "," + key + "=" + value
		}
	}
	return name
}

// arguments returns what follows "soapy:". It insists on a driver, or else every
// module would search, and any radio might be taken.
func arguments(name string) (string, error) {
	scheme, args, _ := strings.Cut(name, ":")
	pairs := strings.Split(args, ",")
	if !strings.EqualFold(scheme, "soapy") || strings.ContainsRune(args, 0) ||
		slices.ContainsFunc(pairs, func(pair string) bool { return strings.Index(pair, "=") < 1 }) ||
		!slices.ContainsFunc(pairs, func(pair string) bool { return strings.HasPrefix(strings.TrimSpace(pair), "driver=") }) {
		return "", errors.New("not a SoapySDR radio: write soapy:driver=NAME, and any more as KEY=VALUE after commas")
	}
	return args, nil
}

// device is one receiving channel of an open radio.
type device struct {
	*library
	handle  handle
	channel uint
}

func openDevice(name string) (*device, error) {
	args, err := arguments(name)
	if err != nil {
		return nil, err
	}
	lib, err := sharedLibrary()
	if err != nil {
		return nil, err
	}
	// The library would take the first, and a radio taken for another puts a sensor in the wrong place.
	if names, _ := lib.find(args); len(names) > 1 {
		return nil, fmt.Errorf("%d radios fit: write one of %s", len(names), strings.Join(names, " or "))
	}
	d := &device{library: lib}
	if err := lib.try("open the radio", func() { d.handle = lib.makeStrArgs(args) }); err != nil {
		return nil, fmt.Errorf("%w: check that the driver's module is installed (Debian: soapysdr0.8-module-NAME), "+
			"that the radio is attached, and that no other program has it", err)
	}
	return d, nil
}

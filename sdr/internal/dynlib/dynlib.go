// Package dynlib loads the C libraries of radios at run time, so that programs
// build without cgo and start without those libraries.
package dynlib

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"unsafe"

	"github.com/ebitengine/purego"
)

// Names returns the files to try: the one in an environment variable if that is
// set, and else those for this operating system.
func Names(variable string, byOS map[string][]string) []string {
	if path := os.Getenv(variable); path != "" {
		return []string{path}
	}
	return byOS[runtime.GOOS]
}

// Library is a loaded file. It is never unloaded.
type Library struct {
	name   string
	module uintptr
}

// Open loads the first of the named files that loads. If none does, the error is the first one's.
func Open(names ...string) (Library, error) {
	cause := errors.ErrUnsupported
	for i, name := range names {
		module, err := openModule(name)
		if err == nil {
			return Library{name, module}, nil
		}
		if i == 0 {
			cause = err
		}
	}
	return Library{}, cause
}

// Bind sets each pointer to a Go function to the C function of its name, after a prefix.
func (l Library) Bind(prefix string, functions map[string]any) error {
	for symbol, function := range functions {
		address, err := findSymbol(l.module, prefix+symbol)
		if err != nil {
			return fmt.Errorf("%s has no function %s%s", l.name, prefix, symbol)
		}
		purego.RegisterFunc(function, address)
	}
	return nil
}

// String copies a C string. NULL gives the empty one.
func String(text *byte) string {
	length := 0
	for text != nil && *(*byte)(unsafe.Add(unsafe.Pointer(text), length)) != 0 {
		length++
	}
	return string(unsafe.Slice(text, length))
}

package dsp

import (
	"os"
	"runtime/debug"
	"syscall"
	"testing"
	"unsafe"
)

// fenced returns n zeros that end where an unreadable page begins.
func fenced[T any](t *testing.T, n int) []T {
	t.Helper()
	page, size := os.Getpagesize(), n*int(unsafe.Sizeof(*new(T)))
	usable := (size/page + 1) * page
	memory, err := syscall.Mmap(-1, 0, usable+page, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = syscall.Munmap(memory) })
	if err := syscall.Mprotect(memory[usable:], syscall.PROT_NONE); err != nil {
		t.Fatal(err)
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&memory[usable-size])), n)
}

// A read past the end changes no result, and crashes only now and then.
func TestNothingIsTouchedPastTheEnd(t *testing.T) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	bytesPerSample := map[string]int{"FromInt16": 4, "ToInt16": 4, "Gaussian": 8}
	for _, n := range []int{8, 37, 64, 203} {
		for name, kernel := range kernels {
			source, weights := n, n
			if step := map[string]int{"Filter": 1, "Decimate": 3}[name]; step > 0 {
				source, weights = (n-1)*step+31, 31
			}
			o := operands{
				fenced[complex64](t, n), fenced[complex64](t, source), fenced[complex64](t, n),
				fenced[float32](t, n), fenced[float32](t, weights), fenced[byte](t, n*max(2, bytesPerSample[name])),
			}
			func() {
				defer func() {
					if fault := recover(); fault != nil {
						t.Errorf("%s on %d samples: %v", name, n, fault)
					}
				}()
				kernel(o, n)
			}()
		}
	}
}

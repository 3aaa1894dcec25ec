//go:build !linux

package sigmf

// enlargePipe does nothing where the size of a pipe is fixed.
func enlargePipe(any) {}

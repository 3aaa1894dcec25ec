package main

import (
	"os"
	"runtime"
	"runtime/debug"
)

// ballast is never touched, so it takes no memory. It makes the heap seem large enough that
// small windows do not call for a collection every few milliseconds.
var ballast []byte //nolint:unused // it only has to be reachable

// tuneHeap suits the collector to samples, which are reused and cost nothing to collect.
// The default would let garbage grow as large again as they are.
func tuneHeap() {
	if os.Getenv("GOGC") == "" {
		// The runtime clears all of a block that begins on used pages. So a small one takes
		// those first, and no collection may free others in between.
		debug.SetGCPercent(-1)
		first := make([]byte, 2<<20)
		ballast = make([]byte, 22<<20)
		preferHugePages(64 << 20)
		runtime.KeepAlive(first)
		debug.SetGCPercent(30)
	}
}

package main

import (
	"os"
	"runtime/debug"
)

// ballast is never touched, so it takes no memory. It makes the heap seem large enough that
// small windows do not call for a collection every few milliseconds.
var ballast []byte //nolint:unused // it only has to be reachable

// tuneHeap suits the collector to samples, which are reused and cost nothing to collect.
// The default would let garbage grow as large again as they are.
func tuneHeap() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(30)
		ballast = make([]byte, 24<<20)
		preferHugePages(64 << 20)
	}
}

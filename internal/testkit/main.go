package testkit

import (
	"flag"
	"runtime/debug"
	"testing"
)

// RunTrials is the TestMain of a package whose tests make many small random
// trials. Those leave only garbage, and collecting it every few megabytes takes
// a quarter of their time. Benchmarks keep the default collector.
func RunTrials(m *testing.M) {
	flag.Parse()
	if flag.Lookup("test.bench").Value.String() == "" {
		debug.SetGCPercent(1600)
		debug.SetMemoryLimit(256 << 20)
	}
	m.Run()
}

package main

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// preferHugePages marks the addresses that the heap will grow into. Faults on small pages
// would take a tenth of a short run, and the transforms miss the TLB less.
func preferHugePages(bytes int) {
	_ = unix.Madvise(make([]byte, bytes), unix.MADV_HUGEPAGE) // it is only advice
	runtime.GC()                                              // which frees those addresses for use
}

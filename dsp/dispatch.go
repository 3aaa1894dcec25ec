package dsp

import (
	"runtime"

	"golang.org/x/sys/cpu"
)

//go:generate go -C _asm run .

// Functions named …Vec are assembly. They work on whole blocks, need at least
// one, and check no bounds. The Go code that follows each call is its twin: it
// does the samples that are left, which without assembly are all of them.

// lanes is the number of samples in a block.
const lanes = 8

// wideLanes is that number with AVX-512. Most kernels take such blocks by
// themselves, where the length allows it.
const wideLanes = 2 * lanes

// laneOrder is which sample of a block each vector lane holds.
var (
	laneOrder     = [lanes]int{0, 1, 4, 5, 2, 3, 6, 7}
	wideLaneOrder = [wideLanes]int{0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15}
)

// vectorized says whether to call assembly. Tests turn it off to get the twins.
var vectorized = hasAssembly && (runtime.GOARCH == "arm64" || cpu.X86.HasAVX2 && cpu.X86.HasFMA)

// widened says whether assembly may use AVX-512. CPUs that lack VBMI2 lower their clock too much for it.
var widened = vectorized && cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VBMI2

// inBlocks returns how many of n samples are for assembly to do. It panics if
// the other slices have room for fewer than n.
func inBlocks(n, room int) int {
	if room < n {
		panic("dsp: slice too short")
	}
	if !vectorized {
		return 0
	}
	return n &^ (lanes - 1)
}

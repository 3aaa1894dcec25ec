//go:build !unix

package main

import (
	"math"
	"os"
)

// peakBytes is not measured here.
func peakBytes(*os.ProcessState) float64 { return math.NaN() }

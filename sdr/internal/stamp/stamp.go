// Package stamp judges a timestamp by how it is written.
package stamp

import "strings"

const (
	// WholeDecimals or fewer are either a trigger's, and exact, or far too coarse.
	WholeDecimals = 3
	// ExactDecimals or more leave a rounding that does not matter.
	ExactDecimals = 9
)

// Decimals counts the digits of a timestamp's fraction of a second.
func Decimals(datetime string) int {
	_, fraction, _ := strings.Cut(strings.Replace(datetime, ",", ".", 1), ".")
	return len(fraction) - len(strings.TrimLeft(fraction, "0123456789"))
}

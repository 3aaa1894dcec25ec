// Package stamp judges a timestamp by how it is written.
package stamp

import "strings"

// A time with at most WholeDecimals is either a trigger's, and exact, or far too
// coarse. From ExactDecimals on, its rounding does not matter.
const WholeDecimals, ExactDecimals = 3, 9

// Decimals counts the digits of a timestamp's fraction of a second.
func Decimals(datetime string) int {
	_, fraction, _ := strings.Cut(strings.Replace(datetime, ",", ".", 1), ".")
	return len(fraction) - len(strings.TrimLeft(fraction, "0123456789"))
}

package tdoa

import (
	"cmp"
	"math"
	"math/big"
	"strconv"
	"strings"
)

// stepOf returns how finely a number, in the form that strconv reads, was
// written: its last digit that is not 0, or the spacing of float64 there if one of
// them prints like this. That is 238 ns for seconds since 1970. Zero has no step.
func stepOf(text string) float64 {
	mantissa, exponent, _ := strings.Cut(strings.ToLower(text), "e")
	whole, fraction, _ := strings.Cut(strings.TrimLeft(mantissa, "+-"), ".")
	significant := strings.TrimRight(whole+fraction, "0")
	value, err := strconv.ParseFloat(text, 64)
	if significant == "" || err != nil {
		return 0
	}
	power, _ := strconv.Atoi(exponent) // absent is 0
	stepS := math.Pow10(power + len(whole) - len(significant))
	if spacing := math.Nextafter(math.Abs(value), math.Inf(1)) - math.Abs(value); spacing > max(stepS, 1.0/picosPerSecond) {
		if exact, ok := new(big.Rat).SetString(text); ok {
			if offS, _ := exact.Sub(exact, new(big.Rat).SetFloat64(value)).Float64(); math.Abs(offS) <= stepS/2 {
				return spacing
			}
		}
	}
	return stepS
}

// stepS is stepOf for a number in the unit u.
func (u unit) stepS(text string) float64 {
	step := stepOf(text)
	if u.exponent != 0 { // by way of the text, so that a step of 1 ns is exactly 1e-9
		step, _ = strconv.ParseFloat(u.shift(strconv.FormatFloat(step, 'e', -1, 64)), 64)
	}
	return step * cmp.Or(u.factor, 1)
}

// resolutionS returns the step that the times of one event were rounded to: the
// finest of any, since zeros at the end may be dropped or padded.
func resolutionS(stepsS []float64) float64 {
	stepS := math.Inf(1)
	for _, d := range stepsS {
		if d > 0 {
			stepS = min(stepS, d)
		}
	}
	if math.IsInf(stepS, 1) || stepS <= 1.0/picosPerSecond {
		return 0
	}
	return min(stepS, maxDelayS)
}

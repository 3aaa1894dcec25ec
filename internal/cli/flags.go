package cli

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/tdoa"
)

// value adapts a parser to pflag. In any flag's usage text, a `WORD` in back
// quotes names the value in the help.
type value[T any] struct {
	target *T
	kind   string
	parse  func(string) (T, error)
	format func(T) string
}

func (v value[T]) Type() string   { return v.kind }
func (v value[T]) String() string { return v.format(*v.target) }

func (v value[T]) Set(text string) error {
	parsed, err := v.parse(text)
	if err == nil {
		*v.target = parsed
	}
	return err
}

// QuantityVar declares a flag for a frequency, rate or count, such as 433.92M,
// that cannot be negative. Its default is what *target holds.
func QuantityVar(flags *pflag.FlagSet, target *float64, name, usage string) {
	flags.Var(value[float64]{target, "HZ", notNegative(tdoa.ParseQuantity), func(v float64) string {
		return compact(v, tdoa.FormatQuantity(v, ""))
	}}, name, usage)
}

const durationKind = "DURATION"

// DurationVar declares a flag for seconds, such as 60ms, that cannot be
// negative. Its default is what *target holds.
func DurationVar(flags *pflag.FlagSet, target *float64, name, usage string) {
	flags.Var(value[float64]{target, durationKind, notNegative(tdoa.ParseDuration), func(v float64) string {
		return compact(v, tdoa.FormatDuration(v))
	}}, name, usage)
}

// NumberVar declares a flag for a finite plain number of either sign. Its
// default is what *target holds.
func NumberVar(flags *pflag.FlagSet, target *float64, name, usage string) {
	flags.Var(value[float64]{target, "NUMBER", func(text string) (float64, error) {
		v, err := strconv.ParseFloat(text, 64)
		if err != nil || strings.ContainsAny(text, "nN") { // NaN and Inf
			return 0, errors.New("write a plain number, like 343 or 2.5e8")
		}
		return v, nil
	}, func(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }}, name, usage)
}

// ChoiceVar declares a flag that takes one of some words, in any letter case.
// Its default is what *target holds.
func ChoiceVar[T ~string](flags *pflag.FlagSet, target *T, name, usage string, choices ...T) {
	words := make([]string, len(choices))
	for i, choice := range choices {
		words[i] = string(choice)
	}
	flags.Var(value[T]{target, "NAME", func(text string) (T, error) {
		if i := slices.Index(words, strings.ToLower(text)); i >= 0 {
			return choices[i], nil
		}
		return "", fmt.Errorf("choose from %s", strings.Join(words, ", "))
	}, func(v T) string { return string(v) }}, name, usage)
	flags.Lookup(name).Annotations = map[string][]string{choicesKey: words}
}

func notNegative(parse func(string) (float64, error)) func(string) (float64, error) {
	return func(text string) (float64, error) {
		v, err := parse(text)
		if err == nil && v < 0 {
			err = errors.New("it cannot be negative")
		}
		return v, err
	}
}

// compact writes a default as one would type it. pflag hides a default of "0".
func compact(v float64, text string) string {
	if v == 0 {
		return "0"
	}
	return strings.NewReplacer(" ", "", "µ", "u").Replace(text)
}

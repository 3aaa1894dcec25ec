package testkit

import (
	"fmt"
	"strings"
	"testing"
)

// Must returns value, and panics on an error. It is for setting a test up.
func Must[T any](value T, err error) T {
	MustDo(err)
	return value
}

// MustDo is Must for a call without a value, where no test is at hand.
func MustDo(err error) {
	if err != nil {
		panic(err)
	}
}

// NoError ends the test on an error.
func NoError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// WantWords checks that text, such as an error or a list of warnings, is not
// nil and says each of words.
func WantWords(t testing.TB, text any, words ...string) {
	t.Helper()
	for _, word := range words {
		if text == nil || !strings.Contains(fmt.Sprint(text), word) {
			t.Errorf("%q is not in: %v", word, text)
		}
	}
}

package tdoa

import (
	"regexp"
	"sync"
)

// lazyPattern compiles at first use. Most runs need few of this package's
// patterns, and compiling them all adds a millisecond to every start.
func lazyPattern(expr string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expr) })
}

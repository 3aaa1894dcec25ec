// Package compat tests that files of earlier releases still open, and that the
// fields of their output are still written. It holds only tests.
package compat

package cli

// version is the release. The Makefile reads it here to name the packages.
const version = "0.1.0"

// Version returns the release of hyperfix.
func Version() string { return version }

package main

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

//go:embed peers/*.c peers/*.py
var peerSources embed.FS

var (
	errNoSciPy = errors.New("no Python with SciPy: apt install python3-scipy, or pip install scipy")
	errNoFFTW  = errors.New("no C compiler with FFTW: apt install gcc libfftw3-dev, or brew install fftw")
)

func (b *bench) unpack(name string) (string, error) {
	text, err := peerSources.ReadFile("peers/" + name)
	if err != nil {
		return "", err
	}
	path := filepath.Join(b.work, name)
	return path, os.WriteFile(path, text, 0o600)
}

// compile builds a C peer for this processor, and returns the program's path.
func (b *bench) compile(ctx context.Context, name string) (string, error) {
	probe := exec.CommandContext(ctx, "cc", "-E", "-")
	probe.Stdin = strings.NewReader("#include <fftw3.h>\n")
	if probe.Run() != nil {
		return "", errNoFFTW
	}
	source, err := b.unpack(name + ".c")
	if err != nil {
		return "", err
	}
	program := filepath.Join(b.work, name)
	cc := job{argv: []string{"cc", "-O3", "-march=native", "-ffast-math", "-o", program, source, "-lfftw3f", "-lm"}}
	_, err = cc.run(ctx)
	return program, err
}

// findSciPy returns an interpreter that has SciPy, and SciPy's version. Debian's
// package serves only the system's own interpreter.
func findSciPy(ctx context.Context) (python, version string, err error) {
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		out, err := exec.CommandContext(ctx, python, "-c", "import scipy; print(scipy.__version__)").Output()
		if err == nil {
			return python, strings.TrimSpace(string(out)), nil
		}
	}
	return "", "", errNoSciPy
}

// skipMissing turns the lack of a peer into a note.
func (b *bench) skipMissing(err error) error {
	if errors.Is(err, errNoSciPy) || errors.Is(err, errNoFFTW) {
		fmt.Fprintln(b.out, "left out:", err)
		return nil
	}
	return err
}

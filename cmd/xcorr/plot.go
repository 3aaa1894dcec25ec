package main

import (
	"bytes"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/internal/plots"
)

// Linking gonum/plot adds about 1 ms to every start of xcorr: the best of 60 starts
// of an empty program with and without it, on an AMD EPYC.

// checkPlot refuses a --plot that would replace anything which the run reads, or that cannot be written.
func checkPlot(s *settings, args []string) error {
	if len(args) == 0 {
		args = []string{"-"}
	}
	file, err := cli.NewResultFile("--plot", s.plot, append(input.Files(args), s.input.NetworkPath, s.responses.Log, s.responses.Ready)...)
	if err != nil {
		return err
	}
	return file.Probe()
}

// savePicture leaves an earlier file as it was if the picture cannot be drawn or written.
func savePicture(path string, picture *plots.Correlation) error {
	var image bytes.Buffer
	if err := picture.Render(&image); err != nil {
		return err
	}
	file, err := cli.NewResultFile("--plot", path)
	if err != nil {
		return err
	}
	return file.Save(image.Bytes())
}

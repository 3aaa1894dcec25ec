package main

import (
	"bytes"
	"os"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/plots"
)

// savePicture leaves an earlier file as it was if the picture cannot be drawn.
func savePicture(path string, picture *plots.Correlation) error {
	var image bytes.Buffer
	if err := picture.Render(&image); err != nil {
		return err
	}
	if err := os.WriteFile(path, image.Bytes(), 0o666); err != nil {
		return cli.FileError(err, "give --plot a place that can be written")
	}
	return nil
}

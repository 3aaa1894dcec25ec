package iqfile

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
)

const unpack = "the file is compressed: unpack it first"

// foreignFormats would pass for raw samples, and give nonsense.
var foreignFormats = []struct{ magic, complaint string }{
	{"\x1f\x8b\x08\x00", unpack}, {"\x1f\x8b\x08\x08", unpack}, {"\xfd7zXZ", unpack}, {"\x28\xb5\x2f\xfd", unpack},
	{"BZh91AY", unpack}, {"PK\x03\x04", unpack}, {"7z\xbc\xaf", unpack}, {"ZIQ_", unpack},
	{"fLaC", "FLAC is not supported: convert it to WAV"},
	{"RIFX", "big-endian WAV is not supported: convert it to ordinary WAV"},
	{"riff\x2e\x91\xcf\x11", "Wave64 is not supported: convert it to RF64"},
	{"\x93NUMPY", "NumPy's format is not supported: write the array with tofile, and pass --datatype"},
	{"\x89HDF", "HDF5 is not supported: export the samples as raw IQ"},
	{"MATLAB ", "MAT files are not supported: export the samples as raw IQ"},
	{"version https://git-lfs", "this is a Git LFS pointer, not the recording: run git lfs pull"},
	{`{"type":"tdoa"`, "these are measurements, not IQ: give them to locate"},
}

func refuseForeign(head []byte, extension string) error {
	for _, format := range foreignFormats {
		if bytes.HasPrefix(head, []byte(format.magic)) {
			return errors.New(format.complaint)
		}
	}
	switch extension {
	case "wav", "rf64", "sdriq":
		return fmt.Errorf("this is not a %s file, or its header is damaged: if it holds raw IQ, rename it and pass --datatype and --rate", strings.ToUpper(extension))
	case "csv", "toml", "json", "jsonl", "txt", "md":
		return errors.New("this is a text file, not a recording: a network file goes after --network")
	}
	return refuseText(head)
}

// CheckRaw reports why data that begins with head is not raw samples.
func CheckRaw(head []byte) error {
	if HasHeader(head) {
		return errors.New("it starts with a header, not with raw samples: give it as a recording")
	}
	return refuseForeign(head, "")
}

// Package iqfile reads the recordings that SDR programs write, other than SigMF:
// WAV in its many dialects, KiwiSDR's among them, SDRangel's .sdriq, GNU Radio's
// file meta format, and raw samples described by their file name.
package iqfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Hints stand in for what a file's header does not say, and come before its
// name. Zero is "not known".
type Hints struct {
	// Type is that of raw samples. For a WAV, it tells whether the channels are
	// I and Q or each a real signal.
	Type   sdr.Datatype
	RateHz float64
	FreqHz float64
}

// Named returns what a file's name says beyond doubt. A lone "5m" or "10k" may
// well be a distance, so it is left out, though Read uses it for want of a hint.
func Named(name string) Hints {
	n := parseName(name)
	if n.vagueRate {
		n.rateHz = 0
	}
	if n.vagueFreq {
		n.freqHz = 0
	}
	return Hints{n.datatype, n.rateHz, n.freqHz}
}

// HeadBytes is how much of a file HasHeader needs to see.
const HeadBytes = sdriqHeaderBytes

// HasHeader reports whether a file that begins with head describes itself, and
// so is not raw samples.
func HasHeader(head []byte) bool { return isWAV(head) || isSDRIQ(head) || IsFileMeta(head) }

// Read finds the tracks in size bytes of file, which must stay open while they
// are in use. There is one for each receiver in the file, usually just one. The
// name gives the sensor's id, and whatever else the content does not.
func Read(name string, file io.ReaderAt, size int64, hints Hints) ([]sdr.Track, error) {
	tracks, err := read(io.NewSectionReader(file, 0, size), parseName(name), hints)
	return labelled(name, tracks, err)
}

func labelled(name string, tracks []sdr.Track, err error) ([]sdr.Track, error) {
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	for i := range tracks {
		tracks[i].File = name
	}
	return tracks, nil
}

func read(file *io.SectionReader, name fileName, hints Hints) ([]sdr.Track, error) {
	head := make([]byte, min(file.Size(), maxChunkBytes))
	if n, err := file.ReadAt(head, 0); n < len(head) {
		return nil, err
	}
	switch {
	case len(head) == 0:
		return nil, errors.New("the file is empty")
	case isWAV(head):
		return readWAV(file, name, hints)
	case isSDRIQ(head):
		return readSDRIQ(file, head, name)
	case IsFileMeta(head):
		return readFileMeta(file, file, name, hints)
	}
	if err := refuseForeign(head, name.extension); err != nil {
		return nil, err
	}
	description, err := name.describe(hints)
	if err != nil {
		return nil, err
	}
	return []sdr.Track{newTrack(description, name.stamp, file, file.Size())}, nil
}

func (n fileName) describe(hints Hints) (sdr.Recording, error) {
	r := sdr.Recording{
		Sensor: n.sensor, Timing: tdoa.TimingNone,
		Type: cmp.Or(hints.Type, n.datatype, n.likelyType), RateHz: cmp.Or(hints.RateHz, n.rateHz),
	}
	r.FreqHz = cmp.Or(hints.FreqHz, n.frequency(r.RateHz))
	const types = "--datatype (cu8 from rtl_sdr, ci8 from hackrf_transfer, cf32_le from GNU Radio)"
	switch {
	case r.Type == "" && r.RateHz == 0:
		return r, errors.New("neither a header nor the name gives the sample type and rate: for raw IQ, pass " + types + " and --rate")
	case r.Type == "":
		return r, errors.New("neither a header nor the name gives the sample type: for raw IQ, pass " + types)
	case r.RateHz == 0:
		return r, errors.New("the name does not give the sample rate: pass --rate, such as --rate 2.048M")
	}
	if n.datatype != "" && n.datatype != r.Type {
		r.Warnings = append(r.Warnings, fmt.Sprintf("read as %s by --datatype, though its name says %s", r.Type, n.datatype))
	}
	if n.rateHz != 0 && math.Abs(n.rateHz-r.RateHz) > 1e-6 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("read at %s by --rate, though its name says %s",
			tdoa.FormatQuantity(r.RateHz, "S/s"), tdoa.FormatQuantity(n.rateHz, "S/s")))
	}
	return r, r.Validate()
}

const endsWithinSample = "its data ends within a sample: it was cut short, or is of another datatype"

// newTrack makes a track of size bytes of unbroken samples.
func newTrack(head sdr.Recording, s stamp, data io.ReaderAt, size int64) sdr.Track {
	sampleBytes := int64(head.Type.Size())
	track := sdr.Track{Sensor: head.Sensor, Runs: []sdr.Run{{Head: head, Samples: size / sampleBytes, Data: data}}}
	s.apply(&track)
	if size%sampleBytes != 0 {
		track.Warn(endsWithinSample)
	}
	return track
}

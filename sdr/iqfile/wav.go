package iqfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/internal/layout"
	"github.com/hyperfix/hyperfix/tdoa"
)

// The format tags of a fmt chunk.
const (
	tagPCM        = 1
	tagFloat      = 3
	tagExtensible = 0xfffe
)

// wavFormat is a fmt chunk.
type wavFormat struct {
	channels   int
	width      int    // bytes in one channel's sample
	component  string // its SigMF name, such as "i16_le"
	rateHz     float64
	frameBytes int // as stated, which some writers get wrong
}

func parseFormat(body []byte) (wavFormat, error) {
	if len(body) < 16 {
		return wavFormat{}, errors.New("the WAV header is damaged or cut short: its fmt chunk is incomplete")
	}
	tag, bits := le.Uint16(body), int(le.Uint16(body[14:]))
	if tag == tagExtensible && len(body) >= 26 {
		tag = le.Uint16(body[24:]) // the subformat's GUID begins with the plain tag
	}
	f := wavFormat{channels: int(le.Uint16(body[2:])), width: (bits + 7) / 8, rateHz: float64(le.Uint32(body[4:]))}
	if f.channels == 0 || f.channels > 2*tdoa.MaxSensors {
		return f, fmt.Errorf("the WAV header is damaged: it states %d channels", f.channels)
	}
	if f.frameBytes = int(le.Uint16(body[12:])); f.width == 3 && f.frameBytes == 4*f.channels {
		f.width = 4 // 24 bits in a container of 32
	}
	switch tag {
	case tagPCM:
		f.component = map[int]string{1: "u8", 2: "i16_le", 3: "i32_le", 4: "i32_le"}[f.width]
	case tagFloat:
		f.component = map[int]string{4: "f32_le", 8: "f64_le"}[f.width]
	}
	if f.component == "" {
		return f, fmt.Errorf("WAV format %d with %d bits is not supported: convert it to PCM of 8 to 32 bits, or to float", tag, bits)
	}
	return f, nil
}

// components returns 2 if the channels are pairs of I and Q, and 1 if each is a
// real signal.
func (f wavFormat) components(hint sdr.Datatype) (int, error) {
	switch {
	case f.channels == 1 || hint.IsReal():
		return 1, nil
	case f.channels == 2 || (f.channels%2 == 0 && hint != ""):
		return 2, nil
	case f.channels%2 == 0:
		return 0, fmt.Errorf("the WAV has %d channels, where IQ has 2: pass --datatype c%s if they are pairs of I and Q, or r%[2]s if each is a real signal", f.channels, f.component)
	}
	return 0, fmt.Errorf("the WAV has %d channels, where IQ has 2: pass --datatype r%s if each is a real signal", f.channels, f.component)
}

func readWAV(file *io.SectionReader, name fileName, hints Hints) ([]sdr.Track, error) {
	r, err := readRIFF(file)
	if err != nil {
		return nil, err
	}
	format, err := parseFormat(r.format)
	if err != nil {
		return nil, err
	}
	components, err := format.components(hints.Type)
	if err != nil {
		return nil, err
	}
	aux := parseAuxi(r.auxi)
	head := sdr.Recording{
		Type:   sdr.Datatype(" rc"[components:components+1] + format.component),
		RateHz: cmp.Or(format.rateHz, aux.rateHz, hints.RateHz),
	}
	head.FreqHz = aux.frequency(cmp.Or(hints.FreqHz, name.frequency(head.RateHz)))
	if head.RateHz == 0 {
		return nil, errors.New("the WAV header gives a sample rate of zero: pass --rate")
	}
	frameBytes := int64(format.channels * format.width)
	if format.frameBytes != 0 && int64(format.frameBytes) != frameBytes {
		r.warnings = append(r.warnings, fmt.Sprintf("the WAV header contradicts itself: read by its bits and channels, as %d bytes a frame, not the stated %d",
			frameBytes, format.frameBytes))
	}
	tracks := make([]sdr.Track, format.channels/components)
	for i := range tracks {
		head.Sensor, head.Warnings = layout.ChannelID(name.sensor, i, len(tracks)), slices.Clone(r.warnings)
		data := layout.Channel{Frames: &r.data, Channels: len(tracks), Index: i, Components: components, Width: format.width}
		whole := sdr.Run{Head: head, Samples: r.data.Size() / frameBytes, Data: data.Reader()}
		if len(r.stamps) > 0 {
			tracks[i] = kiwiTrack(whole, r.stamps, frameBytes, name.stamp)
		} else {
			tracks[i] = newTrack(head, aux.start(name.stamp), whole.Data, whole.Samples*int64(head.Type.Size()))
		}
	}
	return tracks, nil
}

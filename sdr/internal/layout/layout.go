// Package layout presents samples that lie scattered in a file as one plain array.
package layout

import (
	"io"
	"sort"
	"strconv"
)

// Chunks reads stretches of a file as if they lay end to end.
type Chunks struct {
	File   io.ReaderAt
	chunks []chunk
}

type chunk struct {
	offset int64 // in the file
	end    int64 // in the whole
}

// Append adds size bytes at offset in the file.
func (c *Chunks) Append(offset, size int64) {
	c.chunks = append(c.chunks, chunk{offset, c.Size() + size})
}

// Size returns the bytes in all chunks.
func (c *Chunks) Size() int64 { return c.begin(len(c.chunks)) }

func (c *Chunks) begin(i int) int64 {
	if i == 0 {
		return 0
	}
	return c.chunks[i-1].end
}

// ReadAt implements io.ReaderAt.
func (c *Chunks) ReadAt(p []byte, offset int64) (int, error) {
	done := 0
	for i := sort.Search(len(c.chunks), func(i int) bool { return c.chunks[i].end > offset }); done < len(p); i++ {
		if i == len(c.chunks) {
			return done, io.EOF
		}
		at := offset + int64(done)
		part := p[done:][:min(int64(len(p)-done), c.chunks[i].end-at)]
		n, err := c.File.ReadAt(part, c.chunks[i].offset+at-c.begin(i))
		if done += n; n < len(part) {
			return done, err
		}
	}
	return done, nil
}

// Channel reads one channel out of interleaved frames. Offsets and lengths must
// be whole samples.
type Channel struct {
	Frames     io.ReaderAt
	Channels   int // in a frame
	Index      int // the one to read
	Components int // in a sample: 1 or 2
	Width      int // bytes in a component; 3 is widened to 4, little-endian
}

// Reader returns the channel's samples, directly if the frames hold nothing else.
func (c Channel) Reader() io.ReaderAt {
	if c.Channels == 1 && c.Width != 3 {
		return c.Frames
	}
	return c
}

const scratchBytes = 1 << 16

// ReadAt implements io.ReaderAt.
func (c Channel) ReadAt(p []byte, offset int64) (int, error) {
	pad := 0
	if c.Width == 3 {
		pad = 1
	}
	in, out := c.Components*c.Width, c.Components*(c.Width+pad)
	frame := c.Channels * in
	scratch := make([]byte, max(1, scratchBytes/frame)*frame)
	done := 0
	for len(p)-done >= out {
		frames := scratch[:min(len(scratch)/frame, (len(p)-done)/out)*frame]
		if n, err := c.Frames.ReadAt(frames, (offset+int64(done))/int64(out)*int64(frame)); n < len(frames) {
			return done, err
		}
		for ; len(frames) > 0; frames = frames[frame:] {
			for i := range c.Components {
				p[done] = 0
				done += pad + copy(p[done+pad:], frames[c.Index*in+i*c.Width:][:c.Width])
			}
		}
	}
	return done, nil
}

// ChannelID names the sensor on one of a recording's channels.
func ChannelID(recording string, index, channels int) string {
	if channels == 1 {
		return recording
	}
	return recording + "-" + strconv.Itoa(index)
}

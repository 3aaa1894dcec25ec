package tdoa

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\ufeff"

// NewTextReader returns r as UTF-8 without a byte-order mark. It recognises
// UTF-16 and UTF-32 by their mark or, failing that, by the zero bytes of their
// first ASCII characters. Anything else passes through as it is.
func NewTextReader(r io.Reader) io.Reader { return &textReader{raw: r} }

// textReader sniffs at the first Read, so that making one never blocks.
type textReader struct {
	raw, decoded io.Reader
}

func (t *textReader) Read(p []byte) (int, error) {
	if t.decoded == nil {
		buffered := bufio.NewReader(t.raw)
		head, err := buffered.Peek(4)
		if err != nil && !errors.Is(err, io.EOF) {
			return 0, err
		}
		t.decoded = buffered
		if wide := wideEncoding(head); wide != nil {
			t.decoded = wide.NewDecoder().Reader(buffered)
		} else if bytes.HasPrefix(head, []byte(byteOrderMark)) {
			_, _ = buffered.Discard(len(byteOrderMark)) // already buffered
		}
	}
	return t.decoded.Read(p)
}

func wideEncoding(head []byte) encoding.Encoding {
	zeros := make([]byte, len(head))
	for i, b := range head {
		zeros[i] = "0x"[min(b, 1)]
	}
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch pattern := string(zeros); {
	case starts("\xff\xfe\x00\x00"), pattern == "x000":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\x00\x00\xfe\xff"), pattern == "000x":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case starts("\xff\xfe"), pattern == "x0x0":
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xfe\xff"), pattern == "0x0x":
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

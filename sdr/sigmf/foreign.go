package sigmf

import (
	"bytes"
	"fmt"
	"unicode"
	"unicode/utf8"
)

// describe says what kind of data begins with head.
func describe(head []byte) string {
	text := bytes.TrimLeft(head, "\ufeff \t\r\n")
	switch {
	case len(bytes.Trim(head, "\x00")) == 0:
		return "a long run of zeros (for raw IQ, pass --datatype and --rate)"
	case bytes.HasPrefix(text, []byte(`{"type":"tdoa"`)):
		return "JSON Lines of measurements (which locate reads)"
	case bytes.HasPrefix(text, []byte("{")) && isText(head):
		return "JSON text"
	case bytes.HasPrefix(head, []byte("\xff\xfe")):
		return "UTF-16 text (as pipes in PowerShell before 7.4 make of anything)"
	case isText(head):
		return fmt.Sprintf("text (%.40q)", text)
	case bytes.HasPrefix(head, []byte("\x1f\x8b\x08")):
		return "gzip data (unpack it first)"
	}
	return "unknown binary data (for raw IQ, pass --datatype and --rate)"
}

func isText(head []byte) bool {
	for len(head) >= utf8.UTFMax || (len(head) > 0 && utf8.FullRune(head)) {
		r, size := utf8.DecodeRune(head)
		if r == utf8.RuneError || (unicode.IsControl(r) && !unicode.IsSpace(r)) {
			return false
		}
		head = head[size:]
	}
	return true
}

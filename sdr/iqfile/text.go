package iqfile

import (
	"bytes"
	"fmt"
	"io"
	"regexp"
	"slices"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Samples can be printable for a long time: 8 bits of a slow carrier are. So text must
// also have a shape that a waveform hardly ever takes.
var textShapes = sync.OnceValue(func() (p struct {
	markup, word, rare *regexp.Regexp
	prose              []*regexp.Regexp
}) {
	p.markup = regexp.MustCompile(`^\s*(<\?xml|<!--|<[A-Za-z][\w:-]{2,30}( [\w:-]+=|>\s*<)|\{\s*"\w+"\s*:|\{[A-Z]{4,}: ` +
		`|[A-Za-z_]{3,30} *[=:] *(['"]\w{2}|\d{3}))`)
	p.prose = []*regexp.Regexp{
		regexp.MustCompile(`^(?s:.{7,}?\n)`),                                   // the first line
		regexp.MustCompile(`^(?s:.{7,}\n)`),                                    // all lines
		regexp.MustCompile(`^.*?[A-Za-z]{2}[:=,]? +[\w=].*[\w:=,] +[\w'"]{2}`), // words between spaces
	}
	p.word = regexp.MustCompile(`[a-z]{2}|[A-Z]{4}|\d{3}|\d[,. ]-?\d`)
	p.rare = regexp.MustCompile("[!$%&*+;<>?@\\\\^`{|}~]+|[a-z][A-Z]|\\d[A-Za-z]\\d")
	return p
})

// isText takes printable bytes.
func isText(text []byte) bool {
	const shortest, rareShare = 8, 0.1
	p := textShapes()
	return len(text) >= shortest && p.markup.Match(text) || slices.ContainsFunc(p.prose, func(shape *regexp.Regexp) bool {
		prose := shape.Find(text)
		return p.word.Match(prose) && float64(len(p.rare.FindAll(prose, -1))) <= rareShare*float64(len(prose))
	})
}

// refuseText reports text at the head of raw samples. Taken for samples, it would
// delay each file by the length of its own header.
func refuseText(head []byte) error {
	decoded := head
	if bytes.HasPrefix(head, []byte("\xff\xfe")) || bytes.HasPrefix(head, []byte("\xfe\xff")) {
		decoded, _ = io.ReadAll(tdoa.NewTextReader(bytes.NewReader(head))) // as much as decodes
	}
	text := decoded[:textBytes(decoded)]
	if !isText(bytes.TrimPrefix(text, []byte("\ufeff"))) {
		return nil
	}
	remedy := "cut the header off with tail -c, or give its length as core:header_bytes in SigMF metadata"
	if rest := bytes.TrimLeft(head[min(len(text), len(head)):], "\x00"); len(rest) > 0 && len(head)-len(rest) > len(text) {
		remedy += fmt.Sprintf(" (the text and the zeros after it take %d bytes)", len(head)-len(rest))
	}
	return fmt.Errorf("it starts with text (%.40q), not with samples: %s", text, remedy)
}

// textBytes returns the length of the printable UTF-8 at the start of data.
func textBytes(data []byte) (n int) {
	for n < len(data) {
		r, size := utf8.DecodeRune(data[n:])
		if r == utf8.RuneError || unicode.IsControl(r) && r != '\n' && r != '\r' && r != '\t' {
			break
		}
		n += size
	}
	return n
}

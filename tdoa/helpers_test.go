package tdoa

import (
	"errors"
	"io"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one with %q", err, part)
		}
	}
}

func readAll(text string) (all []Measurement, err error) {
	for r := NewReader("in.txt", strings.NewReader(text)); ; {
		m, err := r.Read()
		if errors.Is(err, io.EOF) {
			return all, nil
		} else if err != nil {
			return all, err
		}
		all = append(all, m)
	}
}

// savedForms returns text as editors on various systems would save it.
func savedForms(t *testing.T, text string) map[string]string {
	t.Helper()
	forms := map[string]string{
		"clean":            text,
		"mark":             byteOrderMark + text,
		"CRLF":             strings.ReplaceAll(text, "\n", "\r\n"),
		"CR":               strings.ReplaceAll(text, "\n", "\r"),
		"blank lines":      "\n" + strings.ReplaceAll(text, "\n", "\n \n"),
		"no last newline":  strings.TrimSpace(text),
		"code page remark": "# Z\xfcrich\n" + text,
	}
	for name, e := range map[string]encoding.Encoding{
		"UTF-16LE":          unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":          unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE unmarked": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-32":            utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
	} {
		var err error
		if forms[name], err = e.NewEncoder().String(forms["CRLF"]); err != nil {
			t.Fatal(err)
		}
	}
	return forms
}

// spreadsheetForms adds the ways in which a table gets saved.
func spreadsheetForms(t *testing.T, text string) map[string]string {
	t.Helper()
	header, body, _ := strings.Cut(text, "\n")
	forms := savedForms(t, text)
	forms["semicolons"] = strings.NewReplacer(",", ";", ".", ",").Replace(text)
	forms["tabs"] = strings.ReplaceAll(text, ",", "\t")
	forms["padded"] = strings.ReplaceAll(text, ",", " , ")
	forms["quoted commas"] = `"` + strings.NewReplacer(",", `","`, ".", ",", "\n", "\"\n\"").Replace(strings.TrimSpace(text)) + `"`
	forms["capitals"] = strings.ToUpper(header) + "\n" + body
	forms["title"] = "sep=,\nSurvey of 3 March,,\n,,\n" + text + ",,\n"
	forms["comment header"] = "# " + text
	forms["notes"] = header + ",notes\n" + strings.ReplaceAll(body, "\n", ",\"two,\nlines\"\n")
	forms["typographic minus"] = strings.ReplaceAll(text, ",-", ",−")
	forms["repeated header"] = header + "\n" + strings.Replace(body, "\n", "\n"+byteOrderMark+header+"\n", 1)
	return forms
}

func readNetwork(name string, r io.Reader) (*Network, error) { return ReadNetwork(name, r, nil) }

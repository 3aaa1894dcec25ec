package tdoa

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
)

const (
	tomlVersion    = 1
	maxSettingSize = 1 << 20
	maxTOMLDepth   = 32
)

// DecodeTOML reads one of hyperfix's settings files into the struct v. It takes
// any Unicode encoding, line ending and letter case of keys. A key that v lacks
// or a newer top-level version is an error; name is the file's, for messages.
func DecodeTOML(name string, r io.Reader, v any) error {
	text, err := readSettings(name, r)
	if err != nil {
		return err
	}
	return decodeTOML(name, text, v, nil)
}

// readSettings returns a whole small file as UTF-8 with LF line ends. Bytes of
// legacy code pages are harmless in comments; ValidateID refuses them in ids.
func readSettings(name string, r io.Reader) (string, error) {
	var text strings.Builder
	for lines := newLineReader(name, r); ; {
		line, err := lines.next()
		switch {
		case errors.Is(err, io.EOF):
			return text.String(), nil
		case errors.Is(err, errBinary):
			return "", fmt.Errorf("%w: save it as plain text (TOML or CSV)", err)
		case err != nil:
			return "", err
		case text.Len()+len(line) > maxSettingSize:
			return "", fmt.Errorf("%s: larger than the %d MiB that a settings file may have: check that it is the right file", name, maxSettingSize>>20)
		}
		text.WriteString(strings.ToValidUTF8(line, "\ufffd") + "\n")
	}
}

// decodeTOML is DecodeTOML, except that it leaves the skipped top-level tables unread.
func decodeTOML(name, text string, v any, skipped []string) error {
	if tooDeep(text) {
		return fmt.Errorf("%s: brackets or dotted keys nest deeper than %d: check that it is the right file", name, maxTOMLDepth)
	}
	// The version goes first: a newer file is bound to have unknown keys too.
	var header struct{ Version *int }
	if _, err := toml.Decode(text, &header); err != nil {
		return tomlError(name, err)
	}
	if header.Version != nil {
		if err := checkVersion(*header.Version, tomlVersion); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	meta, err := toml.Decode(text, v)
	if err != nil {
		return tomlError(name, err)
	}
	for _, key := range meta.Undecoded() {
		if top := strings.ToLower(key[0]); top != "version" && !slices.Contains(skipped, top) {
			return unknownKeyError(name, text, key, reflect.TypeOf(v))
		}
	}
	return checkLetterCase(name, text)
}

func checkVersion(found, newest int) error {
	switch {
	case found > newest:
		return fmt.Errorf("format version %d is newer than this program, which reads version %d: upgrade hyperfix", found, newest)
	case found < 1:
		return fmt.Errorf("there is no format version %d: write version %d", found, newest)
	}
	return nil
}

var (
	tomlStringOrComment = lazyPattern(`(?s:""".*?"""|'''.*?''')|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*`)
	tomlTypeMismatch    = lazyPattern(`incompatible types: TOML value has type (.*); destination has type (.*)`)
)

// tooDeep guards the parser, whose time and memory grow with the square of the depth.
func tooDeep(text string) bool {
	brackets, dots := 0, 0
	for _, c := range tomlStringOrComment().ReplaceAllString(text, "") {
		switch c {
		case '[', '{':
			brackets++
		case ']', '}':
			brackets--
		case '.':
			dots++
		case ',', '=', '\n':
			dots = 0
		}
		if brackets+dots > maxTOMLDepth {
			return true
		}
	}
	return false
}

func tomlError(name string, err error) error {
	var syntax toml.ParseError
	if errors.As(err, &syntax) {
		remedy := ""
		if strings.HasPrefix(syntax.Message, "expected") || strings.HasPrefix(syntax.Message, "Invalid") {
			remedy = ` (TOML wants key = value, numbers like 1.5, and words or units in straight quotes like "60ms")`
		}
		return fmt.Errorf("%s: line %d: %s%s", name, syntax.Position.Line, syntax.Message, remedy)
	}
	text := strings.TrimPrefix(err.Error(), "toml: ")
	if m := tomlTypeMismatch().FindStringSubmatch(text); m != nil {
		wanted, known := map[string]string{
			"float": "a number without quotes", "integer": "a whole number without quotes",
			"string": "text in quotes", "boolean": "true or false", "slice": "a list, or [[double brackets]] around the table's name",
		}[m[2]]
		if known {
			text = strings.Replace(text, m[0], "the value is of the wrong kind: write "+wanted, 1)
		}
	}
	return fmt.Errorf("%s: %s", name, text)
}

func unknownKeyError(name, text string, key toml.Key, root reflect.Type) error {
	fields := tomlFields(root)
	depth := 0
	for ; depth < len(key)-1 && fields[strings.ToLower(key[depth])] != nil; depth++ {
		fields = tomlFields(fields[strings.ToLower(key[depth])])
	}
	var known []string
	for field := range fields {
		known = append(known, field)
	}
	slices.Sort(known)
	remedy := "the keys here are " + strings.Join(known, ", ")
	if guess := nearestSpelling(key[depth], known); guess != "" {
		remedy = fmt.Sprintf("did you mean %q?", guess)
	}
	return fmt.Errorf("%s: %sunknown key %.80q: %s", name, lineOfKey(text, key[:depth+1]), key[:depth+1].String(), remedy)
}

// lineOfKey returns "line N: " for the key, which the parser does not tell, or "".
func lineOfKey(text string, key toml.Key) string {
	word := regexp.MustCompile(`(^|[\s\[{,."'])` + regexp.QuoteMeta(key[len(key)-1]) + `["']?\s*[=\].]`)
	inTable := len(key) == 1
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(strings.TrimSpace(line), "#")
		if len(key) > 1 && strings.HasPrefix(line, "[") {
			inTable = strings.HasPrefix(strings.Trim(line, "[ "), key[0])
		}
		if inTable && word.MatchString(line) {
			return fmt.Sprintf("line %d: ", i+1)
		}
	}
	return ""
}

// tomlFields maps the keys that a Go type accepts to their types.
func tomlFields(t reflect.Type) map[string]reflect.Type {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	fields := map[string]reflect.Type{}
	if t.Kind() != reflect.Struct {
		return fields
	}
	for _, field := range reflect.VisibleFields(t) {
		key, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
		if key == "" {
			key = strings.ToLower(field.Name)
		}
		if field.IsExported() && !field.Anonymous && key != "-" {
			fields[key] = field.Type
		}
	}
	return fields
}

// checkLetterCase refuses two keys of one table that differ only in case. The
// decoder maps both to one field, and would keep either of them.
func checkLetterCase(name, text string) error {
	var document map[string]any
	if _, err := toml.Decode(text, &document); err != nil {
		return tomlError(name, err)
	}
	for queue := []any{document}; len(queue) > 0; queue = queue[1:] {
		switch value := queue[0].(type) {
		case []any:
			queue = append(queue, value...)
		case []map[string]any:
			for _, table := range value {
				queue = append(queue, table)
			}
		case map[string]any:
			seen := map[string]string{}
			for key, inner := range value {
				if other, twice := seen[strings.ToLower(key)]; twice {
					return fmt.Errorf("%s: %q and %q differ only in letter case: spell them alike", name, min(key, other), max(key, other))
				}
				seen[strings.ToLower(key)] = key
				queue = append(queue, inner)
			}
		}
	}
	return nil
}

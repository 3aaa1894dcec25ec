package report

import (
	"io"

	"github.com/hyperfix/hyperfix/locate"
)

type jsonLines struct{ w io.Writer }

// NewJSONLines returns a Writer of one JSON record a line.
func NewJSONLines(w io.Writer) Writer { return jsonLines{w} }

func (j jsonLines) Write(fix locate.Fix) error {
	line, err := fix.MarshalJSON() // an encoder would scan the result again
	if err == nil {
		_, err = j.w.Write(append(line, '\n'))
	}
	return err
}

func (jsonLines) Close() error { return nil }

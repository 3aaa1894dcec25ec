package report

import (
	"encoding/json"
	"io"

	"github.com/hyperfix/hyperfix/locate"
)

type jsonLines struct{ encoder *json.Encoder }

// NewJSONLines returns a Writer of one JSON record a line.
func NewJSONLines(w io.Writer) Writer { return jsonLines{json.NewEncoder(w)} }

func (j jsonLines) Write(fix locate.Fix) error { return j.encoder.Encode(fix) }

func (jsonLines) Close() error { return nil }

package sourcetest

import (
	"bytes"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
)

// Stream returns the IQ stream of some windows, with its end mark.
func Stream(windows ...*sdr.Window) []byte {
	var buffer bytes.Buffer
	writer := sigmf.NewWriter(&buffer)
	for _, w := range windows {
		testkit.MustDo(writer.Write(w))
	}
	testkit.MustDo(writer.Close())
	return buffer.Bytes()
}

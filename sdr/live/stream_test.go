package live

import (
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/sdr"
)

func TestPanicEndsOnlyThatStream(t *testing.T) {
	s := newStream(Sensor{ID: "S1", Receiver: NewPipe(nil, sdr.CU8, 2e6)}, make(chan struct{}, 1))
	var r Recorder
	r.spawn(s, func() { panic("oops") })
	r.workers.Wait()
	if _, err := s.Write([]byte{0, 0}); err == nil || !strings.Contains(err.Error(), "oops") {
		t.Errorf("the stream goes on, with %v", err)
	}
}

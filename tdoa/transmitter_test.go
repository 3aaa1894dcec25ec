package tdoa

import (
	"strings"
	"testing"
)

func TestTransmitterLabel(t *testing.T) {
	for table, want := range map[string]string{
		"event,sensor,toa_s,transmitter\n1,A,0.1,\n1,B,0.2,fish 7\n": "fish 7",
		"event,a,b,tdoa_s,ICAO24\n1,A,B,1e-6,4b1805\n":               "4b1805",
		"event,sensor,toa_s,tag,tag\n1,A,0.1,x,y\n1,B,0.2,z,y\n":     "x",
		"event,sensor,toa_s,transmitters\n1,A,0.1,2\n1,B,0.2,2\n":    "",
		`{"type":"tdoa","version":1,"event":"1","transmitter":"T1","sensors":[{"id":"A"},{"id":"B"}],"pairs":[{"a":"A","b":"B","status":"ok","tdoa_s":0}]}`: "T1",
	} {
		if m, err := NewReader("table", strings.NewReader(table)).Read(); err != nil || m.Transmitter != want {
			t.Errorf("%q gives the label %q and the error %v, want %q", table, m.Transmitter, err, want)
		}
	}
}

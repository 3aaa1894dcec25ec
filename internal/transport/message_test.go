package transport

import (
	"errors"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Version 1 of the format, written out so that a change to it fails here.
const aRecording = "hyperfix-recording 1\n" +
	`{"run":"R","number":7,"from":"2026-03-01T12:00:00Z","to":"2026-03-01T12:00:00.5Z","source":{"id":"CS"},"position":{"x":1,"y":2},` +
	`"start":"2026-03-01T12:00:00.000000000001Z","timing":"gnss","rate_hz":8,"freq_hz":1e8,"datatype":"cu8","bytes":8,"crc32c":5,"parts":[3,4]}` + "\n"

func TestParseRecording(t *testing.T) {
	r, err := ParseRecording([]byte(aRecording))
	if err != nil {
		t.Fatal(err)
	}
	if rec := r.With("S1", make([]byte, r.Bytes)); rec.Type != sdr.CU8 || rec.DurationS() != 0.5 || rec.Start.Sub(r.From) != 1e-12 || *rec.Position != tdoa.XYZ(1, 2, 0) {
		t.Errorf("read %+v", rec)
	}
	if _, err := ParseRecording([]byte(strings.Replace(aRecording, " 1\n", " 2\n", 1))); !errors.Is(err, ErrNewer) {
		t.Errorf("version 2 gave %v", err)
	}
	for _, change := range [][2]string{
		{"recording", "result"}, {`"run":"R"`, `"run":""`}, {"00.5Z", "00Z"}, {`"CS"`, `""`}, {`"y":2`, `"lat":2`}, {`"rate_hz":8`, `"rate_hz":0`},
		{"cu8", "cu9"}, {`"bytes":8`, `"bytes":7`}, {`"bytes":8`, `"bytes":-2`}, {`"bytes":8`, `"bytes":999999998`}, {"[3,4]", "[3,3]"}, {`"timing"`, `"absent"`},
	} {
		if _, err := ParseRecording([]byte(strings.Replace(aRecording, change[0], change[1], 1))); err == nil {
			t.Errorf("accepted %s in place of %s", change[1], change[0])
		}
	}
}

func TestParseAddress(t *testing.T) {
	for text, want := range map[string]Address{
		"nats://hub/city":              {Name: "city", scheme: "nats", host: "hub:4222"},
		"TLS://a:b%40:c@[::1]:5/x-1/":  {Name: "x-1", scheme: "tls", host: "[::1]:5", user: "a", password: "b@:c"},
		"nats://t/k@n@[::1]/N":         {Name: "N", scheme: "nats", host: "[::1]:4222", user: "t/k@n"},
		"nats://hub":                   {},
		"nats://hub:0/city":            {},
		"nats:///city":                 {},
		"nats://hub,other/city":        {},
		"nats://hub/city.samples.S1.>": {},
	} {
		if got, err := ParseAddress(text); got != want || (err == nil) != (want != Address{}) {
			t.Errorf("%s gave %#v, %v", text, got, err)
		}
	}
}

func FuzzMessages(f *testing.F) {
	f.Add(aRecording)
	f.Add("hyperfix-recording 1\n{\"run\":\"R\",\"number\":1,\"last\":true}\n")
	f.Add("hyperfix-result 1\n{\"window\":3,\"bytes\":2,\"parts\":[1]}\nrest")
	f.Add("hyperfix-bookmark 1\n{\"done\":{\"seq\":3,\"line\":1}}\n")
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = Decode("bookmark", []byte(text), new(Bookmark))
		if r, err := ParseResult([]byte(text)); err == nil && (r.Bytes < 0 || r.Bytes > sdr.MaxWindowBytes) {
			t.Errorf("accepted a result of %d bytes", r.Bytes)
		}
		r, err := ParseRecording([]byte(text))
		if err != nil {
			return
		}
		again, err := Encode("recording", r)
		if err == nil {
			_, err = ParseRecording(again)
		}
		if err != nil {
			t.Fatalf("it cannot be passed on: %v", err)
		}
		if r.Bytes > 0 && r.Bytes < 1<<16 {
			if rec := r.With("S1", make([]byte, r.Bytes)); rec.Validate() != nil || !(rec.DurationS() > 0) {
				t.Errorf("accepted %+v", r)
			}
		}
	})
}

func FuzzNames(f *testing.F) {
	f.Add("nats://user:password@hub:4222/city")
	f.Add("north pole.1 %41 *>")
	f.Add("-----BEGIN NATS USER JWT-----\nx\n------END NATS USER JWT------\nSUAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA\n")
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = parseCreds([]byte(text))
		_, _ = SensorOf(text)
		if a, err := ParseAddress(text); err == nil {
			if shown, err := ParseAddress(a.String()); err != nil || shown.user != "" || shown.host != a.host || shown.Name != a.Name {
				t.Errorf("it is shown as %s", a)
			}
		}
		subject := Address{Name: "city"}.SensorSubject(text, "part")
		if id, err := SensorOf(subject); tdoa.ValidateID(text) == nil && (err != nil || id != text || strings.ContainsAny(subject, " *>")) {
			t.Errorf("the subject %q gave %q, %v", subject, id, err)
		}
	})
}

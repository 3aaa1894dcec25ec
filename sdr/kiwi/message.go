package kiwi

import (
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/hyperfix/hyperfix/sdr/internal/kiwitime"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/tdoa"
)

const sampleBytes = 4

// parseSound reads what follows "SND": flags, a sequence number, the level, the
// stamp and the samples. It turns the samples little-endian, in place.
func parseSound(body []byte, position int64) (kiwitime.Stamp, []byte, error) {
	const littleEndian, stampAt, samplesAt = 0x80, 7, 7 + kiwitime.StampBytes
	if len(body) <= samplesAt || (len(body)-samplesAt)%sampleBytes != 0 {
		return kiwitime.Stamp{}, nil, fmt.Errorf("it sent a block of %d bytes, which is not I and Q with a timestamp: use another receiver", len(body))
	}
	samples := body[samplesAt:]
	for i := 0; body[0]&littleEndian == 0 && i < len(samples); i += 2 {
		samples[i], samples[i+1] = samples[i+1], samples[i]
	}
	return kiwitime.Parse(body[stampAt:], position), samples, nil
}

// words yields the names and values that follow "MSG".
func words(body []byte) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for word := range strings.FieldsSeq(string(body)) {
			if name, value, _ := strings.Cut(word, "="); !yield(name, unescape(value)) {
				return
			}
		}
	}
}

func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// statedPosition returns where the owner says that the receiver is, or nil.
func statedPosition(settings string) *tdoa.Position {
	var owner struct {
		Place string `json:"rx_gps"` // "(LAT, LON)"
	}
	if json.Unmarshal([]byte(settings), &owner) != nil {
		return nil
	}
	latText, lonText, _ := strings.Cut(strings.Trim(unescape(owner.Place), "() "), ",")
	lat, latErr := strconv.ParseFloat(strings.TrimSpace(latText), 64)
	lon, lonErr := strconv.ParseFloat(strings.TrimSpace(lonText), 64)
	position := tdoa.LatLonAlt(lat, lon, 0)
	if errors.Join(latErr, lonErr, position.Validate()) != nil || lat == 0 && lon == 0 {
		return nil
	}
	return &position
}

// The least waits before asking a receiver again.
const (
	afterHangUp  = 10 * time.Second
	afterRefusal = time.Minute
)

func refuse(wait time.Duration, format string, args ...any) error {
	return live.Refusal(wait, fmt.Errorf(format, args...))
}

// refusal returns an error if a word turns us away. What only the owner can
// change is not asked again: five tries past the daily limit get an address banned.
func (c *Config) refusal(name, value string) error {
	switch name {
	case "badp":
		return c.loginRefusal(value)
	case "too_busy":
		return refuse(afterRefusal, "it is full, or its owner allows no more programs: try later, or use another receiver")
	case "redirect":
		host := "it does not name"
		if u, err := url.Parse(value); err == nil && u.Host != "" {
			host = fmt.Sprintf("at %.80s", u.Host)
		}
		return refuse(afterRefusal, "it is full, and redirects to a receiver %s: that is another sensor, so give it an id and a position of its own", host)
	case "down":
		return refuse(afterRefusal, "its owner has switched it off: use another receiver")
	case "exclusive_use":
		return refuse(afterRefusal, "it is reserved for one user: try later, or use another receiver")
	case "password_timeout":
		return refuse(afterRefusal, "the login took too long: check the link to it")
	case "kiwi_kick":
		return refuse(live.Never, "its owner has closed our connection: use another receiver")
	case "inactivity_timeout":
		return refuse(live.Never, "its owner's time limit for one visit has passed: record for less long, or ask the owner for the limit-password")
	case "ip_limit":
		return refuse(live.Never, "this address has used up its listening time for the day: use another receiver, or ask the owner for the limit-password")
	}
	return nil
}

func (c *Config) loginRefusal(code string) error {
	switch {
	case code == "0":
		return nil
	case code == "1" && c.Password == "":
		return refuse(afterRefusal, "it wants a password, or all channels that need none are taken: give the password, or use another receiver")
	case code == "1":
		return refuse(live.Never, "it does not accept the password: check it with the owner")
	case code == "2" || code == "6":
		return refuse(afterRefusal, "it is not ready for a login: try again soon")
	case code == "5":
		return refuse(afterRefusal, "it allows one connection from each address: close the other, such as a browser's")
	}
	return refuse(live.Never, "it refuses the login, with the code %.8q: use another receiver", code)
}

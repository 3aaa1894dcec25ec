// Package kiwi receives from a KiwiSDR, over the network.
//
// A KiwiSDR stamps its samples from GNSS, so receivers that know nothing of each
// other give delays that need no calibration. Most belong to other people: the
// client names itself, takes one channel, and asks package live not to return
// soon to one that has refused.
package kiwi

import (
	"cmp"
	"errors"
	"net/url"
	"strings"

	"github.com/hyperfix/hyperfix/sdr/internal/hostport"
)

// Config sets up a receiver.
type Config struct {
	FreqHz   float64
	Password string
	// LimitPassword lifts the owner's limits on listening time.
	LimitPassword string
}

// errAddress does not quote the name, which may hold a password.
var errAddress = errors.New("not a KiwiSDR: write kiwi://HOST:PORT, with no password or path in it")

// Address returns the HOST:PORT of "kiwi://HOST[:PORT]". The port is 8073 if left out.
func Address(name string) (string, error) {
	if hostPort, ok := hostport.Parse(name, "kiwi", "8073"); ok {
		return hostPort, nil
	}
	return "", errAddress
}

// login returns the first command. The server splits it at spaces, and then
// undoes percent-encoding.
func (c *Config) login() string {
	escape := func(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }
	if c.LimitPassword == "" {
		return "SET auth t=kiwi p=" + escape(c.Password)
	}
	return "SET auth t=kiwi p=" + cmp.Or(escape(c.Password), "#") + " ipl=" + escape(c.LimitPassword)
}

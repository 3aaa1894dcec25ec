// Package transport carries samples and measurements through a NATS JetStream
// server, for a network that runs for weeks. Sites use a [Sender], the workers of
// package worker turn samples into measurements, and a locator uses a [Reader].
//
// A program keeps nothing that the server does not also have, except what a site
// has yet to send. After any failure it connects again and starts over from the
// server's state: see [Link.Keep].
package transport

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

const defaultPort = "4222"

// Address is a server, and the name of a network on it.
type Address struct {
	Name string

	scheme, host   string
	user, password string // a user without a password is a token
}

var (
	schemePattern = regexp.MustCompile(`(?i)^(nats|tls)://`)
	namePattern   = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)
	hostPattern   = regexp.MustCompile(`^[A-Za-z0-9_.:%-]+$`)
)

// IsAddress reports that text is meant as an Address, and not as a file.
func IsAddress(text string) bool { return schemePattern.MatchString(text) }

// IsAddressArgument is IsAddress for an argument that may begin with "ID=".
func IsAddressArgument(text string) bool {
	_, afterID, _ := strings.Cut(text, "=")
	return IsAddress(text) || IsAddress(afterID)
}

// ParseAddress reads nats://[USER:PASSWORD@]HOST[:PORT]/NAME, or the same with tls://.
// Its errors quote none of the text, any part of which may be a misplaced password.
func ParseAddress(text string) (Address, error) {
	if !IsAddress(text) {
		return Address{}, errors.New("write the server's address as nats://HOST:PORT/NAME")
	}
	scheme, rest, _ := strings.Cut(text, "://")
	a := Address{scheme: strings.ToLower(scheme)}
	if at := strings.LastIndex(rest, "@"); at >= 0 {
		user, password, _ := strings.Cut(rest[:at], ":")
		a.user, a.password, rest = unescape(user), unescape(password), rest[at+1:]
	}
	server, name, _ := strings.Cut(strings.TrimSuffix(rest, "/"), "/")
	host, port, err := net.SplitHostPort(server)
	if err != nil {
		host, port, err = net.SplitHostPort(server + ":")
	}
	port = cmp.Or(port, defaultPort)
	if number, failure := strconv.ParseUint(port, 10, 16); err != nil || failure != nil || number == 0 || !hostPattern.MatchString(host) {
		return Address{}, errors.New("the server's address has no valid host and port: write it as nats://HOST:PORT/NAME")
	}
	if !namePattern.MatchString(name) {
		return Address{}, errors.New("the server's address must end in the network's name, of up to 64 letters, digits, - and _: write it as nats://HOST:PORT/NAME")
	}
	a.host, a.Name = net.JoinHostPort(host, port), name
	return a, nil
}

// unescape takes text with a stray percent sign as it stands.
func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// String leaves out the user and the password.
func (a Address) String() string { return a.scheme + "://" + a.host + "/" + a.Name }

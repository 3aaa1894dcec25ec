// Package hostport reads the names of radios that are servers.
package hostport

import (
	"cmp"
	"net"
	"net/url"
	"strings"
)

// Parse turns "SCHEME://HOST[:PORT]" into what net.Dial takes, and refuses a name with anything more.
func Parse(name, scheme, defaultPort string) (hostPort string, ok bool) {
	u, err := url.Parse(name)
	if err != nil || u.Scheme != scheme || strings.Trim(u.Path, "/") != "" || strings.ContainsAny(name, "@?#=") {
		return "", false
	}
	host := u.Hostname()
	if host == "" || strings.ContainsAny(host, "[]") || strings.Contains(host, ":") && u.Host[0] != '[' {
		return "", false
	}
	return net.JoinHostPort(host, cmp.Or(u.Port(), defaultPort)), true
}

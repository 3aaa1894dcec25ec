// Package serve shows a read-only page over HTTP, to this machine alone unless
// its address says otherwise.
package serve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// maxResponses bounds the memory that stalled browsers can hold, and writeTimeout
	// for how long.
	maxResponses = 32
	writeTimeout = 2 * time.Minute
	readTimeout  = 10 * time.Second
	idleTimeout  = time.Minute
)

// Address is where to listen.
type Address struct{ host, port string }

// ParseAddress reads "HOST:PORT". Without a host, as in "8080" or ":8080", it is loopback.
func ParseAddress(text string) (Address, error) {
	if !strings.Contains(text, ":") {
		text = ":" + text
	}
	host, port, err := net.SplitHostPort(text)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return Address{}, errors.New("give a port such as 8080, or HOST:PORT such as 127.0.0.1:8080")
	}
	return Address{cmp.Or(host, "127.0.0.1"), port}, nil
}

func (a Address) String() string { return net.JoinHostPort(a.host, a.port) }

// Server is a page that is being served.
type Server struct {
	URL    string // to open it by
	Public bool   // other machines may reach it

	http *http.Server
}

// Start listens, and serves the page until Close.
func Start(ctx context.Context, a Address, page http.Handler) (*Server, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", a.String())
	if err != nil {
		return nil, fmt.Errorf("%w: choose a free port, on an address of this machine", err)
	}
	bound := listener.Addr().(*net.TCPAddr)
	shown := Address{a.host, strconv.Itoa(bound.Port)}
	if bound.IP.IsUnspecified() {
		shown.host = "localhost"
	}
	s := &Server{URL: "http://" + shown.String() + "/", Public: !bound.IP.IsLoopback()}
	s.http = &http.Server{
		Handler: newGuard(page, a.host, s.Public), ErrorLog: log.New(io.Discard, "", 0),
		ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: 64 << 10,
	}
	go s.http.Serve(listener) //nolint:errcheck // it retries passing faults, and ends with Close
	return s, nil
}

// Close ends every connection at once.
func (s *Server) Close() error { return s.http.Close() }

// guard passes on the requests that may read the page.
type guard struct {
	page      http.Handler
	names     []string
	public    bool
	responses chan struct{}
}

func newGuard(page http.Handler, host string, public bool) *guard {
	g := &guard{page, []string{"localhost", strings.ToLower(host)}, public, make(chan struct{}, maxResponses)}
	if name, err := os.Hostname(); public && err == nil {
		g.names = append(g.names, strings.ToLower(name), strings.ToLower(name)+".local")
	}
	return g
}

// knows reports a Host header that names this server. Another site can point a name of
// its own at this machine, and so read the page (DNS rebinding). It cannot do that with
// an IP address. Any port passes, since a tunnel may change it.
func (g *guard) knows(header string) bool {
	host, _, err := net.SplitHostPort(header)
	if err != nil {
		host = strings.Trim(header, "[]")
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		return g.public || ip.IsLoopback()
	}
	return slices.Contains(g.names, strings.ToLower(strings.TrimSuffix(host, ".")))
}

func (g *guard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Security-Policy", "frame-ancestors 'none'")
	w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if !g.knows(r.Host) {
		http.Error(w, "This server does not know that host name. Use its IP address, or give the name to --serve.", http.StatusForbidden)
		return
	}
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "This page is read-only.", http.StatusMethodNotAllowed)
		return
	}
	select {
	case g.responses <- struct{}{}:
		defer func() { <-g.responses }()
		g.page.ServeHTTP(w, r)
	default:
		http.Error(w, "Too many browsers are being served. Try again soon.", http.StatusServiceUnavailable)
	}
}

package serve

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

var hello = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "hello") })

func TestAnAddressIsLoopbackUnlessItSaysOtherwise(t *testing.T) {
	for text, want := range map[string]string{
		"8080": "127.0.0.1:8080", ":8080": "127.0.0.1:8080", "localhost:80": "localhost:80", "[::1]:0": "[::1]:0", "0.0.0.0:8080": "0.0.0.0:8080",
		"": "", ":": "", "localhost": "", "127.0.0.1": "", "65536": "", "-1": "", "::1": "", "http://localhost:8080": "", "fixes.csv": "",
	} {
		if got, err := ParseAddress(text); (err != nil) != (want == "") || err == nil && got.String() != want {
			t.Errorf("%q gives %v, %v; want %q", text, got, err, want)
		}
	}
}

func FuzzAddress(f *testing.F) {
	for _, seed := range []string{"8080", ":1", "[::1]:80", "localhost.:80", "a.example:80"} {
		f.Add(seed)
	}
	g := newGuard(hello, "127.0.0.1", false)
	f.Fuzz(func(t *testing.T, text string) {
		if a, err := ParseAddress(text); err == nil && a.host == "" {
			t.Errorf("%q would listen on every interface", text)
		}
		if g.knows(text) && !strings.Contains(strings.ToLower(text), "localhost") && !strings.Contains(text, "127.") && strings.Count(text, ":") < 2 {
			t.Errorf("the host %q passes", text)
		}
	})
}

func status(g *guard, method, host string) int {
	request, response := httptest.NewRequest(method, "/", nil), httptest.NewRecorder()
	request.Host = host
	g.ServeHTTP(response, request)
	return response.Code
}

func TestOnlyReadsOfAKnownHostPass(t *testing.T) {
	private, public := newGuard(hello, "127.0.0.1", false), newGuard(hello, "Centre.example", true)
	for host, want := range map[string][2]int{
		"127.0.0.1:8080": {200, 200}, "localhost:9000": {200, 200}, "LOCALHOST.": {200, 200}, "[::1]:8080": {200, 200}, "[::1]": {200, 200},
		"192.0.2.7:8080": {403, 200}, "centre.example:8080": {403, 200},
		"other.example:8080": {403, 403}, "localhost.other.example": {403, 403}, "127.0.0.1.other.example": {403, 403}, "": {403, 403},
	} {
		if got := [2]int{status(private, "GET", host), status(public, "GET", host)}; got != want {
			t.Errorf("Host %q: a loopback server and a public one answer %v, want %v", host, got, want)
		}
	}
	for method, want := range map[string]int{"HEAD": 200, "POST": 405, "PUT": 405, "DELETE": 405} {
		if got := status(private, method, "localhost"); got != want {
			t.Errorf("%s gets %d, want %d", method, got, want)
		}
	}
}

func TestStalledResponsesAreBounded(t *testing.T) {
	entered, resume, done := make(chan bool, maxResponses+1), make(chan bool), make(chan int)
	g := newGuard(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		entered <- true
		<-resume
	}), "localhost", false)
	for range maxResponses {
		go func() { done <- status(g, "GET", "localhost") }()
		<-entered
	}
	if got := status(g, "GET", "localhost"); got != http.StatusServiceUnavailable {
		t.Errorf("one more gets %d", got)
	}
	close(resume)
	for range maxResponses {
		<-done
	}
	if got := status(g, "GET", "localhost"); got != http.StatusOK {
		t.Errorf("once they have ended, the next gets %d", got)
	}
}

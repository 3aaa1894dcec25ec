package report

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html/template"
	"io"
	"net/url"
	"regexp"
	"strings"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

//go:embed page
var pageFiles embed.FS

// scripts are the page's program. They share one scope, and the last starts it.
var scripts = []string{
	"format.js", "frames.js", "data.js", "canvas.js", "view.js", "hyperbolae.js",
	"backdrop.js", "track.js", "map.js", "charts.js", "panels.js", "main.js",
}

// HTMLOptions configure the page.
type HTMLOptions struct {
	// Title names the run, such as by its input file.
	Title string
	// TilesURL is a template such as "https://host/{z}/{x}/{y}.png" for map tiles
	// under a WGS84 network. Without it the page makes no request at all.
	TilesURL string
}

type htmlWriter struct {
	out        io.Writer
	opts       HTMLOptions
	tileOrigin string
	frame      *tdoa.Frame // nil until a window names a place
	counts     map[locate.Status]int
	history    history
}

// NewHTML returns a Writer of one self-contained page, which Close writes. Of a
// run too long for a page, it keeps the most alarming window of every few.
func NewHTML(w io.Writer, opts HTMLOptions) (Writer, error) {
	origin, err := tileOrigin(opts.TilesURL)
	if err != nil {
		return nil, err
	}
	return &htmlWriter{out: w, opts: opts, tileOrigin: origin, counts: map[locate.Status]int{}}, nil
}

func (h *htmlWriter) Write(fix locate.Fix) error {
	if frame, known := frameOf(fix); known {
		if h.frame != nil && *h.frame != frame {
			return mixedFrames(fix)
		}
		h.frame = &frame
	}
	r, err := newRecord(fix)
	if err != nil {
		return fmt.Errorf("window %q: %w", fix.Event, err)
	}
	h.counts[fix.Status]++
	h.history.add(r)
	return nil
}

func (h *htmlWriter) Close() error {
	// Marshal escapes <, > and &, so no name can end the element that holds it.
	data, err := json.Marshal(h.pageData())
	if err != nil {
		return err
	}
	page, err := template.ParseFS(pageFiles, "page/page.html")
	if err != nil {
		return err
	}
	style, script := pageText("page.css"), `"use strict";`+"\n"+pageText(scripts...)
	return page.Execute(h.out, map[string]any{
		"Title":  h.opts.Title,
		"Policy": fmt.Sprintf("default-src 'none'; style-src %s; script-src %s; img-src data: %s", digest(style), digest(script), h.tileOrigin),
		"Style":  template.CSS(style),
		"Script": template.JS(script),
		"Data":   template.JS(data),
	})
}

// pageText joins embedded files. Browsers drop carriage returns before they
// hash a script, so those of a Windows checkout must go.
func pageText(names ...string) string {
	var text strings.Builder
	for _, name := range names {
		content, err := pageFiles.ReadFile("page/" + name)
		if err != nil {
			panic(err) // the names are constants
		}
		text.WriteString("\n" + strings.ReplaceAll(string(content), "\r", ""))
	}
	return text.String()
}

// digest lets the content security policy admit this text and no other.
func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// policyHost is what a content security policy can name as a host.
var policyHost = regexp.MustCompile(`^[A-Za-z0-9.-]+(:[0-9]+)?$`)

// tileOrigin checks a tile URL template, and returns the one origin that the
// page may then load images from.
func tileOrigin(tilesURL string) (string, error) {
	if tilesURL == "" {
		return "", nil
	}
	refuse := func(cause string) (string, error) {
		return "", fmt.Errorf("the tile URL %s: write it like https://tiles.example.org/{z}/{x}/{y}.png", cause)
	}
	for _, place := range []string{"{z}", "{x}", "{y}"} {
		if !strings.Contains(tilesURL, place) {
			return refuse("lacks " + place)
		}
	}
	filled := strings.NewReplacer("{z}", "_", "{x}", "_", "{y}", "_").Replace(tilesURL)
	u, err := url.Parse(filled)
	switch {
	case strings.ContainsAny(filled, "{}"):
		return refuse("has a placeholder other than {z}, {x} and {y}")
	case err != nil || (u.Scheme != "http" && u.Scheme != "https"):
		return refuse("is not an http or https address")
	case u.User != nil:
		return refuse("holds a login, which every reader of the page would see")
	case !policyHost.MatchString(u.Host):
		return refuse("needs a host name or an IPv4 address")
	}
	return u.Scheme + "://" + u.Host, nil
}

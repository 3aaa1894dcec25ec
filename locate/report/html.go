package report

import (
	"cmp"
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
)

//go:embed page/*.js page/page.* page/coasts.txt
var pageFiles embed.FS

// coasts is made by internal/coastgen.
//
//go:embed page/coasts.gz
var coasts []byte

// scripts are the page's program. They share one scope, and the last starts it.
var scripts = []string{
	"format.js", "frames.js", "data.js", "canvas.js", "view.js", "hyperbolae.js", "likelihood.js", "coasts.js",
	"backdrop.js", "track.js", "map.js", "legend.js", "charts.js", "panels.js", "health.js", "live.js", "main.js",
}

// openStreetMapTiles are loaded only when the reader presses their button.
const openStreetMapTiles = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"

// HTMLOptions configure the page.
type HTMLOptions struct {
	// Title names the run, such as by its input file.
	Title string
	// TilesURL is a template such as "https://host/{z}/{x}/{y}.png" for map tiles
	// under a WGS84 network. Without it the page makes no request, until its reader
	// presses the button for OpenStreetMap.
	TilesURL string
}

type htmlWriter struct {
	out  io.Writer
	page page
	run  summary
}

// NewHTML returns a Writer of one self-contained page, which Close writes. Of a
// run too long for a page, it keeps the most alarming window of every few. Fixes
// that were made under [locate.Options.Detail] give the fullest page.
func NewHTML(w io.Writer, opts HTMLOptions) (Writer, error) {
	p, err := newPage(opts)
	if err != nil {
		return nil, err
	}
	return &htmlWriter{out: w, page: p}, nil
}

func (h *htmlWriter) Write(fix locate.Fix) error {
	_, err := h.run.add(fix)
	return err
}

func (h *htmlWriter) Close() error {
	data := h.run.data()
	data.setWindows(h.run.history.sample())
	return h.page.write(h.out, data)
}

// page is what surrounds the data.
type page struct {
	HTMLOptions
	tileOrigin string
}

func newPage(opts HTMLOptions) (page, error) {
	origin, err := tileOrigin(cmp.Or(opts.TilesURL, openStreetMapTiles))
	return page{opts, origin}, err
}

func (p page) write(w io.Writer, data pageData) error {
	data.Tiles, data.TilesShown = cmp.Or(p.TilesURL, openStreetMapTiles), p.TilesURL != ""
	// Marshal escapes <, > and &, so no name can end the element that holds it.
	encoded, err := json.Marshal(data)
	if err != nil {
		return err
	}
	layout, err := template.ParseFS(pageFiles, "page/page.html")
	if err != nil {
		return err
	}
	style, script := pageText("page.css"), `"use strict";`+"\n"+pageText(scripts...)
	policy := fmt.Sprintf("default-src 'none'; base-uri 'none'; style-src %s; script-src %s; img-src data: %s", digest(style), digest(script), p.tileOrigin)
	if data.Live != nil {
		policy += "; connect-src 'self'"
	}
	parts := map[string]any{
		"Title": p.Title, "Live": data.Live != nil, "Policy": policy,
		"Style": template.CSS(style), "Script": template.JS(script), "Data": template.JS(encoded),
	}
	if data.Earth {
		parts["Coasts"], parts["CoastsNotice"] = template.HTML(base64.StdEncoding.EncodeToString(coasts)), pageText("coasts.txt")
	}
	return layout.Execute(w, parts)
}

// IsPage reports whether r holds a page that this or an earlier release wrote.
func IsPage(r io.Reader) bool {
	head, _ := io.ReadAll(io.LimitReader(r, 8<<10)) // what cannot be read is no page
	return pageHead.Match(head)
}

var pageHead = regexp.MustCompile(`^<!DOCTYPE html>\s+<html lang="en">\s+<head>\s+(<meta [^>]*>\s+)+<title>([^<]* · )?hyperfix report</title>`)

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

package report

import (
	"bytes"
	"image"
	"image/color"
	"image/png"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/chromedp"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

func TestCoastsAreSmallAndOnlyOnEarth(t *testing.T) {
	local, earth := pageOf(t, HTMLOptions{}, localFix()), pageOf(t, HTMLOptions{}, earthFix())
	if added := len(earth) - len(local); added < len(coasts) || added > 300_000 {
		t.Errorf("the coasts add %d bytes to a page", added)
	}
}

func testCoasts(t *testing.T, b *browser) {
	p := b.open(t, pageOf(t, HTMLOptions{}, exactFix(tdoa.LatLonAlt(-30, 170, 0), 1e4, locate.Ground)))
	p.await(`page.coasts.shores.length > 0`)
	evaluate[bool](p, `page.layers.hyperbolae = false`)
	for name, c := range map[string]struct {
		position string
		colour   string
	}{
		"Viti Levu":                        {"[178.07, -17.83]", "ground"},
		"Chukotka, west of 180°":           {"[179.33, 67.37]", "ground"},
		"Chukotka, east of 180°":           {"[-179.33, 67.37]", "ground"},
		"the Bering Sea":                   {"[-179.33, 59.37]", "sea"},
		"the Caspian Sea, a hole in Asia":  {"[50.73, 42.13]", "sea"},
		"Kansas, a lap of the Earth along": {"[-98.33, 38.63]", "ground"},
		"near the South Pole":              {"[33.3, -88.13]", "ground"},
		"near the North Pole":              {"[33.3, 88.13]", "sea"},
	} {
		p.look(c.position, 400)
		if got := p.inkAt(c.position); got != p.colour(c.colour) {
			t.Errorf("%s is %s, want the colour of the %s", name, got, c.colour)
		}
	}
	p.shows("attribution", "Natural Earth")
	p.shows("legend", "Coast", "Border")

	p.look("[-179.333, 59.373]", 20)
	p.shows("attribution", "too coarse")
	if got := p.inkAt("[-179.333, 59.373]"); got != p.colour("ground") {
		t.Errorf("at 20 m a pixel the map is %s, and so still claims to know the sea", got)
	}
}

// The browser's requests are answered here, and never leave it.
func testOpenStreetMap(t *testing.T, b *browser) {
	var tile bytes.Buffer
	if err := png.Encode(&tile, image.NewPaletted(image.Rect(0, 0, 256, 256), color.Palette{color.RGBA{G: 255, A: 255}})); err != nil {
		t.Fatal(err)
	}
	if err := chromedp.Listen(b.ctx, func(event any) {
		if paused, ok := event.(*fetch.EventRequestPaused); ok {
			go chromedp.Call(b.ctx, fetch.FulfillRequest, fetch.FulfillRequestParams{ //nolint:errcheck // the page may have gone
				RequestID: paused.RequestID, ResponseCode: 200, Body: tile.Bytes(),
			})
		}
	}); err != nil {
		t.Fatal(err)
	}
	if _, err := chromedp.Call(b.ctx, fetch.Enable, fetch.EnableParams{Patterns: []*fetch.RequestPattern{{URLPattern: "https://*"}}}); err != nil {
		t.Fatal(err)
	}
	p := b.open(t, pageOf(t, HTMLOptions{}, earthFix()))
	p.do(chromedp.Click("#zoom-out"))
	b.mu.Lock()
	if len(b.requests) > 0 {
		t.Errorf("before the button was pressed, the page asked for %q", b.requests)
	}
	b.mu.Unlock()

	p.allowed = "https://tile.openstreetmap.org/"
	p.do(chromedp.Click(chromedp.CSS("#show-tiles")))
	p.await(`page.tiles.images.size > 0 && [...page.tiles.images.values()].every((image) => image.complete)`)
	p.shows("attribution", "© OpenStreetMap contributors")
	if c := p.colourAt("[9.0112, 50.0392]"); c[3:5] < "f0" || c[1:3] > "80" {
		t.Errorf("the map is %s, want the green of the tiles", c)
	}
	p.do(chromedp.Click(chromedp.CSS("#show-tiles")))
	if text := evaluate[string](p, `$("attribution").innerText`); strings.Contains(text, "OpenStreetMap") {
		t.Errorf("with the tiles off, the map credits %q", text)
	}
}

func testSignalAndLegend(t *testing.T, b *browser) {
	s := newScene(t, locate.Options{}, tdoa.XYZ(0, 0, 0), 3e3, 3, [3]float64{1, 0}, [3]float64{-2, 0}, [3]float64{0, 1}, [3]float64{0, -1})
	s.dead = "S4"
	m := s.measure(tdoa.XYZ(0, 0, 0))
	m.Sensors[0].Warnings, m.Sensors[1].Timing = []string{"it clips"}, tdoa.TimingHost
	p := b.open(t, pageOf(t, HTMLOptions{}, s.add(m)...))
	p.shows("facts", "Frequency 433.92 MHz", "Bandwidth 1.2 MHz", "Duration 60 ms")
	p.shows("clocks", "S1 10.5 dB", "S3 12.5 dB")
	p.shows("pairs", "S1 – S2 −10.007 µs", "S1 – S4 not measured: no data") // 3 km nearer
	p.shows("gravest", "the times of S2 come from a host clock")
	p.shows("warnings", "it clips", "only just enough sensors")
	p.shows("legend", "Fix", "95% radius", "Likelihood: 50, 95, 99.9%", "Unchecked sensor", "Hyperbola")
	if !evaluate[bool](p, `$("show-tiles").hidden && !page.coasts`) {
		t.Error("a network in x and y is offered a map of the Earth")
	}
	// Every mark that a script names has its entry.
	if lacking := evaluate[[]string](p, `[...document.scripts[1].text.matchAll(/(?<=marks\.add\().*?\);/g)]
		.flatMap(([call]) => [...call.matchAll(/"(\w+)"/g)].map((name) => name[1])).filter((mark) => !MARKS[mark])`); len(lacking) > 0 {
		t.Errorf("the legend lacks %q", lacking)
	}
}

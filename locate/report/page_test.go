package report

import (
	"context"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

const theFix = "page.fix.position"

func TestPageInChromium(t *testing.T) {
	b := startBrowser(t)
	for _, c := range []struct {
		name string
		test func(*testing.T, *browser)
	}{
		{"draws", testDraws}, {"zooms and pans", testZoomsAndPans}, {"touch", testTouch},
		{"hyperbolae", testHyperbolae}, {"names stay text", testNames}, {"no fix", testNoFix},
		{"likelihood holds the truth", testLikelihoodHoldsTheTruth}, {"likelihood is shaded", testLikelihoodIsShaded},
		{"coasts", testCoasts}, {"OpenStreetMap", testOpenStreetMap}, {"signal and legend", testSignalAndLegend},
		{"live", testLive}, {"live, a new run", testLiveReloads},
		{"long run", testLongRun}, {"tiles", testTiles}, {"emitters", testEmitters}, {"tracks", testTracks},
	} {
		t.Run(c.name, func(t *testing.T) { c.test(t, b) })
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %g, want %g ± %g", what, got, want, tolerance)
	}
}

func testDraws(t *testing.T, b *browser) {
	fix := localFix()
	p := b.open(t, pageOf(t, HTMLOptions{}, fix))
	p.shows("verdict", fix.Verdict()...)
	p.shows("facts", "x 3333.30 m, y −889.11 m", "0.9 m", "cfd 0.92", "CS (not authenticated)")
	// The covariance has eigenvalues 0.171 and 0.079 m², and its major axis lies 20.3° north of east.
	p.shows("facts", "± 1 m along 70°, ± 0.69 m across")
	p.shows("clocks", "S1 distrusted 2.47 µs", "S2 trusted")
	p.shows("pairs", "S1 – S2 13.495 µs 0 0 2.47 µs", "S2 – S3 3.5838 µs 0.33")

	grounds := map[string]bool{}
	for _, scheme := range []string{"dark", "light"} {
		if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		}); err != nil {
			t.Fatal(err)
		}
		p.do()
		grounds[p.colour("ground")] = true
		for position, name := range map[string]string{theFix: "fix", "page.fix.sensors[1].position": "good"} {
			if got, want := p.colourAt(position), p.colour(name); got != want {
				t.Errorf("%s: the map is %s at %s, want %s", scheme, got, position, want)
			}
		}
	}
	if len(grounds) != 2 {
		t.Error("light and dark look the same")
	}
}

func testZoomsAndPans(t *testing.T, b *browser) {
	p := b.open(t, pageOf(t, HTMLOptions{}, localFix()))
	whole := p.metresPerPixel()
	p.do(chromedp.Click("#zoom-in"), chromedp.KeyEvent("+"))
	near(t, "the zoom after button and key", whole/p.metresPerPixel(), 4, 1e-9)

	p.do(chromedp.KeyEvent("0"))
	x, y := p.placeOf(theFix)
	p.do(chromedp.MouseEvent("mouseWheel", x, y, func(e *input.DispatchMouseEventParams) { e.DeltaX, e.DeltaY = 1, -200 }))
	p.do(chromedp.Poll[chromedp.Void](fmt.Sprintf("page.view.metresPerPixel < %g", 0.6*whole)))
	p.do(chromedp.DragAndDropXY(300, 400, 340, 370), chromedp.KeyEvent(kb.ArrowLeft))
	movedX, movedY := p.placeOf(theFix)
	near(t, "the way right", movedX-x, 40+80, 2)
	near(t, "the way down", movedY-y, -30, 2)

	// One press finds a region of a metre on a map of 20 km.
	p.do(chromedp.Click("#show-fix"))
	near(t, "the region's radius in pixels", 0.9/p.metresPerPixel(), 200, 100)
	if inside, outside := p.colourAt("[3333.8, -888.9]"), p.colourAt("[3334.2, -890.13]"); inside == outside || outside != p.colour("ground") {
		t.Errorf("the map is %s inside the region and %s outside", inside, outside)
	}
}

func testTouch(t *testing.T, b *browser) {
	p := b.open(t, pageOf(t, HTMLOptions{}, localFix()))
	p.do(chromedp.EmulateViewport(390, 800, chromedp.EmulateMobile, chromedp.EmulateTouch))
	if width := evaluate[float64](p, `document.documentElement.scrollWidth`); width > 390 {
		t.Errorf("the page is %g pixels wide on a phone of 390", width)
	}
	before := p.metresPerPixel()
	_, y := p.placeOf(theFix)
	touch := func(kind input.DispatchTouchEventType, xs ...float64) chromedp.Action[chromedp.Void] {
		points := []*input.TouchPoint{}
		for i, x := range xs {
			points = append(points, &input.TouchPoint{X: x, Y: y, ID: new(float64(i))})
		}
		return chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
			_, err := chromedp.Call(ctx, input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: kind, TouchPoints: points})
			return err
		})
	}
	p.do(touch("touchStart", 150, 210), touch("touchMove", 90, 270), touch("touchEnd"))
	near(t, "the zoom of a pinch from 60 to 180 pixels", before/p.metresPerPixel(), 3, 0.1)
}

// testHyperbolae holds the page's own geodesy to that of package tdoa: every
// honest pair's curve must pass through the true place.
func testHyperbolae(t *testing.T, b *browser) {
	for _, c := range []struct {
		name       string
		fix        locate.Fix
		toleranceM float64
	}{
		{"local", localFix(), 0.01},
		{"aircraft", exactFix(earthPlace.AtHeight(11e3), 150e3, locate.Line), 0.01},
		{"ground wave", exactFix(earthPlace, 300e3, locate.Ground), 0.5},
		{"skywave distances", exactFix(earthPlace, 2000e3, locate.Ground), 100},
		{"antimeridian", exactFix(tdoa.LatLonAlt(-17, 179.99, 0), 1e4, locate.Ground), 0.01},
	} {
		t.Run(c.name, func(t *testing.T) {
			c.fix.Error95M = 30 * c.toleranceM
			p := b.open(t, pageOf(t, HTMLOptions{}, c.fix))
			if all, spanM := p.metresPerPixel(), c.fix.Position.DistanceM(c.fix.Setting.Sensors[0].Position); all > spanM/100 {
				t.Errorf("the whole map has %g m a pixel, for sensors %g m away", all, spanM)
			}
			missesM := evaluate[[]float64](p, `page.frame("fix"); page.fix.pairs.map((pair) => {
				const [line] = new RangeGrid(page.view, page.fix).contour(pair.a, pair.b, pair.differenceM);
				if (!line) return 1e9;
				const [[x0, y0], [x1, y1], [x, y]] = [line[0], line.at(-1), page.view.pixelOf(page.fix.position)];
				return Math.abs((x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)) / Math.hypot(x1 - x0, y1 - y0) * page.view.metresPerPixel;
			})`)
			for i, pair := range c.fix.Pairs {
				if pair.Weight > 0 {
					near(t, "the miss of "+pair.A+"-"+pair.B, missesM[i], 0, c.toleranceM)
				} else if missesM[i] < 300 { // 2.47 µs moves it by 370 m or more
					t.Errorf("the attacked pair %s-%s misses by only %g m", pair.A, pair.B, missesM[i])
				}
			}
		})
	}
}

func testNames(t *testing.T, b *browser) {
	names := []string{"<img src=x>", "=1+1", `</script><!--"'&amp;`, "__proto__"}
	fix := earthFix(names...)
	fix.Event, fix.Warnings, fix.Setting.Sources[0].ID = names[0], names, names[2]
	p := b.open(t, pageOf(t, HTMLOptions{Title: names[0]}, fix, fix))
	for _, id := range []string{"clocks", "pairs", "clock-charts"} {
		p.shows(id, names...)
	}
	p.shows("verdict", names[0])
	p.shows("facts", names[2])
	if n := evaluate[int](p, `document.images.length`); n != 0 {
		t.Errorf("names became %d images", n)
	}
	want := "https://www.openstreetmap.org/?mlat=50.015200&mlon=9.011200#map=18/50.015200/9.011200"
	if link := evaluate[string](p, `[...document.links].filter((link) => link.checkVisibility()).join(" ")`); link != want {
		t.Errorf("the links are %q, want %q", link, want)
	}
}

func testNoFix(t *testing.T, b *browser) {
	t.Run("corrupt", func(t *testing.T) {
		p := b.open(t, pageOf(t, HTMLOptions{}, corrupted(localFix())))
		p.shows("verdict", "two clocks agree")
		if got := p.colourAt("page.fix.naive"); got != p.colour("warn") {
			t.Errorf("the map is %s at the naive fix", got)
		}
	})
	t.Run("no sensors", func(t *testing.T) {
		fix := locate.Fix{Status: locate.StatusNoFix, Reason: "nothing was heard"}
		p := b.open(t, pageOf(t, HTMLOptions{}, fix, fix))
		p.do(chromedp.Click("#show-all"))
		p.shows("verdict", "was heard")
	})
	t.Run("no window", func(t *testing.T) { b.open(t, pageOf(t, HTMLOptions{})).shows("verdict", "No window") })
}

func testLongRun(t *testing.T, b *browser) {
	fixes := flight(10_000)
	fixes[4321] = corrupted(fixes[4321])
	p := b.open(t, pageOf(t, HTMLOptions{}, fixes...))
	p.shows("totals", "10,000 windows: 9,999 located, 1 too corrupt")
	if n := evaluate[int](p, `document.querySelectorAll("*").length`); n > 500 {
		t.Errorf("the page has %d elements: their number must not grow with the run", n)
	}
	p.do(chromedp.Click("#next-problem"), chromedp.Click("#next-problem"))
	p.shows("verdict", "event 4321", "two clocks agree")
	p.do(chromedp.Focus("#slider"), chromedp.KeyEvent(kb.ArrowRight))
	p.shows("stamp", "event 4322")

	p.do(chromedp.Click("#show-fix"))
	p.do(chromedp.MouseClickXY(p.placeOf("page.run.fixes[4323].position")))
	p.shows("stamp", "event 4323")
}

func testTiles(t *testing.T, b *browser) {
	// Only the tile that holds the fix, by the slippy map's own formula, is green.
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var z, x, y int
		if _, err := fmt.Sscanf(r.URL.Path, "/%d/%d/%d.png", &z, &x, &y); err != nil {
			t.Errorf("a request for %s", r.URL)
		}
		tiles, latRad := math.Exp2(float64(z)), earthPlace.LatDeg*math.Pi/180
		shade := color.RGBA{R: 255, A: 255}
		if x == int(tiles*(earthPlace.LonDeg+180)/360) && y == int(tiles*(1-math.Log(math.Tan(latRad)+1/math.Cos(latRad))/math.Pi)/2) {
			shade = color.RGBA{G: 255, A: 255}
		}
		_ = png.Encode(w, image.NewPaletted(image.Rect(0, 0, 256, 256), color.Palette{shade})) // the page may have gone
	}))
	t.Cleanup(server.Close)
	opts := HTMLOptions{TilesURL: server.URL + "/{z}/{x}/{y}.png"}

	t.Run("on Earth", func(t *testing.T) {
		p := b.open(t, pageOf(t, opts, earthFix()))
		p.allowed = server.URL + "/"
		p.do(chromedp.Poll[chromedp.Void](`[...page.tiles.images.values()].every((image) => image.complete)`, chromedp.WithPollingTimeout(0)))
		p.shows("attribution", "127.0.0.1")
		if c := p.colourAt("[9.0112, 50.0092]"); c[3:5] <= c[1:3] {
			t.Errorf("the map is %s beside the fix, want green", c)
		}
		if c := p.colourAt("[8.885, 50.0092]"); c[3:5] >= c[1:3] {
			t.Errorf("the map is %s 9 km west of the fix, want red", c)
		}
	})
	t.Run("in metres", func(t *testing.T) { b.open(t, pageOf(t, opts, localFix())).shows("attribution", "No tiles") })
}

// BenchmarkPageInChromium times a page of 10,000 fixes. Reading a pixel makes
// the browser finish its drawing.
func BenchmarkPageInChromium(b *testing.B) {
	p := startBrowser(b).open(b, pageOf(b, HTMLOptions{}, flight(10_000)...))
	loadMs := evaluate[float64](p, `performance.now()`)
	for b.Loop() {
		evaluate[float64](p, `page.view.pan(1, 0); drawMap(page.view, page); $("map").getContext("2d").getImageData(0, 0, 1, 1).width`)
	}
	b.ReportMetric(loadMs, "ms/load")
}

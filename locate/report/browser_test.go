package report

import (
	"bytes"
	"context"
	"fmt"
	"image/png"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

// browser is one tab of a headless Chromium, with what its page asked for and
// complained of.
type browser struct {
	ctx context.Context

	mu                   sync.Mutex
	requests, complaints []string
}

func startBrowser(t testing.TB) *browser {
	t.Helper()
	names := []string{"chromium", "chromium-browser", "google-chrome"}
	found := slices.IndexFunc(names, func(name string) bool {
		_, err := exec.LookPath(name)
		return err == nil
	})
	if found < 0 {
		testkit.Missing(t, "Chromium (Debian: chromium)")
	}
	ctx, stop := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(names[found]), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // Chromium will not start as root with one
		chromedp.WSURLReadTimeout(5*time.Minute),
	)...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	b := &browser{ctx: ctx}
	if err := chromedp.Listen(ctx, b.note); err != nil {
		t.Fatal(err)
	}
	return b
}

func (b *browser) note(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		if address := e.Request.URL; address != e.DocumentURL && !strings.HasPrefix(address, "data:") {
			b.requests = append(b.requests, address)
		}
	case *runtime.EventExceptionThrown:
		b.complaints = append(b.complaints, fmt.Sprint(e.ExceptionDetails.Text, " ", e.ExceptionDetails.Exception.Description))
	case *runtime.EventConsoleAPICalled:
		b.complaints = append(b.complaints, fmt.Sprint("console.", e.Type))
	case *log.EventEntryAdded:
		if e.Entry.Level == "error" { // which includes what the security policy blocked
			b.complaints = append(b.complaints, e.Entry.Text)
		}
	}
}

// tab is a page that a test has open.
type tab struct {
	testing.TB
	*browser
	allowed    string // the start of the addresses that the page may ask for
	unreliable bool   // its requests may fail
}

// open shows a page from a file. When the test ends, it fails if the page has
// logged an error or made a request.
func (b *browser) open(t testing.TB, page []byte) *tab {
	t.Helper()
	path := filepath.Join(t.TempDir(), "report.html")
	if err := os.WriteFile(path, page, 0o600); err != nil {
		t.Fatal(err)
	}
	return b.visit(t, (&url.URL{Scheme: "file", Path: path}).String())
}

func (b *browser) visit(t testing.TB, address string) *tab {
	t.Helper()
	p := &tab{TB: t, browser: b}
	t.Cleanup(func() {
		p.do(chromedp.Navigate("about:blank"))
		b.mu.Lock()
		defer b.mu.Unlock()
		for _, address := range b.requests {
			if p.allowed == "" || !strings.HasPrefix(address, p.allowed) {
				t.Errorf("the page asked for %s", address)
			}
		}
		for _, complaint := range b.complaints {
			if !p.unreliable || !strings.HasPrefix(complaint, "Failed to load resource") {
				t.Errorf("the page logged: %s", complaint)
			}
		}
		b.requests, b.complaints = nil, nil
	})
	p.do(chromedp.EmulateViewport(1280, 900), chromedp.Navigate(address))
	return p
}

// do runs actions, and waits until the page has drawn their effect.
func (p *tab) do(actions ...chromedp.Action[chromedp.Void]) {
	p.Helper()
	drawn := chromedp.Evaluate[chromedp.Void](
		`new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))`, chromedp.EvalAwaitPromise)
	ctx, cancel := context.WithTimeout(p.ctx, 5*time.Minute)
	defer cancel()
	if err := chromedp.Do(ctx, append(actions, drawn)...); err != nil {
		p.Fatal(err)
	}
}

func evaluate[T any](p *tab, script string, args ...any) T {
	p.Helper()
	script = fmt.Sprintf(script, args...)
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](script))
	if err != nil {
		p.Fatalf("%s: %v", script, err)
	}
	return value
}

// await waits until a script is true, also across a reload of the page.
func (p *tab) await(script string, args ...any) {
	p.Helper()
	script = fmt.Sprintf(script, args...)
	for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(30 * time.Millisecond) {
		done, err := chromedp.Run(p.ctx, chromedp.Evaluate[bool](script))
		if done {
			p.do()
			return
		} else if time.Now().After(deadline) {
			p.Fatalf("%s never came true: %v", script, err)
		}
	}
}

// shows fails unless the element with this id displays every one of texts.
func (p *tab) shows(id string, texts ...string) {
	p.Helper()
	got := evaluate[string](p, `$(%q).checkVisibility() ? $(%[1]q).innerText : ""`, id)
	words := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	for _, text := range texts {
		if !strings.Contains(words(got), words(text)) {
			p.Errorf("#%s shows %q, want %q in it", id, got, text)
		}
	}
}

// colourAt returns the colour on the screen at a position, as #rrggbb.
func (p *tab) colourAt(position string) string {
	p.Helper()
	screenshot, err := chromedp.Run(p.ctx, chromedp.CaptureScreenshot())
	if err != nil {
		p.Fatal(err)
	}
	screen, err := png.Decode(bytes.NewReader(screenshot))
	if err != nil {
		p.Fatal(err)
	}
	x, y := p.placeOf(position)
	r, g, b, _ := screen.At(int(x), int(y)).RGBA()
	return fmt.Sprintf("#%02x%02x%02x", r>>8, g>>8, b>>8)
}

// inkAt returns the colour of the map's canvas at a position, which is quicker than a screenshot.
func (p *tab) inkAt(position string) string {
	p.Helper()
	return evaluate[string](p, `"#" + [...$("map").getContext("2d").getImageData(...page.view.pixelOf(%s), 1, 1).data].slice(0, 3)
		.map((level) => level.toString(16).padStart(2, "0")).join("")`, position)
}

// look centres the map on a position, at a scale.
func (p *tab) look(position string, metresPerPixel float64) {
	p.Helper()
	evaluate[bool](p, `page.framing = undefined; page.view.centre = page.run.frame.project(%s);
		page.view.zoom(page.view.metresPerPixel / %g); page.redrawMap(); true`, position, metresPerPixel)
	p.do()
}

func (p *tab) colour(name string) string {
	return evaluate[string](p, `getComputedStyle(document.body).getPropertyValue("--%s")`, name)
}

// placeOf returns where a position is in the browser's window.
func (p *tab) placeOf(position string) (x, y float64) {
	at := evaluate[[2]float64](p, `page.view.pixelOf(%s).map((v, i) => v + $("map").getBoundingClientRect()["xy"[i]])`, position)
	return at[0], at[1]
}

func (p *tab) metresPerPixel() float64 { return evaluate[float64](p, `page.view.metresPerPixel`) }

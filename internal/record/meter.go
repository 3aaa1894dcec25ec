package record

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/live"
)

const (
	redrawEvery = 200 * time.Millisecond
	// In a pipeline the terminal is shared, so progress takes whole lines, seldom.
	reprintEvery = 10 * time.Second
	eraseLine    = "\r\x1b[K"
	// clippingLimit is the share of samples at full scale that is worth a warning.
	clippingLimit = 0.01
)

// meter tells the user how a capture goes: progress and levels on a terminal,
// and each warning once.
type meter struct {
	screen  io.Writer // nil to show no progress
	inPlace bool
	columns int
	isLive  bool
	total   uint // windows; zero when unknown

	windows uint
	bytes   int64
	levels  string
	nextAt  time.Time
	shown   bool
	said    map[string]bool
}

func newMeter(o *Output, source sdr.Source, toFile bool) *meter {
	m := &meter{inPlace: toFile, total: o.windows, said: map[string]bool{}}
	_, m.isLive = source.(*live.Recorder)
	if scene, ok := source.(interface{ Windows() int }); ok && scene.Windows() > 0 {
		m.total = min(uint(scene.Windows()), cmp.Or(o.windows, math.MaxUint))
	}
	if !o.quiet && cli.IsTerminal(os.Stderr) && (toFile || m.isLive) {
		m.screen = os.Stderr
		m.columns, _, _ = term.GetSize(int(os.Stderr.Fd())) // zero when unknown
	}
	return m
}

// warnf writes a warning over the line of progress, which is then drawn anew.
func warnf(format string, args ...any) {
	if cli.IsTerminal(os.Stderr) {
		fmt.Fprint(os.Stderr, eraseLine)
	}
	cli.Warnf(format, args...)
}

func (m *meter) warnOnce(sensor, text string) {
	const mostKept = 10_000
	if line := sensor + ": " + text; !m.said[line] && len(m.said) < mostKept {
		m.said[line] = true
		warnf("%s", line)
	}
}

func (m *meter) observe(window *sdr.Window) {
	m.windows++
	for _, r := range window.Recordings {
		m.bytes += int64(len(r.Data))
	}
	m.passOnWarnings(window)
	due := m.screen != nil && !time.Now().Before(m.nextAt)
	if m.isLive || due {
		m.measure(window)
	}
	if due {
		m.draw()
	}
}

func (m *meter) passOnWarnings(window *sdr.Window) {
	for _, r := range window.Recordings {
		for _, text := range r.Warnings {
			m.warnOnce(r.Sensor, text)
		}
	}
	if m.isLive { // a recorder names those itself, as things happen
		return
	}
	for _, absence := range window.Missing {
		m.warnOnce(absence.Sensor, "left out: "+absence.Reason)
	}
}

func (m *meter) measure(window *sdr.Window) {
	var parts []string
	for i := range window.Recordings {
		r := &window.Recordings[i]
		dBFS, clipped := level(r)
		part := fmt.Sprintf("%s %.0f dBFS", r.Sensor, dBFS)
		if clipped > 0 {
			part += fmt.Sprintf(" clips %.2g%%", min(100*clipped, 99))
		}
		if m.isLive && clipped >= clippingLimit {
			m.warnOnce(r.Sensor, "the samples clip: lower the gain")
		}
		parts = append(parts, part)
	}
	for _, absence := range window.Missing {
		parts = append(parts, absence.Sensor+" missing")
	}
	slices.Sort(parts)
	m.levels = strings.Join(parts, " | ")
}

// level estimates, from runs of samples spread over a recording, its mean power
// against a full-scale carrier and the share of it that reaches full scale.
func level(r *sdr.Recording) (dBFS, clipped float64) {
	const runs, fullScale = 32, 126.9 / 128
	run := make([]complex64, min(256, r.Len()))
	var power float64
	for i := range runs {
		r.Samples(run, int(int64(r.Len()-len(run))*int64(i)/(runs-1)))
		for _, v := range run {
			re, im := float64(real(v)), float64(imag(v))
			power += re*re + im*im
			if !r.Type.IsFloat() && max(math.Abs(re), math.Abs(im)) >= fullScale {
				clipped++
			}
		}
	}
	n := float64(max(runs*len(run), 1))
	return 10 * math.Log10(power/n), clipped / n
}

func (m *meter) line() string {
	count := fmt.Sprint(m.windows)
	if m.total > 0 {
		count += fmt.Sprintf("/%d", m.total)
	}
	return fmt.Sprintf("window %s, %.0f MB | %s", count, float64(m.bytes)/1e6, m.levels)
}

func (m *meter) draw() {
	if !m.inPlace {
		fmt.Fprintln(m.screen, "capture:", m.line())
		m.nextAt = time.Now().Add(reprintEvery)
		return
	}
	line := []rune(m.line())
	if m.columns > 0 { // a line that wraps cannot be erased
		line = line[:min(len(line), m.columns-1)]
	}
	fmt.Fprint(m.screen, eraseLine, string(line))
	m.shown, m.nextAt = true, time.Now().Add(redrawEvery)
}

func (m *meter) finish() {
	if m.shown {
		fmt.Fprint(m.screen, eraseLine, m.line(), "\n")
	}
}

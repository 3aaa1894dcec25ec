//go:build unix

package e2e

import (
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

var (
	consoleBlock = regexp.MustCompile("(?s)```console(\n.*?)```")
	decimal      = regexp.MustCompile(`-?\d+\.\d+`)
	markdownLink = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
	notInAnchor  = regexp.MustCompile(`[^\pL\pN _-]`)
)

// Every console block is run, and must print what it shows.
func TestREADME(t *testing.T) {
	t.Parallel()
	followConsoleBlocks(t, "README.md")
}

// sameButForRounding lets a last digit differ, as it may between processors.
func sameButForRounding(got, want string) bool {
	words := func(text string) string {
		return strings.Join(strings.Fields(decimal.ReplaceAllString(text, "#")), " ")
	}
	if words(got) != words(want) {
		return false
	}
	gotNumbers := decimal.FindAllString(got, -1)
	for i, text := range decimal.FindAllString(want, -1) {
		a, _ := strconv.ParseFloat(text, 64)
		b, _ := strconv.ParseFloat(gotNumbers[i], 64)
		if lastDigit := math.Pow10(strings.Index(text, ".") + 1 - len(text)); math.Abs(a-b) > 1.5*lastDigit {
			return false
		}
	}
	return true
}

func TestLinksInTheManual(t *testing.T) {
	root := testkit.Root(t)
	pages, _ := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	for _, page := range append(pages, filepath.Join(root, "README.md")) {
		for _, link := range markdownLink.FindAllStringSubmatch(testkit.ReadText(t, page), -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(target); err != nil || link[2] != "" && !hasAnchor(testkit.ReadText(t, target), link[2]) {
				t.Errorf("%s: %s leads nowhere", filepath.Base(page), link[0][1:])
			}
		}
	}
}

func hasAnchor(page, anchor string) bool {
	for line := range strings.Lines(page) {
		title := strings.TrimSpace(notInAnchor.ReplaceAllString(strings.ToLower(line), ""))
		if strings.HasPrefix(line, "#") && strings.ReplaceAll(title, " ", "-") == anchor {
			return true
		}
	}
	return false
}

func TestDemo(t *testing.T) {
	t.Parallel()
	out := newDesk(t).run(0, "sh scripts/demo.sh").stdout
	for _, want := range []string{"unverified", "Trust is high", "S1 is 2.47 µs ahead", "subtracted"} {
		if !strings.Contains(out, want) {
			t.Errorf("the demo does not say %q:\n%s", want, out)
		}
	}
}

package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/hyperfix/hyperfix/tdoa"
)

var (
	gateways = []tdoa.Position{
		tdoa.LatLonAlt(-46.507, -6.627, 425), tdoa.LatLonAlt(-46.519, -6.566, 460), tdoa.LatLonAlt(-46.545, -6.617, 670), tdoa.LatLonAlt(-46.527, -6.69, 850),
	}
	tag = tdoa.LatLonAlt(-46.525, -6.61, 600)
)

// gatewayList fills a row's pattern with each gateway's number, degrees south, degrees west and height.
func gatewayList(header, pattern string) string {
	for i, p := range gateways {
		header += "\n" + fmt.Sprintf(pattern, i, -p.LatDeg, -p.LonDeg, p.AltM)
	}
	return header + "\n"
}

// perGateway fills a pattern with each gateway's number, and the nanoseconds of the second at which it hears the tag.
func perGateway(pattern string, sentNS int) (text string) {
	for i, p := range gateways {
		text += fmt.Sprintf(pattern, i, (sentNS+int(math.Round(tag.DistanceM(p)/tdoa.SpeedOfLight*1e9)))%1e9)
	}
	return text
}

func compressed(t *testing.T, format, text string) string {
	t.Helper()
	var out bytes.Buffer
	var w io.WriteCloser = gzip.NewWriter(&out)
	if format == "zstd" {
		w, _ = zstd.NewWriter(&out) // only an option can be refused
	}
	if _, err := io.WriteString(w, text); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestTablesAsPeopleHaveThem(t *testing.T) {
	list := gatewayList("id,lat,lon,alt", "gw%d,-%v,-%v,%v")
	table := "event,sensor,toa_ns\n" + perGateway("1,gw%d,%d\n", 0)
	for name, c := range map[string]struct{ list, table, warning string }{
		"height column":  {gatewayList("id,lat,lon,elev_m", "gw%d,-%v,-%v,%v"), table, ""},
		"hemispheres":    {gatewayList("id,lat,NS,lon,EW,alt", "gw%d,%v,S,%v,W,%v"), table, ""},
		"dates":          {list, "event,sensor,time\n" + perGateway("1,gw%d,2026-03-01T12:00:00.%09dZ\n", 25e7), ""},
		"no event":       {list, "sensor,toa_s\n" + perGateway("gw%d,0.%09d\n", 25e7), ""},
		"two antennas":   {list, table + perGateway("1,gw%d,%d\n", 0) + "1,gw2,9000\n", "earliest arrival is used"},
		"wrap":           {list, "event,sensor,toa_ns\n" + perGateway("1,gw%d,%d\n", 999_990_000), "start again at every second"},
		"unknown sensor": {list, table + "1,stranger,5\n", `"stranger" has no position`},
		"unused column":  {list, "event,sensor,toa_ns,rssi\n" + perGateway("1,gw%d,%d,-80\n", 0) + "Total,,1,\n", `"rssi" is not used`},
		"gzip":           {list, compressed(t, "gzip", table), ""},
		"zstd":           {list, compressed(t, "zstd", table), ""},
	} {
		t.Run(name, func(t *testing.T) {
			listPath, tablePath := filepath.Join(t.TempDir(), "list"), filepath.Join(t.TempDir(), "table")
			for path, text := range map[string]string{listPath: c.list, tablePath: c.table} {
				if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
					t.Fatal(err)
				}
			}
			stdout, stderr := runOn(t, command(t, "locate", "--network", listPath, "--sigma", "2ns", "--altitude", "600", tablePath), "", 0)
			fixes := parseFixes(t, stdout)
			if len(fixes) != 1 || fixes[0].Position.DistanceM(tag) > 0.5 || fixes[0].Error95M > 2 {
				t.Errorf("got %s, want one fix at %v", stdout, tag)
			}
			if !strings.Contains(stderr, c.warning) || c.warning == "" && stderr != "" {
				t.Errorf("it warns %q, want %q", stderr, c.warning)
			}
		})
	}
}

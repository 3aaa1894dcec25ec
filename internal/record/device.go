package record

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/sdr/hackrf"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/sdr/rtltcp"
)

// kind is a kind of radio.
type kind string

const (
	kindHackRF kind = "a HackRF"
	kindRTL    kind = "an RTL-SDR"
	kindPipe   kind = "a pipe"
)

var settingsOf = map[kind][]string{
	kindHackRF: {"offset", "bias-tee", "lna-gain", "vga-gain", "amp", "filter", "clock-in", "clock-out", "trigger"},
	kindRTL:    {"offset", "bias-tee", "gain", "ppm"},
}

// device is a radio as the user named it.
type device struct {
	name string
	kind kind
	settings
}

// parseDevice reads "NAME[,OPTION[=VALUE]]...", over the settings for all radios.
func parseDevice(spec string, common settings) (device, error) {
	parts := strings.Split(spec, ",")
	d := device{name: strings.TrimSpace(parts[0]), settings: common}
	switch scheme, _, _ := strings.Cut(strings.ToLower(d.name), ":"); {
	case scheme == "hackrf":
		d.kind = kindHackRF
	case scheme == "rtltcp":
		d.kind = kindRTL
	case d.name == "-" || isPipe(os.Stat(d.name)):
		d.kind = kindPipe
	default:
		return d, fmt.Errorf("%.80q is no radio: write hackrf:SERIAL, rtltcp://HOST:PORT, a named pipe, or - for stdin", d.name)
	}
	options := pflag.NewFlagSet("", pflag.ContinueOnError)
	d.register(options)
	for _, option := range parts[1:] {
		name, value, hasValue := strings.Cut(strings.ToLower(strings.TrimSpace(option)), "=")
		if known := settingsOf[d.kind]; !slices.Contains(known, name) {
			return d, fmt.Errorf("%s has no option %.40q; it has %s", d.kind, name, cmp.Or(strings.Join(known, ", "), "none"))
		}
		flag := options.Lookup(name)
		if !hasValue {
			value = flag.NoOptDefVal
		}
		if err := flag.Value.Set(value); err != nil {
			return d, fmt.Errorf("option %s cannot be %.40q: %s", name, value, strings.ReplaceAll(flag.Usage, "`", ""))
		}
	}
	return d, nil
}

func isPipe(info fs.FileInfo, err error) bool {
	return err == nil && info.Mode()&(fs.ModeNamedPipe|fs.ModeSocket) != 0
}

func (d *device) open(ctx context.Context, in *input.Flags) (live.Receiver, error) {
	switch d.kind {
	case kindHackRF:
		d.hackrf.RateHz, d.hackrf.OffsetHz, d.hackrf.BiasTee = in.RateHz, d.offsetHz, d.biasTee
		return hackrf.OpenReceiver(d.name, d.hackrf)
	case kindRTL:
		d.rtl.RateHz, d.rtl.OffsetHz, d.rtl.BiasTee = in.RateHz, d.offsetHz, d.biasTee
		return rtltcp.Dial(ctx, d.name, d.rtl)
	}
	samples := io.Reader(os.Stdin)
	if in.Stdin != nil {
		samples = in.Stdin
	}
	if d.name != "-" {
		file, err := interruptible(ctx, func() (*os.File, error) { return os.Open(d.name) })
		if err != nil {
			return nil, err
		}
		samples = file
	}
	return live.NewPipe(samples, in.Datatype, in.RateHz), nil
}

package record

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/sdr/hackrf"
	"github.com/hyperfix/hyperfix/sdr/kiwi"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/sdr/rtltcp"
	"github.com/hyperfix/hyperfix/sdr/soapy"
)

// kind is a kind of radio.
type kind string

const (
	kindHackRF kind = "a HackRF"
	kindRTL    kind = "an RTL-SDR"
	kindKiwi   kind = "a KiwiSDR"
	kindSoapy  kind = "a SoapySDR radio"
	kindPipe   kind = "a pipe"
)

var settingsOf = map[kind][]string{
	kindHackRF: {"offset", "bias-tee", "lna-gain", "vga-gain", "amp", "filter", "clock-in", "clock-out", "trigger"},
	kindRTL:    {"offset", "bias-tee", "gain", "ppm"},
	kindKiwi:   {"password", "limit-password"},
	kindSoapy:  {"offset", "gain", "filter", "antenna", "channel", "clock-source", "time-source", "trigger"},
}

// device is a radio as the user named it.
type device struct {
	name string
	kind kind
	settings
}

// parseDevice reads "NAME[,OPTION[=VALUE]]...", over the settings for all radios.
// Its errors quote nothing that may be a password.
func parseDevice(spec string, common settings) (device, error) {
	parts := strings.Split(spec, ",")
	d := device{name: strings.TrimSpace(parts[0]), settings: common}
	switch scheme, _, _ := strings.Cut(strings.ToLower(d.name), ":"); {
	case scheme == "hackrf":
		d.kind = kindHackRF
	case scheme == "rtltcp":
		d.kind = kindRTL
	case scheme == "soapy":
		d.kind = kindSoapy
	case scheme == "kiwi":
		d.kind = kindKiwi
		return d, d.parseKiwi(parts[1:])
	case d.name == "-" || isPipe(os.Stat(d.name)):
		d.kind = kindPipe
	default:
		shown := d.name
		if at := strings.IndexAny(shown, ":=@"); at >= 0 {
			shown = shown[:at+1] + "..."
		}
		return d, fmt.Errorf("%.80q is no radio: write hackrf:SERIAL, rtltcp://HOST:PORT, kiwi://HOST:PORT, soapy:driver=NAME, a named pipe, or - for stdin", shown)
	}
	options := pflag.NewFlagSet("", pflag.ContinueOnError)
	d.register(options)
	for _, option := range parts[1:] {
		name, value, hasValue := strings.Cut(strings.ToLower(strings.TrimSpace(option)), "=")
		// Whatever is none of our settings is an argument for the driver. No such has a hyphen.
		if d.kind == kindSoapy && hasValue && options.Lookup(name) == nil && !strings.Contains(name, "-") {
			d.name += "," + strings.TrimSpace(option)
			continue
		}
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

// parseKiwi takes the passwords. They are no flags, since none is for all receivers.
func (d *device) parseKiwi(options []string) error {
	if _, err := kiwi.Address(d.name); err != nil {
		return fmt.Errorf("%w; a password follows a comma, as in kiwi://HOST:PORT,password=…", err)
	}
	for _, option := range options {
		name, text, _ := strings.Cut(strings.TrimSpace(option), "=")
		target := map[string]*string{"password": &d.kiwi.Password, "limit-password": &d.kiwi.LimitPassword}[strings.ToLower(name)]
		value, err := url.PathUnescape(text)
		if target == nil || err != nil {
			return fmt.Errorf("%s has only the options %s; in them, write %%2C for a comma and %%25 for a percent sign",
				d.kind, strings.Join(settingsOf[d.kind], " and "))
		}
		*target = value
	}
	return nil
}

// IsKiwi reports whether an argument names a KiwiSDR, and so may hold a password.
func IsKiwi(arg string) bool { return strings.Contains(strings.ToLower(arg), "kiwi://") }

func isPipe(info fs.FileInfo, err error) bool {
	return err == nil && info.Mode()&(fs.ModeNamedPipe|fs.ModeSocket) != 0
}

// reopener returns how to open the radio again, or nil if it cannot return.
func (d device) reopener(in *input.Flags) live.Reopener {
	if d.kind == kindPipe {
		return nil
	}
	// The edge that started a cabled set does not come again. The clock's cable still holds.
	if h := &d.hackrf; h.Trigger == live.TriggerIn || h.Trigger == live.TriggerOut {
		h.ClockIn, h.ClockOut, h.Trigger = h.ClockIn || h.Trigger == live.TriggerIn, h.ClockOut || h.Trigger == live.TriggerOut, ""
	}
	return live.ReopenFunc(func(ctx context.Context) (live.Receiver, error) { return d.open(ctx, in) })
}

func (d *device) open(ctx context.Context, in *input.Flags) (live.Receiver, error) {
	switch d.kind {
	case kindHackRF:
		d.hackrf.RateHz, d.hackrf.OffsetHz, d.hackrf.BiasTee = in.RateHz, d.offsetHz, d.biasTee
		return hackrf.OpenReceiver(d.name, d.hackrf)
	case kindRTL:
		d.rtl.RateHz, d.rtl.OffsetHz, d.rtl.BiasTee = in.RateHz, d.offsetHz, d.biasTee
		return rtltcp.Dial(ctx, d.name, d.rtl)
	case kindSoapy:
		d.soapy.RateHz, d.soapy.OffsetHz = in.RateHz, d.offsetHz
		d.soapy.FilterHz, d.soapy.Trigger, d.soapy.AutoGain = d.hackrf.FilterHz, d.hackrf.Trigger, d.rtl.AutoGain // they share these flags
		return soapy.OpenReceiver(d.name, d.soapy)
	case kindKiwi:
		d.kiwi.FreqHz = in.FreqHz
		return kiwi.Dial(ctx, d.name, d.kiwi)
	}
	if d.name == "-" && in.Stdin != nil {
		return live.NewPipe(in.Stdin, in.Datatype, in.RateHz), nil
	}
	file := os.Stdin
	if d.name != "-" {
		var err error
		if file, err = interruptible(ctx, func() (*os.File, error) { return os.Open(d.name) }); err != nil {
			return nil, err
		}
	}
	samples := struct {
		io.Reader
		io.Closer
	}{input.NewRaw(file), file}
	return live.NewPipe(samples, in.Datatype, in.RateHz), nil
}

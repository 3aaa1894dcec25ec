package record

import (
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/sdr/hackrf"
	"github.com/hyperfix/hyperfix/sdr/kiwi"
	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/sdr/rtltcp"
	"github.com/hyperfix/hyperfix/sdr/soapy"
	"github.com/hyperfix/hyperfix/tdoa"
)

// settings are a radio's controls. Each is a flag for all radios, and an option
// of the same name for one: hackrf:a06063,lna-gain=24,amp.
type settings struct {
	offsetHz float64
	biasTee  bool
	hackrf   hackrf.ReceiveConfig
	rtl      rtltcp.Config
	kiwi     kiwi.Config
	soapy    soapy.Config
}

// The gains are fixed, since a gain that moves by itself moves the delay too.
var defaultSettings = settings{
	hackrf: hackrf.ReceiveConfig{LNAGainDB: 16, VGAGainDB: 16},
	rtl:    rtltcp.Config{GainDB: 30},
}

// register declares the settings as flags, whose defaults are the present values.
func (s *settings) register(flags *pflag.FlagSet) {
	flags.Func("offset", "tune this many `HZ` below the signal, to keep the DC spike out of it", func(text string) (err error) {
		s.offsetHz, err = tdoa.ParseQuantity(text)
		return err
	})
	flags.BoolFunc("bias-tee", "power an amplifier through the antenna's cable", func(text string) (err error) {
		s.biasTee, err = strconv.ParseBool(text)
		s.rtl.ResetBiasTee = !s.biasTee
		return err
	})
	flags.Func("gain", "RTL-SDR, SoapySDR: gain in `DB`, or auto (default 30 of 49.6 on an RTL-SDR)", func(text string) (err error) {
		if s.rtl.AutoGain = strings.EqualFold(text, "auto"); !s.rtl.AutoGain {
			if s.rtl.GainDB, err = strconv.ParseFloat(text, 64); err != nil {
				return errors.New("write decibels, like 29.7, or auto")
			}
			s.soapy.GainDB = new(s.rtl.GainDB)
		}
		return nil
	})
	flags.Func("ppm", "RTL-SDR: correct a crystal that is `N` ppm off (default as rtl_tcp has it)", func(text string) error {
		ppm, err := strconv.ParseInt(text, 0, 32)
		s.rtl.PPM, s.rtl.ResetPPM = int(ppm), ppm == 0
		return err
	})
	h := &s.hackrf
	flags.IntVar(&h.LNAGainDB, "lna-gain", h.LNAGainDB, "HackRF: `DB`, 0 to 40 in steps of 8")
	flags.IntVar(&h.VGAGainDB, "vga-gain", h.VGAGainDB, "HackRF: `DB`, 0 to 62 in steps of 2")
	flags.BoolVar(&h.Amp, "amp", h.Amp, "HackRF: switch the RF amplifier on")
	cli.QuantityVar(flags, &h.FilterHz, "filter", "HackRF, SoapySDR: width of the baseband filter (default three quarters of the rate on a HackRF)")
	flags.BoolVar(&h.ClockIn, "clock-in", h.ClockIn, "HackRF: require 10 MHz at CLKIN")
	flags.BoolVar(&h.ClockOut, "clock-out", h.ClockOut, "HackRF: give 10 MHz at CLKOUT")
	cli.ChoiceVar(flags, &h.Trigger, "trigger", "HackRF, USRP: the `ROLE` pps starts on a GNSS pulse; a HackRF with out starts those with in",
		live.TriggerOut, live.TriggerIn, live.TriggerPPS)
	flags.StringVar(&s.soapy.Antenna, "antenna", s.soapy.Antenna, "SoapySDR: the antenna port's `NAME`, such as RX2")
	flags.UintVar(&s.soapy.Channel, "channel", s.soapy.Channel, "SoapySDR: receive on channel `N`, counted from 0")
	flags.StringVar(&s.soapy.ClockSource, "clock-source", s.soapy.ClockSource, "SoapySDR: `NAME` of the frequency reference, such as external or gpsdo")
	flags.StringVar(&s.soapy.TimeSource, "time-source", s.soapy.TimeSource, "SoapySDR: `NAME` of the pulse's source, such as external or gpsdo")
}

// Command locate turns delay measurements into positions, and says which
// sensors' clocks are wrong.
package main

import (
	"context"
	"runtime/debug"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/serve"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

const about = `Reads the delays that xcorr measured, or a table of arrival times (event,sensor,toa_s)
or of delays (event,a,b,tdoa_s). Files are read in order, and stdin if none is given.

A window is one short recording by all the sensors. Windows of a calibration source,
which is a transmitter at a known place, test the sensors' clocks. Every other window
gives a fix: a position, with the radius that holds the transmitter 95 times in 100.

Exit status: 0 done; 1 bad input; 2 wrong usage; 3 no window gave a position, or in some
window too few clocks could be trusted (corrupt_system).

This is not the file finder of the same name: that one is usually /usr/bin/locate.`

const examples = `capture --scene fixtures/weak-attack.toml | xcorr | locate
capture --scene fixtures/trajectory.toml | xcorr | locate --track live --serve 8080
locate --method correct --report fix.html reference.jsonl target.jsonl
locate --network sensors.csv --sigma 250ns --format geojson arrivals.csv > fixes.geojson
locate --network sensors.csv --survey surveyed.toml arrivals.csv
locate --creds locate.creds --serve 8080 tls://hub/city
locate --network microphones.csv --speed 343 --sigma 50us claps.csv`

// settings are the flags.
type settings struct {
	locate.Options
	network, format, report, tiles string
	survey                         string
	serve                          *serve.Address // nil without the flag
	quits                          bool           // at the end of the input, even under --serve
	force                          bool
	waitS                          float64
	input                          inputFlags
}

func main() {
	// The live heap is tiny, so the default would collect every few hundred fixes.
	debug.SetGCPercent(300)
	cli.Main(cli.Command{
		Name:     "locate",
		Summary:  "find a radio transmitter from time differences of arrival",
		Usage:    []string{"[flags] [FILE...]", "[flags] [FILE...] nats://HOST:PORT/NAME"},
		About:    about,
		Examples: examples,
		Setup:    setup,
	})
}

func setup(flags *pflag.FlagSet) cli.Runner {
	s := settings{waitS: 5, Options: locate.Options{
		Method: locate.Robust, Propagation: locate.Line, Select: locate.SelectMajority,
		MaxAgeS: locate.DefaultMaxAgeS,
	}}
	flags.StringVar(&s.network, "network", "", "read the sensors and calibration sources from this TOML or CSV `FILE`; its positions replace those in the input")
	cli.ChoiceVar(flags, &s.Method, "method", "what to do about wrong clocks: robust leaves them out, correct subtracts their offsets, and naive trusts every clock", locate.Robust, locate.Correct, locate.Naive)
	cli.ChoiceVar(flags, &s.Track, "track", "follow each transmitter from window to window: live uses earlier windows, smooth uses later ones too, and still is for a transmitter that does not move", locate.TrackLive, locate.TrackSmooth, locate.TrackStill)
	flags.IntVar(&s.Dim, "dim", 2, "solve in `N` dimensions: 2, or 3 to find the height too")
	cli.NumberVar(flags, &s.AltitudeM, "altitude", "the transmitter's height in `METRES`, for --dim 2, unless the input gives it as alt_m (default: estimated from the sensors' heights)")
	flags.Func("speed", "speed of the signal in `M/S`: 343 for sound, or air for radio waves in air (default: the network file's, or that of light)", func(text string) (err error) {
		s.SpeedMPerS, err = tdoa.ParseSpeed(text)
		return err
	})
	cli.ChoiceVar(flags, &s.Propagation, "propagation", "the signal's path: line is straight, ground follows the Earth's surface, and sky is reflected by the ionosphere", locate.Line, locate.Ground, locate.Sky)
	cli.DurationVar(flags, &s.SigmaS, "sigma", "the standard deviation of an arrival time or a delay, such as 250ns, where the input gives none")
	cli.DurationVar(flags, &s.ClockSigmaS, "clock-sigma", "the normal error of a good clock, as a standard deviation, such as 30ns for GNSS")
	cli.DurationVar(flags, &s.MaxAgeS, "max-age", "how long a calibration stays valid")
	cli.DurationVar(flags, &s.waitS, "wait", "how long --method correct holds back a fix while it waits for the next calibration")
	cli.ChoiceVar(flags, &s.Select, "select", "how to tell direct calibration responses from replayed ones: majority takes the group that holds most of them, and peak the tallest peak of their histogram", locate.SelectMajority, locate.SelectPeak)
	flags.IntVar(&s.Keep, "keep", locate.DefaultKeep, "test the clocks on `N` of the responses of an authenticated calibration")
	flags.BoolVar(&s.AssumeFresh, "assume-fresh", false, "assume that the sensors were listening before the calibration challenges were issued, where the input cannot show it")
	cli.ChoiceVar(flags, &s.format, "format", "table, jsonl, csv or geojson (default table on a terminal, else jsonl)", "table", "jsonl", "csv", "geojson")
	flags.StringVar(&s.report, "report", "", "also write a page with a map to `FILE.html` when the input ends; it works offline")
	flags.Func("serve", "show that page live at `ADDRESS`, such as 8080 or 127.0.0.1:8080; a port alone is reachable only from this machine", func(text string) error {
		address, err := serve.ParseAddress(text)
		s.serve = &address
		return err
	})
	flags.StringVar(&s.tiles, "tiles", "", "draw the page on map tiles from this `URL`, such as https://host/{z}/{x}/{y}.png")
	flags.StringVar(&s.survey, "survey", "", "give no fixes, but estimate each sensor's delay and noise and the signal's speed, and write them to the network file `FILE.toml`")
	flags.BoolVar(&s.force, "force", false, "let --survey replace a file that is not an earlier survey")
	s.input.register(flags)
	return func(ctx context.Context, args []string) error {
		s.AltitudeKnown, s.quits = flags.Changed("altitude"), flags.Changed("quit-idle")
		if flags.Changed("survey") && s.survey == "" {
			s.survey = "-" // which is refused
		}
		return run(ctx, s, args)
	}
}

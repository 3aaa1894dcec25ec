// Command locate turns delay measurements into positions, and says which
// sensors' clocks are wrong.
package main

import (
	"context"
	"runtime/debug"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

const about = `Reads JSON Lines from xcorr, or CSV of arrivals (event,sensor,toa_s) or of pairs
(event,a,b,tdoa_s), from the files in order or from stdin. Windows that heard a
calibration source test the clocks; every other window gives a fix.

Exit status: 0 done; 1 bad input; 2 usage; 3 no window gave a fix, or one was
corrupt_system.

This is not the file finder of the same name: that one is usually /usr/bin/locate.`

const examples = `capture --scene fixtures/weak-attack.toml | xcorr | locate
locate --method correct --report fix.html reference.jsonl target.jsonl
locate --network sensors.csv --sigma 250ns --format geojson arrivals.csv > fixes.geojson
locate --network sensors.csv --survey surveyed.toml arrivals.csv
locate --network microphones.csv --speed 343 --sigma 50us claps.csv`

// settings are the flags.
type settings struct {
	locate.Options
	network, format, report, tiles string
	survey                         string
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
		Usage:    []string{"[flags] [FILE...]"},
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
	flags.StringVar(&s.network, "network", "", "TOML or CSV `FILE` of sensors and calibration sources; overrides positions in the input")
	cli.ChoiceVar(flags, &s.Method, "method", "robust distrusts wrong clocks, correct subtracts their offsets, naive ignores calibration", locate.Robust, locate.Correct, locate.Naive)
	cli.ChoiceVar(flags, &s.Track, "track", "combine each transmitter's windows: live uses the past, smooth also what follows, still is for one that does not move", locate.TrackLive, locate.TrackSmooth, locate.TrackStill)
	flags.IntVar(&s.Dim, "dim", 2, "solve in `N` dimensions: 2, or 3 for height too")
	cli.NumberVar(flags, &s.AltitudeM, "altitude", "the transmitter's height in 2 dimensions, in `METRES`, where the input has no alt_m (default: estimated from the sensors' heights)")
	flags.Func("speed", "speed of the signal in `M/S`: 343 for sound, or air for radio waves in air (default: the network file's, or that of light)", func(text string) (err error) {
		s.SpeedMPerS, err = tdoa.ParseSpeed(text)
		return err
	})
	cli.ChoiceVar(flags, &s.Propagation, "propagation", "the signal's path: line, ground to follow the Earth's surface, or sky for short waves off the ionosphere", locate.Line, locate.Ground, locate.Sky)
	cli.DurationVar(flags, &s.SigmaS, "sigma", "error of an arrival or a pair that states none, such as 250ns")
	cli.DurationVar(flags, &s.ClockSigmaS, "clock-sigma", "honest error of every clock, such as 30ns for GNSS")
	cli.DurationVar(flags, &s.MaxAgeS, "max-age", "how long a calibration round stays valid")
	cli.DurationVar(flags, &s.waitS, "wait", "how long --method correct holds a live fix for the round that follows it")
	cli.ChoiceVar(flags, &s.Select, "select", "how direct responses are told from replays: majority, or peak for the paper's binning", locate.SelectMajority, locate.SelectPeak)
	flags.IntVar(&s.Keep, "keep", locate.DefaultKeep, "test the clocks on `N` of a round's responses")
	flags.BoolVar(&s.AssumeFresh, "assume-fresh", false, "vouch that the sensors were listening before the challenges were issued, where the input cannot show it")
	cli.ChoiceVar(flags, &s.format, "format", "table, jsonl, csv or geojson (default table on a terminal, else jsonl)", "table", "jsonl", "csv", "geojson")
	flags.StringVar(&s.report, "report", "", "also write a self-contained page with a map to `FILE.html`")
	flags.StringVar(&s.tiles, "tiles", "", "map tiles for the page, from a `URL` such as https://host/{z}/{x}/{y}.png")
	flags.StringVar(&s.survey, "survey", "", "in place of fixes, learn the sensors' delays and sigmas and the speed, and write the network to `FILE.toml`")
	flags.BoolVar(&s.force, "force", false, "let --survey replace a file that is no earlier survey")
	s.input.register(flags)
	return func(ctx context.Context, args []string) error {
		s.AltitudeKnown = flags.Changed("altitude")
		if flags.Changed("survey") && s.survey == "" {
			s.survey = "-" // which is refused
		}
		return run(ctx, s, args)
	}
}

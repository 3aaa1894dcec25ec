package locate

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate/internal/clock"
	"github.com/hyperfix/hyperfix/locate/internal/obs"
	"github.com/hyperfix/hyperfix/locate/internal/raim"
	"github.com/hyperfix/hyperfix/locate/internal/solve"
	"github.com/hyperfix/hyperfix/locate/internal/survey"
	"github.com/hyperfix/hyperfix/tdoa"
)

// maxListed bounds the sensors that a survey adds to a network from its input.
const maxListed = 4096

// Surveyor learns a network from its traffic: each sensor's delay and sigma, and the
// signal's speed. It keeps a sample of bounded size, and is not safe for concurrent use.
//
// A survey believes the clocks. An offset that an attacker holds throughout it is
// learnt as a delay, so nothing uses a survey until it is given as Options.Network.
type Surveyor struct {
	opts     Options
	network  tdoa.Network // the one given, and any other sensor that the input places
	sample   survey.Sample
	window   obs.Window
	warnings warnings

	verifiedOnly bool
}

// NewSurveyor takes the options that the network's fixes would have. Under [Naive], it
// ignores known sources.
func NewSurveyor(opts Options) (*Surveyor, error) {
	s := &Surveyor{opts: opts.withDefaults()}
	if err := s.opts.validate(); err != nil {
		return nil, err
	}
	if given := opts.Network; given != nil {
		s.network = tdoa.Network{Sensors: slices.Clone(given.Sensors), Sources: slices.Clone(given.Sources), SpeedMPerS: given.SpeedMPerS}
	}
	s.network.SpeedMPerS = cmp.Or(opts.SpeedMPerS, s.network.SpeedMPerS)
	s.verifiedOnly = slices.ContainsFunc(s.network.Sources, func(source tdoa.Source) bool { return source.Authenticated })
	return s, nil
}

// Add takes the next measurement. It keeps none of m's memory. After an error, it can go on with the next.
func (s *Surveyor) Add(m tdoa.Measurement) error {
	if err := s.add(&m); err != nil {
		return fmt.Errorf("window %q: %w", m.Event, err)
	}
	return nil
}

func (s *Surveyor) add(m *tdoa.Measurement) error {
	w := &s.window
	if err := obs.Load(w, m, obs.Defaults{Network: s.opts.Network, SpeedMPerS: s.opts.SpeedMPerS, SigmaS: s.opts.SigmaS}); err != nil {
		return err
	}
	if err := s.list(w); err != nil || len(w.Sensors) == 0 {
		return err
	}
	if w.AssumedS > 0 && s.opts.SigmaS == 0 { // a guess must at least be the same for every window
		s.opts.SigmaS = w.AssumedS
	}
	var from *tdoa.Position
	if m.Source != nil {
		if s.opts.Method == Naive {
			return nil
		}
		source, err := sourceOf(w, m, s.opts.Network)
		if err != nil {
			return err
		}
		if s.verifiedOnly = s.verifiedOnly || source.Authenticated; s.verifiedOnly && !source.Authenticated {
			s.warnings.add("windows of sources that are not verified responses were ignored, since calibration is authenticated: give xcorr --responses")
			return nil
		}
		if source.Authenticated {
			screenFreshness(w, m, &s.opts)
		}
		from = source.Position
	}
	for i := range w.Sensors {
		w.Sensors[i].Site.ClockSigmaS = 0 // it stands, and so is no part of the noise
	}
	t := newTarget(w, nil, clock.Either, &s.opts)
	p, _ := raim.Close(t.problem())
	if from == nil && w.HeightM == nil && t.space.Third.Variance > 0 && s.opts.Propagation == Line {
		s.warnings.add("no height was given for the transmitters, so it was estimated from the sensors' heights. If that is wrong, the surveyed delays are wrong too: give --altitude if you know it")
	}
	return s.sample.Add(arrivalsOf(w, p, s.opts.SpeedMPerS), from, t.space.Model)
}

// list adds the sensors that the network lacks.
func (s *Surveyor) list(w *obs.Window) error {
	for i := range w.Sensors {
		site := w.Sensors[i].Site
		listed, found := s.network.Sensor(site.ID)
		switch {
		case found && listed.Position != site.Position:
			s.warnings.add("the position of %s varies in the input, and only the first is written, since a network file holds one position for each sensor", site.ID)
		case found:
		case len(s.network.Sensors) >= maxListed:
			return fmt.Errorf("more than %d sensors: survey the network in parts", maxListed)
		default:
			if len(s.network.Sensors) > 0 {
				if err := w.CheckFrame(s.network.Sensors[0].ID, s.network.Sensors[0].Position); err != nil {
					return err
				}
			}
			s.network.Sensors = append(s.network.Sensors, site)
		}
	}
	return nil
}

// arrivalsOf returns those of the largest group of sensors that pairs link.
func arrivalsOf(w *obs.Window, p *solve.Problem, speedMPerS float64) (arrivals []survey.Arrival) {
	residuals, sizes := solve.ResidualsAt(p, &p.Space.Centre), make([]int, len(w.Sensors))
	for _, r := range residuals {
		sizes[r.Group]++
	}
	// A sensor's sigma_s is its share of a pair's variance, however many independent pairs it has.
	shares := make([]float64, len(w.Sensors))
	for _, e := range p.Equations {
		shares[e.A], shares[e.B] = w.Pairs[e.Pair].Variance/2, w.Pairs[e.Pair].Variance/2
	}
	largest := slices.Index(sizes, slices.Max(sizes))
	for _, r := range residuals {
		if site := &w.Sensors[r.Sensor].Site; r.Group == largest {
			a := survey.Arrival{ID: site.ID, Position: site.Position, TimeS: p.Arrivals.Values[r.Sensor] / speedMPerS}
			a.Variance = (p.Errors[r.Sensor].Variance + max(r.Variance-r.PathVariance-p.Errors[r.Sensor].Variance, 1e-9*r.Variance)) / sq(speedMPerS)
			if a.SigmaS = math.Sqrt(a.Variance); w.Independent {
				a.SigmaS = math.Sqrt(shares[r.Sensor])
			}
			arrivals = append(arrivals, a)
		}
	}
	return arrivals
}

// Survey returns what the measurements so far show. It takes up to some seconds.
func (s *Surveyor) Survey() Survey {
	r := survey.Run(&s.sample, s.opts.SpeedMPerS)
	out := Survey{
		Network: tdoa.Network{Sensors: slices.Clone(s.network.Sensors), Sources: slices.Clone(s.network.Sources), SpeedMPerS: s.network.SpeedMPerS},
		Windows: r.Windows, KnownWindows: r.Known, UsableWindows: r.Offered, Warnings: slices.Clone(s.warnings),
	}
	out.recordSpeed(r.SpeedMPerS, s.opts.SpeedMPerS)
	for i := range out.Network.Sensors {
		site, found := &out.Network.Sensors[i], survey.Sensor{Doubt: survey.Rare}
		if index := slices.IndexFunc(r.Sensors, func(f survey.Sensor) bool { return f.ID == site.ID }); index >= 0 {
			found = r.Sensors[index]
		}
		out.recordSensor(site, &found, &r)
	}
	out.recordChanges(r.Sensors)
	out.recordOddDelays(r.Sensors)
	if r.SourceSigmaM > 0 {
		out.warn("the known sources are about %s from where they are said to be, which was allowed for: check their positions, and whether they report them late", formatDistance(r.SourceSigmaM))
	}
	if r.Windows == 0 {
		out.warn("no window has a sensor to spare: a survey needs transmissions that %d sensors hear, or sources at known places", s.opts.Dim+2)
	}
	return out
}

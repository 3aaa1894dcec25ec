package input

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

// addSwapIQ reads one --swap-iq: an id, or a list of them.
func (f *Flags) addSwapIQ(text string) error {
	for id := range strings.SplitSeq(text, ",") {
		if id = strings.TrimSpace(id); id == "" {
			return errors.New("write the ids of sensors, like B or B,C")
		}
		f.SwapIQ = append(f.SwapIQ, id)
	}
	return nil
}

// swapper applies --swap-iq, and sees to it that each of its ids is a sensor.
type swapper struct {
	flags   *Flags
	seen    []string // the sensors of the input so far
	several bool     // the input is several sites or streams, which may start apart
	started bool
}

// expect checks the sensors of files, which are known before any is read.
func (s *swapper) expect(tracks []sdr.Track, streams int) error {
	for _, track := range tracks {
		for i := range track.Runs {
			if err := s.meet(track.Sensor, track.Runs[i].Head.Type); err != nil {
				return err
			}
		}
	}
	if streams == 0 {
		return s.finish()
	}
	s.several = streams > 1
	return nil
}

// apply mends a window in place.
func (s *swapper) apply(w *sdr.Window) error {
	if len(s.flags.SwapIQ) == 0 {
		return nil
	}
	for i := range w.Recordings {
		r := &w.Recordings[i]
		if err := s.meet(r.Sensor, r.Type); err != nil {
			return err
		}
		if slices.Contains(s.flags.SwapIQ, r.Sensor) {
			swapComponents(r.Data, r.Type.Size()/2)
		}
	}
	for _, absent := range w.Missing {
		s.note(absent.Sensor)
	}
	if s.started {
		return nil
	}
	s.started = true
	return s.checkFirstWindow()
}

// checkFirstWindow catches a misspelt id at once, since a live stream has no end.
func (s *swapper) checkFirstWindow() error {
	for _, id := range s.unseen() {
		if _, listed := s.flags.network.Sensor(id); !listed && !s.several {
			return fmt.Errorf("%w, or list it in --network if it starts later", s.unknown(id))
		}
		s.flags.warn("--swap-iq %.40s: the first window has no such sensor: check the id, unless it starts later", id)
	}
	return nil
}

// finish reports an id that the whole input did not have.
func (s *swapper) finish() error {
	if ids := s.unseen(); len(ids) > 0 && len(s.seen) > 0 {
		return s.unknown(ids[0])
	}
	return nil
}

func (s *swapper) meet(sensor string, datatype sdr.Datatype) error {
	if datatype.IsReal() && slices.Contains(s.flags.SwapIQ, sensor) {
		return fmt.Errorf("--swap-iq %s: its samples are real (%s), and have no Q to swap: leave it out, or check the datatype", sensor, datatype)
	}
	s.note(sensor)
	return nil
}

func (s *swapper) note(sensor string) {
	if !slices.Contains(s.seen, sensor) && (len(s.seen) < tdoa.MaxSensors || slices.Contains(s.flags.SwapIQ, sensor)) {
		s.seen = append(s.seen, sensor)
	}
}

func (s *swapper) unseen() []string {
	return slices.DeleteFunc(slices.Clone(s.flags.SwapIQ), func(id string) bool { return slices.Contains(s.seen, id) })
}

func (s *swapper) unknown(id string) error {
	return fmt.Errorf("--swap-iq %.40s: the input has no such sensor: choose from %.200s", id, strings.Join(s.seen, ", "))
}

// swapComponents exchanges the halves of each sample, which are width bytes
// each. Unlike negating Q, that is exact in every datatype.
func swapComponents(data []byte, width int) {
	for ; len(data) >= 2*width; data = data[2*width:] {
		for i := range width {
			data[i], data[width+i] = data[width+i], data[i]
		}
	}
}

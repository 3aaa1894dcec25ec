package input

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/sdr"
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

// swap applies --swap-iq to a window, in place.
func (f *Flags) swap(w *sdr.Window) error {
	for i := range w.Recordings {
		r := &w.Recordings[i]
		if !slices.Contains(f.SwapIQ, r.Sensor) {
			continue
		}
		if r.Type.IsReal() {
			return fmt.Errorf("--swap-iq %s: its samples are real (%s), and have no Q to swap: leave it out, or check the datatype", r.Sensor, r.Type)
		}
		swapComponents(r.Data, r.Type.Size()/2)
	}
	return nil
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

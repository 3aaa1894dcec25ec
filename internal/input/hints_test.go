package input

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
)

func TestFlagsNamesAndHeaders(t *testing.T) {
	const named, other = "g_433M_250k.cu8", "h_868M_500k.cs16"
	files := testFiles()
	for _, name := range []string{named, other, "mast_5m.cu8", "road_10k.bin", "n_2M.cu8"} {
		files[name] = counting(0, 300)
	}
	files["w_7MHz.wav"] = files["w.wav"]
	inFolder(t, files)
	for _, c := range []struct {
		flags      Flags
		args       []string
		want, note string
	}{
		{Flags{Datatype: sdr.CI8, RateHz: 1e6, FreqHz: 9e6}, []string{named, other}, "ci8 1e+06 9e+06, ci8 1e+06 9e+06", ""},
		{Flags{RateHz: 1e6}, []string{named, other}, "cu8 1e+06 4.33e+08, ci16_le 1e+06 8.68e+08", ""},
		{Flags{Datatype: sdr.CU8, RateHz: 1e6}, []string{"a.bin", named}, "cu8 1e+06 0, cu8 250000 4.33e+08", "--rate is not used, since its recording says 250 kS/s"},
		{Flags{Datatype: sdr.CU8, RateHz: 1e6, FreqHz: 9e6}, []string{"mast_5m.cu8", "road_10k.bin"}, "cu8 1e+06 9e+06, cu8 1e+06 9e+06", ""},
		{Flags{RateHz: 2e6}, []string{"n_2M.cu8"}, "cu8 2e+06 0", ""},
		{Flags{FreqHz: 9e6}, []string{"w_7MHz.wav"}, "ci16_le 1000 9e+06", ""},
		{Flags{RateHz: 1e6}, []string{"w.wav"}, "ci16_le 1000 0", "w: --rate is not used"},
		{Flags{Datatype: sdr.CU8}, []string{"m.sigmf-meta"}, "ci16_le 1000 0", "m: --datatype is not used"},
	} {
		var got, notes []string
		c.flags.Warn = func(format string, args ...any) { notes = append(notes, fmt.Sprintf(format, args...)) }
		for _, r := range sourcetest.ReadAll(t, testkit.Must(Open(&c.flags, c.args)))[0].Recordings {
			got = append(got, fmt.Sprint(r.Type, " ", r.RateHz, r.FreqHz))
		}
		if said := strings.Join(notes, "\n"); strings.Join(got, ", ") != c.want || !strings.Contains(said, c.note) || (said == "") != (c.note == "") {
			t.Errorf("%s: got %q and the notes %q, want %s and %q", c.args, got, said, c.want, c.note)
		}
	}
}

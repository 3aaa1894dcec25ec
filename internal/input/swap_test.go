package input

import (
	"bytes"
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
)

// tone returns 100 samples at a frequency in cycles per sample.
func tone(datatype sdr.Datatype, freq float64) []byte {
	samples := make([]complex64, 100)
	for n := range samples {
		samples[n] = complex64(cmplx.Rect(0.5, 2*math.Pi*freq*float64(n)))
	}
	data := make([]byte, len(samples)*datatype.Size())
	datatype.Encode(data, samples)
	return data
}

func TestSwapIQMirrorsTheSpectrumInEveryDatatype(t *testing.T) {
	datatypes := []sdr.Datatype{sdr.CI8, sdr.CU8}
	for _, name := range []sdr.Datatype{"ci16", "cu16", "ci32", "cu32", "cf32", "cf64"} {
		datatypes = append(datatypes, name+"_le", name+"_be")
	}
	for _, datatype := range datatypes {
		data, w := tone(datatype, 0.1), window(0, 100, "A", "B", "C")
		for i := range w.Recordings {
			w.Recordings[i].Type, w.Recordings[i].Data = datatype, data
		}
		inFolder(t, map[string][]byte{"A": data, "B": data, "C": data})
		for args, stdin := range map[string][]byte{
			"--swap-iq A --swap-iq C --swap-iq A --rate 1k A B C --datatype " + string(datatype): nil,
			"--swap-iq A,C": sourcetest.Stream(w),
		} {
			windows, err := readAll(t, stdin, strings.Fields(args+" --window 50ms")...)
			if err != nil || len(windows) != 2 {
				t.Fatalf("%s: %d windows, %v", args, len(windows), err)
			}
			for id, want := range map[string]float64{"A": -0.1, "B": 0.1, "C": -0.1} {
				for _, w := range windows {
					var x [2]complex64
					w.Recording(id).Samples(x[:], 48)
					if got := cmplx.Phase(complex128(x[1]/x[0])) / (2 * math.Pi); !(math.Abs(got-want) < 0.005) {
						t.Errorf("%s, %s: the tone of %s is at %.3f, want %g", datatype, args, id, got, want)
					}
				}
			}
		}
	}
}

func TestSwapIQWaitsForASensorThatStartsLater(t *testing.T) {
	files := testFiles()
	files["z.sigmf"] = sourcetest.Stream(window(200, 300, "Z"))
	files["a.sigmf"] = sourcetest.Stream(window(0, 100, "A"), window(200, 300, "A"))
	files["late.sigmf"] = sourcetest.Stream(window(0, 100, "A"), window(200, 300, "A", "B"))
	inFolder(t, files)
	for args, id := range map[string]string{"a.sigmf z.sigmf": "Z", "--network net.csv late.sigmf": "B"} {
		windows, err := readAll(t, nil, strings.Fields(args+" --swap-iq "+id)...)
		testkit.NoError(t, err)
		if got, want := windows[len(windows)-1].Recording(id).Data[:4], []byte{0, 0, 200, 0}; !bytes.Equal(got, want) {
			t.Errorf("%s: the first sample of %s is %v, want %v", args, id, got, want)
		}
	}
}

func TestSwapIQErrors(t *testing.T) {
	files := testFiles()
	mono := window(0, 100, "A")
	mono.Recordings[0].Type = "ri32_le"
	files["real.sigmf"] = sourcetest.Stream(mono)
	inFolder(t, files)
	for _, c := range []struct {
		args, want string
		windows    int // that come before the error
	}{
		{"--swap-iq A, ab.sigmf", "like B or B,C", 0},
		{"--swap-iq Z m w.wav", "--swap-iq Z: the input has no such sensor: choose from m, w", 0},
		{"--swap-iq b ab.sigmf", "choose from A, B, or list it in --network", 0},
		{"--swap-iq Z ab.sigmf later.sigmf c.sigmf", "choose from A, B, C", 4},
		{"--swap-iq B --network net.csv c.sigmf", "choose from C", 2},
		{"--swap-iq a --datatype ri16 --rate 1k a.bin", "--swap-iq a: its samples are real (ri16_le)", 0},
		{"--swap-iq A real.sigmf", "--swap-iq A: its samples are real", 0},
	} {
		windows, err := readAll(t, nil, strings.Fields(c.args)...)
		testkit.WantWords(t, err, c.want)
		if len(windows) != c.windows {
			t.Errorf("%s: %d windows came before the error, want %d", c.args, len(windows), c.windows)
		}
	}
}

package iqfile_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/sourcetest"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/iqfile"
)

var textHeaders = []string{
	`<?xml version="1.0"?><SDR/>` + strings.Repeat("\x00", 37),
	`<DataFile offset="000001024">`,
	"<header><rate>2048000</rate></header>",
	`{"rate":2048000}`,
	"{TYPE: SMU-WV,0}",
	"\ufeff# Zürich\r\n",
	"[iq]\nfs=2M\n",
	"RATE=2048000",
	"2048000\n",
	"capture key\n$aB%cD&eF!gH?\n",
	"0.25,-0.5\n0.125,0.75\n",
	"#**********************\n#* SDR capture, v2.1 *\n#**********************\n",
	"BACKEND = 'GUPPI   '                    ",
	"Found 1 device(s):\n",
	"recorded at the north mast",
	"\xff\xfer\x00a\x00t\x00e\x00 \x002\x00M\x00\r\x00\n\x00",
}

func TestTextIsNeverTakenForSamples(t *testing.T) {
	hints := iqfile.Hints{Type: sdr.CU8, RateHz: 1000}
	for _, header := range textHeaders {
		content := header + strings.Repeat("\x80\x7f\x81\x83", 200)
		_, err := read("A.uff", content, hints)
		testkit.WantWords(t, err, "A.uff: it starts with text")
		_, err = sourcetest.Drain(t, testkit.Must(iqfile.NewStream("stdin", strings.NewReader(content), hints)))
		testkit.WantWords(t, err, "stdin: it starts with text")
	}
	testkit.WantWords(t, iqfile.CheckRaw([]byte(textHeaders[0]+"\x80")), "take 64 bytes")
}

// Carriers in noise are printable for long stretches, at some levels and frequencies.
func TestSamplesAreNotTakenForText(t *testing.T) {
	random, samples, data := rand.New(rand.NewPCG(1, 2)), make([]complex64, 64), make([]byte, 256)
	refused := 0
	const trials = 20_000
	for trial := range trials {
		level, noise := random.Float64(), math.Pow(10, -2.5*random.Float64())/2
		phase, step := 2*math.Pi*random.Float64(), math.Pow(10, 0.5-4*random.Float64())
		for i := range samples {
			samples[i] = complex64(cmplx.Rect(level, phase+step*float64(i)) + complex(noise*random.NormFloat64(), noise*random.NormFloat64()))
		}
		datatype := []sdr.Datatype{sdr.CU8, sdr.CI8, sdr.CI16}[trial%3]
		if datatype.Encode(data, samples); iqfile.CheckRaw(data[:len(samples)*datatype.Size()]) != nil {
			refused++
			t.Logf("%s %.2f %.3f %.4f: %.50q", datatype, level, noise, step, data)
		}
	}
	if refused > 0 {
		t.Errorf("%d of %d were refused", refused, trials)
	}
}

func FuzzCheckRaw(f *testing.F) {
	for _, header := range textHeaders {
		f.Add([]byte(header))
	}
	f.Fuzz(func(t *testing.T, head []byte) {
		if iqfile.CheckRaw(append([]byte("a line of text\n"), head...)) == nil {
			t.Error("what follows a line of text made samples of it")
		}
		_ = iqfile.CheckRaw(head)
	})
}

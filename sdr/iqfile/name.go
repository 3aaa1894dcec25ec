package iqfile

import (
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/internal/layout"
	"github.com/hyperfix/hyperfix/tdoa"
)

// fileName is what a file's name says. Zero values are "not said".
type fileName struct {
	sensor     string // the station, else the stem
	extension  string
	datatype   sdr.Datatype
	likelyType sdr.Datatype // from an extension that programs use in different ways
	rateHz     float64
	freqHz     float64
	stamp      stamp

	vagueRate, vagueFreq bool // a number without a unit, and nothing to back it
}

// frequency returns freqHz, unless that is the sample rate, as in "north_2.4M".
func (n fileName) frequency(rateHz float64) float64 {
	if n.vagueFreq && n.freqHz == rateHz {
		return 0
	}
	return n.freqHz
}

var (
	// typeNames count as an extension, or as a word in the name.
	typeNames = map[string]sdr.Datatype{
		"cu8": sdr.CU8, "cs8": sdr.CI8, "ci8": sdr.CI8, "sc8": sdr.CI8,
		"cs16": sdr.CI16, "ci16": sdr.CI16, "sc16": sdr.CI16, "cu16": "cu16_le",
		"cs32": "ci32_le", "ci32": "ci32_le", "cf32": sdr.CF32, "fc32": sdr.CF32, "cf64": "cf64_le", "fc64": "cf64_le",
		// Universal Radio Hacker counts the bits of I and Q together.
		"complex16u": sdr.CU8, "complex16s": sdr.CI8, "complex32u": "cu16_le", "complex32s": sdr.CI16,
	}
	vagueExtensions = map[string]sdr.Datatype{"cfile": sdr.CF32, "complex": sdr.CF32, "data": sdr.CU8}
)

// namePatterns are compiled on first use: a pipeline of streams needs none.
var namePatterns = sync.OnceValue(func() (p struct {
	kiwi, gqrx, urh, recorder, word, quantity *regexp.Regexp
	dates                                     []dateForm
}) {
	p.kiwi = regexp.MustCompile(`(?i)\d{8}T\d{6}Z_(\d+)(?:_(.+?))?_(?:iq|am[nw]?|[ul]s[bn]|cwn?|nbfm|drm|sa[mlus])$`)
	p.gqrx = regexp.MustCompile(`(?i)gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc`)
	p.urh = regexp.MustCompile(`(?i)-\d{8}_\d{6}-([\d_]+[kMG]?)Hz-([\d_]+[kMG]?)Sps`)
	// Sound recorders such as the AudioMoth and the Song Meter. Their time zone is a
	// setting, and taken for UTC: shifting files to overlap would pair the wrong hours.
	p.recorder = regexp.MustCompile(`^(?:(.+?)_)?(\d{8})_(\d{6})(_.*)?$`)
	p.word = regexp.MustCompile(`(?i)\d+[.,]\d+[a-z]*|[a-z]+\d*(?:\.\d+)?[a-z0-9]*|[a-z0-9]+`)
	p.quantity = regexp.MustCompile(`^(\d+(?:\.\d+)?)([kmg]?)(hz|sps|)$`)
	p.dates = []dateForm{
		{regexp.MustCompile(`(?i)gqrx_(\d{8})_(\d{6})`), "20060102 150405", false},
		{regexp.MustCompile(`(?i)(\d{8})[T_](\d{6})Z`), "20060102 150405", false},                            // SDR#, HDSDR, SDRuno, hackrf_transfer, KiwiSDR
		{regexp.MustCompile(`(?i)(\d{4}-\d\d-\d\d)T(\d\d_\d\d_\d\d)_(\d{3})`), "2006-01-02 15_04_05", false}, // SDRangel
		{regexp.MustCompile(`(?i)Hz_(\d\d-\d\d-\d\d)_(\d\d-\d\d-\d{4})`), "15-04-05 02-01-2006", true},       // SDR++
		{regexp.MustCompile(`(?i)(\d\d-[a-z]{3}-\d{4}) (\d{6})\.(\d{3})`), "02-Jan-2006 150405", true},       // SDR Console
	}
	return p
})

// dateForm finds two fields for its layout, and perhaps milliseconds.
type dateForm struct {
	pattern *regexp.Regexp
	layout  string
	local   bool
}

func parseName(path string) fileName {
	stem, extension := splitName(path)
	n := fileName{sensor: stem, extension: extension, likelyType: vagueExtensions[extension], stamp: parseDate(stem)}
	patterns := namePatterns()
	if m := patterns.kiwi.FindStringSubmatch(stem); m != nil {
		if n.freqHz = scaled(m[1]); m[2] != "" {
			n.sensor = m[2]
		}
	} else if m := patterns.gqrx.FindStringSubmatch(stem); m != nil {
		n.freqHz, n.rateHz, n.datatype = scaled(m[1]), scaled(m[2]), sdr.CF32
	} else if m := patterns.urh.FindStringSubmatch(stem); m != nil {
		n.freqHz, n.rateHz = scaled(strings.ReplaceAll(m[1], "_", ".")), scaled(strings.ReplaceAll(m[2], "_", "."))
	} else {
		n.readWords(stem)
		n.readRecorder(stem)
	}
	if datatype, ok := typeNames[extension]; ok {
		n.datatype = datatype
	}
	n.vagueRate = n.vagueRate && n.datatype == ""
	return n
}

// readRecorder reads ID_YYYYMMDD_HHMMSS. What follows that may name the sensor better than ID does.
func (n *fileName) readRecorder(stem string) {
	m := namePatterns().recorder.FindStringSubmatch(stem)
	if m == nil || n.stamp.origin != "" {
		return
	}
	if t, err := time.Parse("20060102150405", m[2]+m[3]); err == nil && plausible(t) {
		n.stamp = stamp{time: tdoa.FromTime(t), origin: "the file name", stepS: 1, scheduled: true}
		if m[1] != "" && m[4] == "" {
			n.sensor = m[1]
		}
	}
}

// readWords follows rtl_433, which most other names agree with: M or Hz marks a
// frequency, k or sps a rate. A name that says two things says nothing.
func (n *fileName) readWords(stem string) {
	found := map[string]map[float64]bool{"hz": {}, "sps": {}, "m": {}, "k": {}, "g": {}, "": {}}
	words := namePatterns().word.FindAllString(strings.ToLower(stem), -1)
	for i, word := range words {
		if datatype, ok := typeNames[word]; ok {
			if n.datatype = datatype; i+1 < len(words) && words[i+1] == "be" {
				n.datatype = sdr.Datatype(strings.Replace(string(datatype), "_le", "_be", 1))
			}
		}
		m := namePatterns().quantity.FindStringSubmatch(strings.Replace(word, ",", ".", 1))
		if m == nil {
			continue
		}
		kind := m[3]
		if kind == "" {
			kind = m[2]
		}
		found[kind][scaled(m[1]+m[2])] = true
	}
	n.freqHz, n.rateHz = only(found["hz"], found["m"]), only(found["sps"], found["k"])
	n.vagueFreq, n.vagueRate = len(found["hz"]) == 0 && n.rateHz == 0, len(found["sps"]) == 0
}

// only returns the value in the first set that has any, if it has just one.
func only(sets ...map[float64]bool) float64 {
	for _, set := range sets {
		for value := range set {
			if len(set) > 1 {
				return 0
			}
			return value
		}
	}
	return 0
}

// scaled reads a number with an optional k, M or G in either case; 0 if it cannot.
func scaled(text string) float64 {
	value, err := strconv.ParseFloat(strings.NewReplacer("k", "e3", "m", "e6", "g", "e9").Replace(strings.ToLower(text)), 64)
	if err != nil {
		return 0
	}
	return value
}

func parseDate(stem string) stamp {
	for _, form := range namePatterns().dates {
		m := form.pattern.FindStringSubmatch(stem)
		if m == nil {
			continue
		}
		t, err := time.Parse(form.layout, m[1]+" "+m[2])
		if err != nil || !plausible(t) {
			continue
		}
		s := stamp{time: tdoa.FromTime(t), origin: "the file name", stepS: 1, local: form.local}
		if len(m) > 3 {
			s.time, s.stepS = s.time.Add(scaled(m[3])/1000), 0.001
		}
		return s
	}
	return stamp{}
}

// splitName returns a path's last element without its extension, and the
// extension in lower case.
func splitName(path string) (stem, extension string) {
	base := layout.Uncompressed(filepath.Base(path))
	stem = strings.TrimSuffix(base, filepath.Ext(base))
	extension = strings.ToLower(strings.TrimPrefix(base[len(stem):], "."))
	if stem == "" || strings.Contains(extension, "_") { // the point in "g001_433.92M_250k"
		return base, ""
	}
	return stem, extension
}

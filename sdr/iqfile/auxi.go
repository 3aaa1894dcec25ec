package iqfile

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"io"
	"math"
	"time"

	"github.com/hyperfix/hyperfix/tdoa"
)

// auxi is the chunk in which SDR programs note the tuning. It is optional, so
// what cannot be read of it counts as not said.
type auxi struct {
	freqHz, rateHz float64
	stamp          stamp
}

const auxiOrigin = "the auxi chunk"

func parseAuxi(body []byte) auxi {
	text, _ := io.ReadAll(tdoa.NewTextReader(bytes.NewReader(body))) // as much as decodes
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")) {
		return parseXMLAuxi(text)
	}
	return parseBinaryAuxi(body)
}

// parseBinaryAuxi reads the form of SpectraVue, HDSDR, SDRuno and SDRangel: the
// start and stop as Windows SYSTEMTIMEs, then the frequency.
func parseBinaryAuxi(body []byte) (a auxi) {
	if len(body) >= 36 {
		a.freqHz = float64(le.Uint32(body[32:]))
	}
	if len(body) < 16 {
		return a
	}
	field := func(i int) int { return int(le.Uint16(body[2*i:])) }
	t := time.Date(field(0), time.Month(field(1)), field(3), field(4), field(5), field(6), min(field(7), 999)*1e6, time.UTC)
	if plausible(t) && int(t.Month()) == field(1) && t.Day() == field(3) {
		// Most write UTC, but SDRangel writes local time.
		a.stamp = stamp{time: tdoa.FromTime(t), origin: auxiOrigin, stepS: 0.001, local: true}
		if field(7) == 0 {
			a.stamp.stepS = 1
		}
	}
	return a
}

// parseXMLAuxi reads the form of SDR Console.
func parseXMLAuxi(text []byte) (a auxi) {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.Strict = false
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	for {
		token, err := decoder.RawToken()
		if err != nil {
			return a
		}
		element, ok := token.(xml.StartElement)
		if !ok || element.Name.Local != "Definition" {
			continue
		}
		values := map[string]float64{}
		for _, attribute := range element.Attr {
			if v := scaled(attribute.Value); v > 0 && v < 1e12 {
				values[attribute.Name.Local] = v
			}
		}
		a.freqHz, a.rateHz = values["RadioCenterFreq"], values["SampleRate"]
		if t := time.Unix(int64(values["UTCSeconds"]), 0); plausible(t) {
			a.stamp = stamp{time: tdoa.FromTime(t), origin: auxiOrigin, stepS: 1}
		}
		return a
	}
}

// frequency prefers the chunk to the name, unless its 32 bits have overflowed.
func (a auxi) frequency(namedHz float64) float64 {
	const wrap = 1 << 32
	if namedHz >= wrap && a.freqHz > 0 && a.freqHz < wrap {
		return a.freqHz + wrap*math.Round((namedHz-a.freqHz)/wrap)
	}
	return cmp.Or(a.freqHz, namedHz)
}

// start prefers the chunk to the name, but takes the time zone from a name in UTC.
func (a auxi) start(named stamp) stamp {
	s := a.stamp
	if s.local && named.origin != "" && !named.local && !named.scheduled {
		s.time = s.time.Add(zoneStepS * math.Round(named.time.Sub(s.time)/zoneStepS))
		s.local = false
	}
	return cmp.Or(s, named)
}

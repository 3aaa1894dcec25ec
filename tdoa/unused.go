package tdoa

import (
	"fmt"
	"slices"
	"strings"
)

// This file decides which columns must not be ignored. A height, a hemisphere,
// an arrival or a delay that is dropped moves the fix, and nothing shows it.

func (h heading) looksLike(words vocabulary, dimensions ...dimension) bool {
	d := h.unit.dimension
	return h.says(words) && !h.says(harmlessWords) && (d == noDimension || slices.Contains(dimensions, d) || words.has(h.words[len(h.words)-1]))
}

func (h heading) looksLikeHeight() bool {
	return h.looksLike(heightWords, length) && (h.unit.dimension != duration || !h.says(spanWords) && !h.says(wordList("time")))
}

func (h heading) looksLikeDelay() bool { return h.looksLike(delayWords, duration, tickCount) }

func (h heading) looksLikeHemisphere() bool {
	return hemisphereWords.has(h.key()) || h.key() == "northsouth" || h.key() == "eastwest" || h.says(wordList("hemisphere hemi hem")) ||
		h.says(wordList(latNames, lonNames)) && (h.says(sideWords) || h.says(hemisphereWords))
}

func (h heading) looksLikeUnit() bool { return h.says(wordList("unit units einheit unite")) }

func twoHeightsError(used, other heading) error {
	return fmt.Errorf("the columns %q and %q both look like heights: keep one column, with the antenna's full height (the ground's plus the mast's)", used.name, other.name)
}

func twoArrivalsError(used, other heading) error {
	return fmt.Errorf("the columns %q and %q both look like arrival times: keep one, with its unit in its name, as in toa_ns", used.name, other.name)
}

func judgeSensorColumn(h *header) func(heading) error {
	// Beside lat and lon, the z of an x and a y is in another frame, perhaps the Earth's centre's.
	twoFrames := h.anySays(latNames) && h.anySays("x east easting")
	if twoFrames && h.has("lat") && h.heading("alt").says(wordList("z")) {
		delete(h.columns, "alt")
	}
	for _, axis := range []string{"lat", "lon"} {
		if !h.has(axis + "_min") {
			delete(h.columns, axis+"_sec")
		}
	}
	height := h.heading("alt")
	if h.has("z") {
		height = h.heading("z")
	}
	switch {
	case height.says(wordList("depth")):
		h.warnf("the column %q is read as heights below 0, so give the transmitter's --altitude as a negative number too", height.name)
	case height.says(wordList("agl ground mast tower antenna ant antenne antennenhohe antennenhoehe")) && !height.says(wordList("asl amsl msl masl sea hae ellipsoid alt altitude")):
		h.warnf("the column %q is read as the sensors' heights: if it is measured from the ground, and the ground is not flat, add the ground's height to it", height.name)
	}
	return func(unused heading) error {
		switch {
		case unused.looksLikeHeight() && height.name == "":
			return fmt.Errorf("the column %q looks like a height, but is not known: name it alt (or alt_ft) if it is the sensor's height, or else remove it", unused.name)
		case unused.looksLikeHeight() && (!twoFrames || unused.says(wordList("z")) == h.has("z")):
			return twoHeightsError(height, unused)
		case unused.looksLikeDelay() && h.has("delay_s"):
			return fmt.Errorf("the columns %q and %q both look like delays: keep one column, with their sum", h.heading("delay_s").name, unused.name)
		case unused.looksLikeDelay():
			return fmt.Errorf("the column %q looks like a delay, but its unit or its sign is not known: name it delay_s or delay_ns to have it subtracted from the sensor's arrivals, or else remove it", unused.name)
		case unused.says(wordList(latNames, lonNames)) && unused.says(wordList("min minutes sec seconds sign")) && h.has("lat"):
			return fmt.Errorf("the column %q looks like part of a coordinate, but is not known: write each coordinate in one column, in degrees with a sign", unused.name)
		}
		return nil
	}
}

// claimFraction finds the column that holds the rest of the arrival time: toa_ns beside toa_s,
// nsec beside sec, or a second column of times where neither says that it is the arrival.
func (h *header) claimFraction() {
	toa := h.heading("toa_s")
	stem := wordList(timeQualifiers).without(toa.stem)
	h.vague = !wordList(arrivalNames, fineNames, "toas tdoa delay").has(stem)
	fraction := textColumn("fraction", "", "frac fraction fractional subsec subsecond subseconds",
		"ns nsec nsecs nano nanos nanosec nanosecond nanoseconds us usec micros microsecond microseconds ms msec millis millisecond milliseconds ps picoseconds", stem).
		in(duration, append([]string{timeQualifiers, "part"}, toa.stem...)...)
	if h.vague {
		fraction.synonyms = append(fraction.synonyms, wordList(timeNames)...)
		delete(h.columns, "time")
	}
	if !h.claim(&fraction, noMatch) {
		return
	}
	if whole, f := h.columns["toa_s"], h.columns["fraction"]; whole.unit.exponent < f.unit.exponent && !h.heading("fraction").says(wordList("frac fraction fractional")) {
		h.columns["toa_s"], h.columns["fraction"] = f, whole
	}
}

func judgeMeasurementColumn(h *header) func(heading) error {
	if h.has("toa_s") {
		h.claimFraction()
	}
	// Beside arrivals, only a column that is called time, or names a unit, is taken for the exact time.
	if f := h.columns["time"]; h.has("toa_s") && h.has("event") && h.has("time") && !h.hasAlias("time") && f.unit == (unit{}) {
		if delete(h.columns, "time"); !h.has("stamp") {
			h.columns["stamp"] = f
		}
	}
	// A z beside an x and a y is part of some position, most likely the true one.
	h.placed = h.anySays("x y") || h.anySays(latNames) && !h.has("source_lat")
	if h.has("alt_m") && !h.hasAlias("alt_m") && h.placed && h.heading("alt_m").says(wordList("z")) {
		delete(h.columns, "alt_m")
	}
	for name := range h.columns {
		h.places = h.places || strings.HasPrefix(name, "source_")
	}
	if !h.has("sensor_lat") && !h.has("sensor_x") {
		delete(h.columns, "sensor_alt")
	}
	h.counts = wordList(counterNames).has(h.heading("event").key())
	if h.has("tdoa_s") && (!h.hasAlias("a") || !h.hasAlias("b") || !h.heading("tdoa_s").says(wordList("tdoa"))) {
		h.warnf("the column %q is read as the arrival at %q minus the arrival at %q: if it is the other way round, name those two b and a",
			h.heading("tdoa_s").name, h.heading("a").name, h.heading("b").name)
	}
	return func(unused heading) error {
		switch {
		case unused.looksLikeHeight() && (h.placed && unused.says(wordList("z elevation elev")) || h.has("alt_m") && unused.says(wordList("baro pressure"))):
		case unused.looksLikeHeight() && unused.says(wordList(sensorNouns, "antenna")):
			h.warnf("the sensors' heights are those of the network file, and not those in the column %q", unused.name)
		case unused.looksLikeHeight() && h.has("alt_m"):
			return fmt.Errorf("the columns %q and %q both look like heights: keep the one that is the transmitter's", h.heading("alt_m").name, unused.name)
		case unused.looksLikeHeight():
			return fmt.Errorf("the column %q looks like a height, but is not known: name it alt_m if it is the transmitter's height, or else remove it", unused.name)
		case unused.looksLikeDelay():
			return fmt.Errorf("the column %q looks like a delay, which would be ignored: subtract it from the times, or give it as delay_s in the network file, and remove the column", unused.name)
		case h.vague && (unused.unit.dimension == duration || unused.unit.dimension == tickCount) && !unused.says(harmlessWords) && !unused.says(spanWords),
			!h.has("tdoa_s") && unused.looksLike(wordList("toa arrival fine ftime frac nanos nsec"), duration, tickCount) && h.sensors == nil:
			return twoArrivalsError(h.heading("toa_s"), unused)
		}
		return nil
	}
}

func hemisphereError(unused heading) error {
	return fmt.Errorf("the column %q looks like a hemisphere, but is not known: write south and west as negative degrees, and remove it", unused.name)
}

func unitColumnError(unused heading) error {
	return fmt.Errorf("the column %q gives a unit, which would be ignored: put the unit in the name of its column, as in toa_ns or alt_ft, and remove this one", unused.name)
}

var nonZeroNumber = lazyPattern(`^[-+−–]?[\d.,' ]*[1-9]`)

func isNonZero(cell string) bool { return nonZeroNumber().MatchString(cell) }

func isSouthOrWest(cell string) bool { return min(latitude.signIn(cell), longitude.signIn(cell)) < 0 }

// isScaledUnit reports a unit of time or length other than the second and the metre.
func isScaledUnit(cell string) bool {
	u := units[parseHeading(cell).key()]
	return (u.dimension == duration || u.dimension == length) && (u.exponent != 0 || u.factor != 1)
}

package tdoa

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// axis names the hemispheres of a latitude or a longitude.
type axis struct{ positive, negative vocabulary }

// O is left out: it is east in German, and west in French and Spanish.
var (
	latitude  = axis{wordList("n north nord"), wordList("s south sud")}
	longitude = axis{wordList("e east ost est"), wordList("w west ouest")}
)

// sign is +1 or -1 for a word that names a hemisphere, and 0 for any other.
func (a axis) sign(word string) float64 {
	if word = strings.Trim(strings.ToLower(word), " ."); a.positive.has(word) {
		return 1
	} else if a.negative.has(word) {
		return -1
	}
	return 0
}

var (
	// The groups are a hemisphere, a sign, degrees, minutes, seconds and a hemisphere.
	anglePattern = lazyPattern(`^([A-Za-z]*) *([+-]?) *(\d+\.?\d*(?:[eE][+-]?\d+)?|\.\d+)` +
		`(?:(?: *(?:°|:|-|deg|d) *| +)(\d+\.?\d*)(?:(?: *(?:'|:|-|m) *| +)(\d+\.?\d*))?)?[ °'"]*([A-Za-z]*)$`)
	angleMarks = strings.NewReplacer("º", "°", "˚", "°", "\ufffd", "°", "′", "'", "´", "'", "″", `"`, "”", `"`, ",", ".")
	// In 46d30m25s the s is seconds, and not south.
	letteredSeconds = lazyPattern(`(m *[\d.]+)s`)
)

// parseDegrees reads decimal degrees, or degrees, minutes and seconds, with a
// sign or a hemisphere. side is that hemisphere's sign, or 0.
func parseDegrees(text string, a axis) (deg, side float64, err error) {
	m := anglePattern().FindStringSubmatch(letteredSeconds().ReplaceAllString(angleMarks.Replace(typography.Replace(strings.ToValidUTF8(text, "°"))), `$1"`))
	if m != nil {
		side = a.sign(m[1] + m[6])
	}
	if m == nil || side == 0 && m[1]+m[6] != "" {
		return 0, 0, fmt.Errorf(`%.60q is not an angle: write it like -46.507, or like 46°30'25.2"%s`, text, strings.ToUpper(a.negative[0]))
	}
	var parts [3]float64
	for i := range parts {
		parts[i], _ = strconv.ParseFloat(m[3+i], 64) // absent is 0
	}
	if deg, err = sexagesimal(parts[0], parts[1], parts[2]); m[2] == "-" {
		deg = -deg
	}
	if err == nil {
		deg, err = inHemisphere(deg, side)
	}
	return deg, side, err
}

// sexagesimal adds minutes and seconds to degrees, away from zero.
func sexagesimal(deg, minutes, seconds float64) (float64, error) {
	if minutes < 0 || minutes >= 60 || seconds < 0 || seconds > 60 || minutes+seconds > 0 && deg != math.Trunc(deg) || seconds > 0 && minutes != math.Trunc(minutes) {
		return 0, fmt.Errorf("%v°, %v' and %v\" make no angle: minutes and seconds run from 0 to 60, and only the last part may have decimals", deg, minutes, seconds)
	}
	return math.Copysign(math.Abs(deg)+minutes/60+seconds/3600, deg), nil
}

// inHemisphere gives deg the sign of side, unless that is 0.
func inHemisphere(deg, side float64) (float64, error) {
	if side == 0 {
		return deg, nil
	} else if side > 0 && deg < 0 {
		return 0, errors.New("it is south or west in one place, and north or east in another: keep the sign or the letter")
	}
	return math.Copysign(deg, side), nil
}

// degrees reads a latitude or a longitude, or nil from an empty cell. Its minutes, seconds and
// hemisphere may have columns of their own, and its heading may name the hemisphere.
func (r *row) degrees(column string, a axis) *float64 {
	if isEmpty(r.text(column)) {
		return nil
	}
	deg, side, err := parseDegrees(r.text(column), a)
	r.fail(column, err)
	deg *= cmp.Or(r.header.columns[column].unit.factor, 1)
	if r.header.has(column + "_min") {
		part := func(name string) float64 {
			value, _, err := parseDegrees(cmp.Or(r.text(column+name), "0"), axis{negative: a.negative[:1]})
			r.fail(column+name, err)
			return value
		}
		deg, err = sexagesimal(deg, part("_min"), part("_sec"))
		r.fail(column, err)
	}
	if r.header.has(column + "_side") {
		stated := r.side(column+"_side", a)
		if side < 0 && stated > 0 || side > 0 && stated < 0 {
			r.fail(column, fmt.Errorf("%.60q contradicts the column %q: keep one of them", r.text(column), r.header.heading(column+"_side").name))
		}
		side = cmp.Or(stated, side)
	}
	if side == 0 && r.header.heading(column).says(a.negative) && !r.header.heading(column).says(a.positive) {
		side = -1
	}
	deg, err = inHemisphere(deg, side)
	r.fail(column, err)
	return &deg
}

// side reads a cell such as S, or SW, which serves both axes.
func (r *row) side(column string, a axis) float64 {
	cell := r.text(column)
	sign := a.signIn(cell)
	if sign == 0 && !isEmpty(cell) {
		r.fail(column, fmt.Errorf("%.60q is no hemisphere: write %s or %s", cell, strings.ToUpper(a.positive[0]), strings.ToUpper(a.negative[0])))
	}
	return sign
}

func (a axis) signIn(cell string) float64 {
	if letters := strings.Join(splitWords(cell), ""); len(letters) == 2 && latitude.sign(letters[:1])*longitude.sign(letters[1:]) != 0 {
		return a.sign(letters[:1]) + a.sign(letters[1:])
	}
	return a.sign(cell)
}

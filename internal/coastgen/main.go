// Command coastgen makes the coasts and borders of the report page from Natural
// Earth, as the npm package world-atlas carries it:
//
//	npm pack world-atlas@2.0.2 && tar xf world-atlas-2.0.2.tgz
//	go run ./internal/coastgen < package/countries-10m.json > locate/report/page/coasts.gz
//
// The output, which page/coasts.js reads, is gzip of signed varints: the version,
// the steps in a degree, the number of coasts, the number of lines, and each line's
// number of points. Then come the steps east from point to point, and last the steps
// north. Coasts are rings, and the remaining lines are borders. Longitudes run on
// past ±180°, so that no line jumps.
package main

import (
	"compress/gzip"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
)

const (
	version        = 1
	stepsPerDegree = 100
	// toleranceDeg, about 1.2 km, keeps the file under 300 kB even in base64.
	toleranceDeg = 0.011
)

func main() {
	if err := convert(os.Stdin, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "coastgen:", err)
		os.Exit(1)
	}
}

func convert(in io.Reader, out io.Writer) error {
	var t topology
	if err := json.NewDecoder(in).Decode(&t); err != nil {
		return err
	}
	coasts, borders, err := t.lines()
	if err != nil {
		return err
	}
	// An island that is left with no area is too small to draw.
	coasts, borders = reduced(coasts, 4), reduced(borders, 2)
	if len(coasts) == 0 {
		return errors.New("the input holds no land: give countries-10m.json of world-atlas")
	}
	packed, err := gzip.NewWriterLevel(out, gzip.HuffmanOnly) // steps do not repeat
	if err != nil {
		return err
	}
	_, err = packed.Write(encode(coasts, borders))
	return errors.Join(err, packed.Close())
}

// point is a longitude and a latitude.
type point [2]float64

// reduced simplifies lines and rounds them to steps. It drops those left with too few points.
func reduced(lines [][]point, leastPoints int) (kept [][]point) {
	for _, line := range lines {
		line = simplified(line)
		for i, p := range line {
			line[i] = point{math.Round(p[0] * stepsPerDegree), math.Round(p[1] * stepsPerDegree)}
		}
		if line = slices.Compact(line); len(line) >= leastPoints {
			kept = append(kept, line)
		}
	}
	return kept
}

// simplified is the Douglas-Peucker algorithm, with distances over the ground.
func simplified(line []point) []point {
	first, last := line[0], line[len(line)-1]
	farthest, mostDeg := 0, toleranceDeg
	for i, p := range line {
		if deg := distanceDeg(p, first, last); deg > mostDeg {
			farthest, mostDeg = i, deg
		}
	}
	if farthest == 0 {
		return []point{first, last}
	}
	return append(simplified(line[:farthest+1]), simplified(line[farthest:])[1:]...)
}

// distanceDeg is the arc from p to the segment between a and b.
func distanceDeg(p, a, b point) float64 {
	cos := math.Cos(p[1] * math.Pi / 180)
	x, y, dx, dy := (p[0]-a[0])*cos, p[1]-a[1], (b[0]-a[0])*cos, b[1]-a[1]
	share := min(max((x*dx+y*dy)/(dx*dx+dy*dy+1e-30), 0), 1)
	return math.Hypot(x-share*dx, y-share*dy)
}

func encode(coasts, borders [][]point) (data []byte) {
	lines := slices.Concat(coasts, borders)
	put := func(values ...int) {
		for _, v := range values {
			data = binary.AppendVarint(data, int64(v))
		}
	}
	put(version, stepsPerDegree, len(coasts), len(lines))
	for _, line := range lines {
		put(len(line))
	}
	for axis := range 2 {
		before := 0.0
		for _, p := range slices.Concat(lines...) {
			put(int(p[axis] - before))
			before = p[axis]
		}
	}
	return data
}

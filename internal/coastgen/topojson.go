package main

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
)

// topology is quantised TopoJSON. Its polygons are rings of arcs, which neighbours share.
type topology struct {
	Transform struct{ Scale, Translate point }
	Arcs      [][]point
	Objects   struct{ Land, Countries collection }
}

type collection struct {
	Geometries []struct {
		Type string
		Arcs json.RawMessage
	}
}

// rings lists each ring's arcs. The complement of an index is that arc reversed.
func (c collection) rings() (rings [][]int, err error) {
	for _, g := range c.Geometries {
		polygons := make([][][]int, 1)
		if g.Type == "Polygon" {
			err = json.Unmarshal(g.Arcs, &polygons[0])
		} else {
			err = json.Unmarshal(g.Arcs, &polygons)
		}
		if err != nil {
			return nil, fmt.Errorf("the arcs of a %s: %w", g.Type, err)
		}
		rings = append(rings, slices.Concat(polygons...)...)
	}
	return rings, nil
}

// lines returns the rings of the land, and the arcs that two countries share.
func (t *topology) lines() (coasts, borders [][]point, err error) {
	land, err := t.Objects.Land.rings()
	if err != nil {
		return nil, nil, err
	}
	countries, err := t.Objects.Countries.rings()
	if err != nil {
		return nil, nil, err
	}
	uses := make([]int, len(t.Arcs))
	for _, arc := range slices.Concat(countries...) {
		arc = max(arc, ^arc)
		if uses[arc]++; uses[arc] == 2 {
			borders = append(borders, t.line(arc))
		}
	}
	for _, ring := range land {
		coasts = append(coasts, t.line(ring...))
	}
	return coasts, borders, nil
}

// line joins arcs, and unwraps their longitudes.
func (t *topology) line(arcs ...int) (line []point) {
	for _, arc := range arcs {
		var points []point
		var x, y float64
		for _, step := range t.Arcs[max(arc, ^arc)] {
			x, y = x+step[0], y+step[1]
			points = append(points, point{x*t.Transform.Scale[0] + t.Transform.Translate[0], y*t.Transform.Scale[1] + t.Transform.Translate[1]})
		}
		if arc < 0 {
			slices.Reverse(points)
		}
		line = append(line, points...)
	}
	for i := 1; i < len(line); i++ {
		line[i][0] = line[i-1][0] + math.Remainder(line[i][0]-line[i-1][0], 360)
	}
	return line
}

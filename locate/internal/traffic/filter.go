package traffic

import (
	"math"
	"slices"
)

// state is one unknown of a filter.
type state struct {
	index int
	mean  float64
}

// term is a state's part in a weighted sum of states.
type term struct {
	state  *state
	weight float64
}

// filter is a Kalman filter whose states come and go. Its covariance is L·Lᵀ, with L lower
// triangular: a drift of 100 ppm beside nanoseconds of noise would leave a plain one no digits.
type filter struct {
	states  []*state
	columns [][]float64 // of L, each as long as states
}

func meanOf(sum []term) (mean float64) {
	for _, t := range sum {
		mean += t.weight * t.state.mean
	}
	return mean
}

// root returns hᵀ·L for a sum h. Its squares add up to the sum's variance.
func (f *filter) root(sum []term) []float64 {
	row := make([]float64, len(f.states))
	for _, t := range sum {
		for j, column := range f.columns[:t.state.index+1] {
			row[j] += t.weight * column[t.state.index]
		}
	}
	return row
}

// add appends a state that is a constant, plus a sum of others, plus an error of its own.
func (f *filter) add(constant, sigma float64, sum ...term) *state {
	s, row := &state{len(f.states), constant + meanOf(sum)}, f.root(sum)
	for j := range f.columns {
		f.columns[j] = append(f.columns[j], row[j])
	}
	f.states, f.columns = append(f.states, s), append(f.columns, append(make([]float64, s.index, s.index+16), sigma))
	return s
}

// remove marginalises a state, which may be nil. The last costs least.
func (f *filter) remove(s *state) {
	if s == nil {
		return
	}
	i := s.index
	for j := range f.columns {
		f.columns[j] = slices.Delete(f.columns[j], i, i+1)
	}
	orphan := f.columns[i]
	f.states, f.columns = slices.Delete(f.states, i, i+1), slices.Delete(f.columns, i, i+1)
	for _, later := range f.states[i:] {
		later.index--
	}
	f.fold(orphan, i)
}

// fold adds v·vᵀ to the covariance, by Givens rotations. v is zero before first, and is spoilt.
func (f *filter) fold(v []float64, first int) {
	for j := first; j < len(v); j++ {
		column, rest := f.columns[j][j:], v[j:]
		length := math.Sqrt(sq(column[0]) + sq(rest[0]))
		if rest[0] == 0 || length == 0 {
			continue
		}
		cos, sin := column[0]/length, rest[0]/length
		for i, c := range column[:len(rest)] {
			column[i], rest[i] = cos*c+sin*rest[i], cos*rest[i]-sin*c
		}
	}
}

// disturb adds one error of unit variance to some states, each by its weight.
func (f *filter) disturb(by ...term) {
	v, first := make([]float64, len(f.states)), len(f.states)
	for _, t := range by {
		v[t.state.index], first = t.weight, min(first, t.state.index)
	}
	f.fold(v, first)
}

// shift adds a multiple of an earlier state to s.
func (f *filter) shift(s *state, by term) {
	s.mean += by.weight * by.state.mean
	for _, column := range f.columns[:by.state.index+1] {
		column[s.index] += by.weight * column[by.state.index]
	}
}

// update takes in a reading of a sum, by Carlson's method (1973), which keeps L triangular.
func (f *filter) update(sum []term, value, variance float64) {
	row, gain, innovation := f.root(sum), make([]float64, len(f.states)), value-meanOf(sum)
	for j := len(row) - 1; j >= 0; j-- {
		if row[j] == 0 {
			continue
		}
		next := variance + sq(row[j])
		keep, take, column, rest := math.Sqrt(variance/next), row[j]/math.Sqrt(variance*next), f.columns[j][j:], gain[j:]
		for i, c := range column[:len(rest)] {
			column[i], rest[i] = keep*c-take*rest[i], rest[i]+c*row[j]
		}
		variance = next
	}
	for i, s := range f.states {
		s.mean += gain[i] * innovation / variance
	}
}

func sq(x float64) float64 { return x * x }

package num

// NormalEquations is a small linear least-squares problem. It is solved in
// place, thousands of times a second, where gonum's matrices would allocate.
type NormalEquations struct {
	Matrix   []float64 // symmetric, row by row
	Gradient []float64
}

// NewNormalEquations returns a problem without observations.
func NewNormalEquations(unknowns int) NormalEquations {
	return NormalEquationsIn(make([]float64, unknowns*(unknowns+1)), unknowns)
}

// NormalEquationsIn does the same in memory that has room for unknowns·(unknowns+1) values.
func NormalEquationsIn(memory []float64, unknowns int) NormalEquations {
	all := memory[:unknowns*(unknowns+1)]
	clear(all)
	return NormalEquations{Matrix: all[unknowns:], Gradient: all[:unknowns]}
}

// At returns an element of the matrix.
func (e NormalEquations) At(i, j int) float64 { return e.Matrix[i*len(e.Gradient)+j] }

// Add adds to an element and to its mirror image.
func (e NormalEquations) Add(i, j int, value float64) {
	e.Matrix[i*len(e.Gradient)+j] += value
	if i != j {
		e.Matrix[j*len(e.Gradient)+i] += value
	}
}

// Solve turns the matrix into its inverse and the gradient into the solution,
// by Gauss-Jordan elimination. It fails unless the matrix is positive definite.
func (e NormalEquations) Solve() bool {
	n := len(e.Gradient)
	for p := range n {
		pivotRow := e.Matrix[p*n:][:n]
		pivot := pivotRow[p]
		if !(pivot > 0) {
			return false
		}
		inverse := 1 / pivot
		pivotRow[p] = 1
		for j := range pivotRow {
			pivotRow[j] *= inverse
		}
		e.Gradient[p] *= inverse
		for i := range n {
			if i == p {
				continue
			}
			row := e.Matrix[i*n:][:n]
			factor := row[p]
			row[p] = 0
			for j := range row {
				row[j] -= factor * pivotRow[j]
			}
			e.Gradient[i] -= factor * e.Gradient[p]
		}
	}
	return true
}

package traffic

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/locate/internal/linalg"
)

// plain is a textbook Kalman filter, on the covariance itself.
type plain struct {
	x []float64
	p [][]float64
}

// gain returns P·h.
func (k *plain) gain(sum []term) []float64 {
	gain := make([]float64, len(k.x))
	for _, t := range sum {
		for i := range gain {
			gain[i] += k.p[i][t.state.index] * t.weight
		}
	}
	return gain
}

func weighted(sum []term, values []float64) (total float64) {
	for _, t := range sum {
		total += t.weight * values[t.state.index]
	}
	return total
}

func (k *plain) add(constant, sigma float64, sum []term) {
	gain := k.gain(sum)
	for i := range k.p {
		k.p[i] = append(k.p[i], gain[i])
	}
	k.x, k.p = append(k.x, constant+weighted(sum, k.x)), append(k.p, append(gain, weighted(sum, gain)+sq(sigma)))
}

func (k *plain) addOuter(factor float64, v []float64) {
	for i := range v {
		for j := range v {
			k.p[i][j] += factor * v[i] * v[j]
		}
	}
}

func TestFilterAgreesWithTheTextbook(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var f filter
	var k plain
	for step := range 500 {
		var sum []term
		for _, i := range random.Perm(len(f.states))[:min(len(f.states), 2)] {
			sum = append(sum, term{f.states[i], random.Float64() - 0.5})
		}
		value, sigma := random.NormFloat64(), 0.1+random.Float64()
		switch operation := random.IntN(5); {
		case operation == 0 || len(sum) < 2:
			k.add(value, sigma, sum)
			f.add(value, sigma, sum...)
		case operation == 1:
			i := sum[0].state.index
			k.x, k.p = slices.Delete(k.x, i, i+1), slices.Delete(k.p, i, i+1)
			for j := range k.p {
				k.p[j] = slices.Delete(k.p[j], i, i+1)
			}
			f.remove(sum[0].state)
		case operation == 2:
			v := make([]float64, len(k.x))
			v[sum[0].state.index], v[sum[1].state.index] = sum[0].weight, sum[1].weight
			k.addOuter(1, v)
			f.disturb(sum...)
		case operation == 3:
			slices.SortFunc(sum, func(a, b term) int { return a.state.index - b.state.index })
			from, to, weight := sum[0].state.index, sum[1].state.index, sum[0].weight
			k.x[to] += weight * k.x[from]
			for i := range k.p {
				k.p[to][i] += weight * k.p[from][i]
			}
			for i := range k.p {
				k.p[i][to] += weight * k.p[i][from]
			}
			f.shift(sum[1].state, sum[0])
		default:
			gain, innovation := k.gain(sum), value-weighted(sum, k.x)
			variance := weighted(sum, gain) + sq(sigma)
			for i := range k.x {
				k.x[i] += gain[i] * innovation / variance
			}
			k.addOuter(-1/variance, gain)
			f.update(sum, value, sq(sigma))
		}
		for i, a := range f.states {
			for j, b := range f.states {
				if covariance := linalg.Dot(f.root([]term{{a, 1}}), f.root([]term{{b, 1}})); !(math.Abs(covariance-k.p[i][j])+math.Abs(a.mean-k.x[i]) < 1e-9) {
					t.Fatalf("step %d, states %d and %d: mean %g and covariance %g, want %g and %g", step, i, j, a.mean, covariance, k.x[i], k.p[i][j])
				}
			}
		}
	}
}

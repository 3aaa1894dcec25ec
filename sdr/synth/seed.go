package synth

import (
	"hash/fnv"
	"math"
)

// seed is a node in a tree of random numbers. Each thing in a scene draws from
// its own branch, so that no draw depends on the order of others.
type seed uint64

// at returns the i-th branch, by the SplitMix64 generator.
func (s seed) at(i int64) seed {
	z := uint64(s) + uint64(i+1)*0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return seed(z ^ z>>31)
}

// named returns the branch with this name.
func (s seed) named(name string) seed {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(name)) // a hash never fails
	return s.at(int64(hash.Sum64()))
}

// uniform returns a number from 0 up to 1.
func (s seed) uniform() float64 { return float64(s>>11) / (1 << 53) }

// normal returns a Gaussian number of unit variance.
func (s seed) normal() float64 {
	return math.Sqrt(-2*math.Log(1-s.at(0).uniform())) * math.Cos(2*math.Pi*s.at(1).uniform())
}

package report

import (
	"math"

	"github.com/hyperfix/hyperfix/locate"
)

// pageLikelihood is a locate.Likelihood, which page/likelihood.js evaluates for each pixel.
type pageLikelihood struct {
	Hypotheses  []pageHypothesis `json:"hypotheses"`
	PriorM      float64          `json:"priorM,omitempty"`
	PriorSigmaM *float64         `json:"priorSigmaM"` // null if the height is free
	Centre      [3]float64       `json:"centre"`
	LimitM      *float64         `json:"limitM,omitempty"`
}

type pageHypothesis struct {
	Odds     float64      `json:"odds"`
	Place    [3]float64   `json:"place"`
	HeightM  float64      `json:"heightM"`
	Arrivals [][4]float64 `json:"arrivals"` // sensor, group, residual, sigma
}

func newPageLikelihood(l *locate.Likelihood) *pageLikelihood {
	if l == nil || len(l.Hypotheses) == 0 {
		return nil
	}
	p := &pageLikelihood{PriorM: roundMetres(l.PriorM), PriorSigmaM: finite(l.PriorSigmaM), Centre: coordinates(l.Centre), LimitM: finite(l.LimitM)}
	for _, h := range l.Hypotheses {
		rows := make([][4]float64, len(h.Arrivals))
		for i, a := range h.Arrivals {
			if finite(a.ResidualM+a.SigmaM) == nil {
				return nil
			}
			rows[i] = [4]float64{float64(a.Sensor), float64(a.Group), roundMetres(a.ResidualM), significant(a.SigmaM)}
		}
		p.Hypotheses = append(p.Hypotheses, pageHypothesis{significant(h.Odds), coordinates(h.Place), roundMetres(h.HeightM), rows})
	}
	return p
}

func finite(v float64) *float64 {
	if math.IsInf(v, 0) || math.IsNaN(v) {
		return nil
	}
	return brief(&v)
}

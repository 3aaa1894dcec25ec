package main

import (
	"fmt"
	"math"

	"github.com/hyperfix/hyperfix/tdoa"
)

// referenceTrials is behind each figure of the reference: an independent
// implementation of the paper, run once on our layout.
const referenceTrials = 400

// reference is one of its means, with the place value of the last digit given.
type reference struct{ mean, lastDigit float64 }

// fits reports whether s has this mean, but for rounding and both sides' chance.
func (r reference) fits(s sample) bool {
	standardError := s.deviation() * math.Sqrt(1.0/referenceTrials+1/float64(len(s)))
	return math.Abs(s.mean()-r.mean) <= r.lastDigit/2+chanceSigmas*standardError
}

// referenceRows are its results under robust.
var referenceRows = []struct {
	scenario    int
	delayS      float64
	errorM, cfd reference
}{
	{0, 0, reference{0.28, 0.01}, reference{0.97, 0.01}},
	{1, weakDelayS, reference{0.43, 0.01}, reference{0.92, 0.01}},
	{2, 30e-6, reference{1.7, 0.1}, reference{0.45, 0.01}},
	{3, 3e-9, reference{3.9, 0.1}, reference{0.14, 0.01}},
	{3, 10e-9, reference{13, 1}, reference{1e-5, 1e-5}},
	{3, 20e-9, reference{26, 1}, reference{7e-19, 1e-19}},
	{4, 3e-9, reference{1.0, 0.1}, reference{0.16, 0.01}},
	{4, 10e-9, reference{3.1, 0.1}, reference{1e-5, 1e-5}},
	{4, 20e-9, reference{6.1, 0.1}, reference{1e-18, 1e-18}},
}

func (l lab) checkReference(sweeps []sweep) {
	rows := []string{"scenario\td\treference: error\tcfd\t" + comparisonHeader}
	agree := 0
	for _, row := range referenceRows {
		s := sweeps[row.scenario]
		robust, correct := s.robust[delayIndex(row.delayS)], s.correct[delayIndex(row.delayS)]
		text := fmt.Sprintf("%d\t%s\t%g m\t%g\t%s", row.scenario+1, tdoa.FormatDuration(row.delayS),
			row.errorM.mean, row.cfd.mean, comparison(robust, correct))
		if row.errorM.fits(robust.errorM) && row.cfd.fits(robust.cfd) {
			agree++
		} else {
			text += "  disagrees"
		}
		rows = append(rows, text)
	}
	l.ledger.table(rows)
	l.ledger.check("reference: an independent implementation has these mean errors and cfd on our layout",
		agree == len(referenceRows), "%d of %d rows agree", agree, len(referenceRows))
}

package main

import (
	"context"

	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// mostFalse is the share of pairs on noise alone that may be measured.
const mostFalse = 1e-3

// falsePairs correlates noise, as plain receivers and as dongles record it, in
// windows of many lengths. It returns how many pairs gave a delay, of how many.
func falsePairs(ctx context.Context, trials int) (measured, pairs int, err error) {
	for trial := 1; trial <= trials; trial++ {
		d := newDraft("noise", trial)
		d.source, d.transmitter["kind"] = nil, "none"
		d.scene["window"], d.scene["windows"] = d.decades(1e-3, 60e-3), 4
		if trial%2 == 0 {
			d.all("datatype", "cu8")
			d.all("dc_db", d.between(-20, 10))
			d.all("spur", []keys{{"offset": d.within(900e3), "level_db": d.between(-30, 10)}})
		}
		source, err := d.open()
		if err != nil {
			return 0, 0, err
		}
		err = xcorr.Run(ctx, source, d.xcorr, func(m tdoa.Measurement) error {
			for _, pair := range m.Pairs {
				if pairs++; pair.Status == tdoa.PairOK {
					measured++
				}
			}
			return nil
		})
		if err != nil {
			return 0, 0, err
		}
	}
	return measured, pairs, nil
}

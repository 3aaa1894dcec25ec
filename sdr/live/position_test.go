package live

import (
	"testing"
	"time"
)

func TestEqualDurationsHoldEqualCountsFromHalfASample(t *testing.T) {
	origin := time.Unix(1e9, 0)
	clock := sampleClock{rateHz: 2e6, size: 1, origin: origin}
	for _, start := range []time.Duration{-5 * time.Millisecond, 0, 24 * time.Hour} {
		for sample := range time.Duration(2000) {
			from := origin.Add(start + 500*sample + 250)
			if count := clock.position(from.Add(10*time.Millisecond)) - clock.position(from); count != 20_000 {
				t.Fatalf("10 ms from %v hold %d samples at 2 MS/s", from.Sub(origin), count)
			}
		}
	}
}

package tdoa_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Arrival times keep their nanoseconds, whatever their epoch.
func ExampleReader() {
	table := "event,sensor,toa_s\n" +
		"1,S1,1772366400.000002471\n" +
		"1,S2,1772366400.000000001\n"
	m, err := tdoa.NewReader("arrivals.csv", strings.NewReader(table)).Read()
	if err != nil {
		log.Fatal(err)
	}
	pair := m.Pairs[0]
	fmt.Println(pair.A, "heard it", tdoa.FormatDuration(pair.TDOAS), "after", pair.B)
	// Output: S1 heard it 2.47 µs after S2
}

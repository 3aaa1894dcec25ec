package tdoa

import (
	"fmt"
	"strings"
	"testing"
)

// The count of held rows bounds memory, so it must not drift as events pass.
func TestHeldRowsAreCountedExactly(t *testing.T) {
	const events = 10
	for _, c := range []struct {
		header, rows string
		each         int
	}{
		{"event,sensor,toa_s", "%[1]d,A,1\n%[1]d,B,2\n%[1]d,C,3\n", 3},
		{"event,a,b,tdoa_s", "%[1]d,A,B,1\n%[1]d,A,C,2\n", 2},
		{"event,A,B,C", "%d,,,\n", 1}, // an event that nobody heard takes room too
	} {
		text := ""
		for i := range events {
			text += fmt.Sprintf(c.rows, i)
		}
		rows := &table{lines: newLineReader("in.csv", strings.NewReader(text)), schema: measurementSchema, network: abc}
		if err := rows.findHeader(c.header); err != nil {
			t.Fatal(err)
		}
		rows.lines.live = false
		reader := newCSVReader(rows)
		for left := events - 1; left >= 0; left-- {
			if _, err := reader.read(); err != nil || reader.heldRows != left*c.each {
				t.Fatalf("%s: %d events count as %d rows, want %d (%v)", c.header, left, reader.heldRows, left*c.each, err)
			}
		}
	}
}

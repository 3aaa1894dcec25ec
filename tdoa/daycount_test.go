package tdoa

import "testing"

func TestATimeThatMayCountDaysIsPointedOut(t *testing.T) {
	const warning = "count of days"
	for _, c := range []struct{ header, row, warning string }{
		{"event,sensor,toa_s,time", "1,%s,0.2500000%d,46023.5", warning},
		{"event;sensor;toa_s;Timestamp", "1;%s;0,2500000%d;46023,5", warning},
		{"event,sensor,toa_s,time_s", "1,%s,0.2500000%d,46023.5", ""},
		{"event,sensor,toa_s,time", "1,%s,0.2500000%d,46023.5s", ""},
		{"event,sensor,toa_s,time", "1,%s,46023.2500000%d,46023.5", ""},
	} {
		if got := wantDelays(t, c.header+rowsOf(c.row), 1, c.warning)[0].Time.Sub(Time{}); got != 46023.5 {
			t.Errorf("%s gives a time of %v s", c.row, got)
		}
	}
	// Seconds since the start pass through the same numbers, after half a day.
	wantDelays(t, "event,sensor,toa_s,time"+rowsOf("1,%s,0.2500000%d,3")+rowsOf("2,%s,0.2500000%d,46023.5"), 2, "")
}

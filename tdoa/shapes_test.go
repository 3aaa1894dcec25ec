package tdoa

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"
)

var abc = &Network{Sensors: []Sensor{{ID: "A"}, {ID: "B"}, {ID: "C"}, {ID: "S"}}}

// readTable also returns the warnings, one a line.
func readTable(text string) (all []Measurement, warnings string, err error) {
	r := NewReader("in.txt", strings.NewReader(text))
	r.Network, r.Warn = abc, func(message string) { warnings += message + "\n" }
	for {
		m, err := r.Read()
		if errors.Is(err, io.EOF) {
			return all, warnings, nil
		} else if err != nil {
			return all, warnings, err
		}
		all = append(all, m)
	}
}

// wantDelays expects events in each of which B hears 7 ns after A, and C 21 ns before it.
func wantDelays(t *testing.T, table string, events int, warning string) []Measurement {
	t.Helper()
	all, warnings, err := readTable(table)
	if err != nil || len(all) != events {
		t.Errorf("%q gives %d events and %v, want %d", table, len(all), err, events)
		return make([]Measurement, events)
	}
	for _, m := range all {
		got := ""
		for _, p := range m.Pairs {
			got += fmt.Sprintf("%s%s %.3f ", p.A, p.B, p.TDOAS*1e9)
		}
		if got != "AB -7.000 AC 21.000 BC 28.000 " || math.Abs(m.ResolutionS-1e-9) > 1e-20 {
			t.Errorf("%q gives %s in steps of %v s", table, got, m.ResolutionS)
		}
	}
	wantWarning(t, table, warnings, warning)
	return all
}

// rowsOf fills a row's pattern with each sensor and the last digits of its arrival.
func rowsOf(pattern string) string {
	return "\n" + fmt.Sprintf(pattern+"\n", "A", 32) + fmt.Sprintf(pattern+"\n", "B", 39) + fmt.Sprintf(pattern+"\n", "C", 11)
}

func TestTimesInAnyUnitKeepTheirNanoseconds(t *testing.T) {
	for header, pattern := range map[string]string{
		"event,sensor,toa_ns":                            "1,%s,17723664002500000%d",
		"event,sensor,ToA (µs)":                          "1,%s,1772366400250000.0%d",
		"packet_id,gatewayId,arrivalTimeMs":              "1,%s,1.7723664002500000%de12",
		"Ping;Hydrophone;Time of arrival [s]":            "1;%s;1772366400,2500000%d",
		"event,sensor,toa":                               "1,%s,17723664002500000%d ns",
		"event,sensor,time":                              "1,%s,2026-03-01T12:00:00.2500000%dZ",
		"event,sensor,toa_s":                             "1,%s,2026-03-01 13:00:00.2500000%d+01:00",
		"Receiver,Date and Time (UTC)":                   "%s,2026/03/01 12:00:00.2500000%d",
		"Ereignis;Empfänger;Zeit":                        "1;%s;01.03.2026 12:00:00,2500000%d",
		"event,sensor,timestamp":                         "1,%s,01-Mar-2026 12:00:00.2500000%d PM",
		"event,sensor,datetime":                          "1,%s,20260301T120000.2500000%dZ",
		"event,sensor,date,time":                         "1,%s,2026-03-01,12:00:00.2500000%d",
		"event,sensor,toa_s,toa_ns":                      "1,%s,1772366400,2500000%d",
		"event,sensor,unix_ns":                           "1,%s,17723664002500000%d",
		"event sensor toa (ns)":                          "1 %s 17723664002500000%d",
		"event,sensor,nsec,sec":                          "1,%s,2500000%d,1772366400",
		"event,sensor,time_ns,time_s":                    "1,%s,2500000%d,1772366400",
		"event,sensor,timestamp,nanos":                   "1,%s,2026-03-01T12:00:00.251Z,2500000%d",
		"event,serial,epo,frac":                          "1,%s,1772366400,0.2500000%d",
		"event,sensor,toa_ns,toa_s":                      "1,%s,17723664002500000%d,1772366400.25",
		"event,sensor,toa_s,toa_us":                      "1,%s,1772366400.2500000%d,1772366400250000",
		"event,sensor,toa\n,,ns":                         "1,%s,17723664002500000%d",
		"Sensor time log\nsensor,toa_s":                  "%s,1772366400.2500000%d",
		"# sensor, time\nevent,sensor,toa_s":             "1,%s,1772366400.2500000%d",
		"Station\tTime\nMarch run\nevent\tsensor\ttoa_s": "1\t%s\t1772366400.2500000%d",
		"# event sensor toa_s":                           "1 %s 1772366400.2500000%d",
	} {
		if got := wantDelays(t, header+rowsOf(pattern), 1, "")[0].Time; got != Unix(1772366400, 250000032_000) {
			t.Errorf("%q gives the time %v", header, got)
		}
	}
	wantDelays(t, "event,sensor,timestamp"+rowsOf("1,%s,17723664002500000%d"), 1, "read as nanoseconds since 1970")
	wantDelays(t, "event,sensor,time"+rowsOf("1,%s,5.0000000%d"), 1, "is read as seconds")
	wantDelays(t, "event,sensor,time"+rowsOf("1,%s,23:59:59.0000000%d"), 1, "")
	wantDelays(t, "Nr;Station;Heure d'arrivée (ns)"+rowsOf("1;%s;%d"), 1, "is read as the arrival time")
	wantDelays(t, "deduplicationId,gatewayId,nsTime,timeSinceGpsEpoch"+rowsOf("u,%s,2026-03-01T12:00:00.4Z,1456401618.2500000%ds"), 1, `"nsTime" is not used`)
	lora := wantDelays(t, "f_cnt,gateway_id,received_at,fine_timestamp"+rowsOf("1,%s,2026-03-01T12:00:00.4Z,2500000%d"), 1, "")
	if lora[0].Time != Unix(1772366400, 4e11) {
		t.Errorf("a packet's time is %v, want the server's", lora[0].Time)
	}
	if got, _, err := readTable("sensor,toa_min\nA,1.5\nB,1\n"); err != nil || got[0].Pairs[0].TDOAS != 30 {
		t.Errorf("half a minute gives %+v, %v", got, err)
	}
}

func TestPairsInAnyUnit(t *testing.T) {
	const rows = "\n1,A,B,-7,2\n1,A,C,21,2\n1,B,C,28,2\n"
	if got := wantDelays(t, "event,a,b,tdoa_ns,sigma_ns"+rows, 1, ""); len(got[0].Pairs) > 0 && got[0].Pairs[0].SigmaS != 2e-9 {
		t.Errorf("the sigma is %v", got[0].Pairs[0].SigmaS)
	}
	wantDelays(t, "id,rx1,rx2,Delay (ns),snr"+rows, 1, `the arrival at "rx1" minus the arrival at "rx2"`)
}

func TestOneColumnASensor(t *testing.T) {
	for _, header := range []string{"event,A_ns,B_ns,C_ns", "ping,toa_A_ns,toa_B_ns,toa_C_ns", "time_s,A (ns),B (ns),C (ns)", "id,tA [ns],tB [ns],tC [ns]", "event,a_ns,b_ns,c_ns"} {
		wantDelays(t, header+"\n1,32,39,11\n"+header+"\n2,132,139,111\n", 2, "")
	}
	all := wantDelays(t, "A,B,C,S,rssi_A\n32e-9,39e-9,11e-9,,-80\n132e-9,139e-9,111e-9,NaN,-80\nTotal\n", 2, `"rssi_A" is not used`)
	if all[0].Event != "1" || all[1].Event != "2" {
		t.Errorf("the rows are named %q and %q", all[0].Event, all[1].Event)
	}
	wantDelays(t, "Sensors A B C\nevent,sensor,toa_ns"+rowsOf("1,%s,%d"), 1, "")
}

func TestEventsWithoutANameOfTheirOwn(t *testing.T) {
	wantDelays(t, "sensor,toa_ns"+rowsOf("%s,%d"), 1, "")
	wantDelays(t, "time,sensor,toa_ns"+rowsOf("0.5,%s,%d")+rowsOf("1.5,%s,%d"), 2, "")
	wantDelays(t, "tag,sensor,toa_ns"+rowsOf("x,%s,%d")+rowsOf("y,%s,1%d"), 2, "")
	// Each device counts for itself, and a counter starts again.
	wantDelays(t, "dev_eui,fcnt,sensor,toa_ns"+rowsOf("x,7,%s,%d")+rowsOf("y,7,%s,1%d")+rowsOf("x,7,%s,90000000%d"), 3, "")
}

func TestEarliestOfASensorsArrivalsIsUsed(t *testing.T) {
	wantDelays(t, "event,sensor,toa_ns\n1,A,\n1,A,58"+rowsOf("1,%s,%d")+"1,B,40\n1,C,\n", 1, `A has two arrivals in event "1", 26 ns apart`)
	wantDelays(t, "sensor,toa_ns\nA,5"+rowsOf("%s,9999999%d"), 1, "73 ns apart")
	wantDelays(t, "event,sensor,toa_ns"+rowsOf("1,%s,%d")+"1,A,9000000000\n", 1, "if they are different transmissions")
}

func TestTotalsAreSkipped(t *testing.T) {
	for _, last := range []string{"Total,,82", "TOTAL:,3,82", ",Sum,82", "Grand Total"} {
		wantDelays(t, "event,sensor,toa_ns"+rowsOf("1,%s,%d")+last, 1, "sums up the others, and is skipped")
	}
	wantDelays(t, "event,sensor,toa_ns"+rowsOf("total,%s,%d"), 1, "")
}

func TestUnusedColumnsOfMeasurementsAreNamed(t *testing.T) {
	for _, name := range []string{"rssi", "snr_db", "true_z", "freq_offset", "toa_error_ns", "time_on_air_ms", "tdoa_s", "elevation_deg", "server_time", "time_utc", "T", "gateway_alt"} {
		wantDelays(t, "event,sensor,toa_ns,"+name+rowsOf("1,%s,%d,12"), 1, fmt.Sprintf("the column %q is not used", name))
	}
	if got := wantDelays(t, "event,sensor,toa_ns,x,y,z"+rowsOf("1,%s,%d,1,2,3"), 1, `"x", "y" and "z"`); got[0].AltM != nil {
		t.Error("the z of some position was taken for the transmitter's known height")
	}
}

func TestHeightsAndPlacesAmongArrivals(t *testing.T) {
	got := wantDelays(t, "event,sensor,toa_ns,Altitude (ft),gw_lat,gw_lon,gw_alt"+rowsOf("1,%s,%d,1000,46.5,6.5,425"), 1, "")[0]
	if got.AltM == nil || *got.AltM != 304.8 || *got.Sensors[0].Position != LatLonAlt(46.5, 6.5, 425) {
		t.Errorf("got %+v", got)
	}
	if got = wantDelays(t, "event,sensor,toa_ns,lat,lon,altitude"+rowsOf("1,%s,%d,46,6,4%[2]d"), 1, "differs from sensor to sensor")[0]; got.AltM != nil {
		t.Errorf("a gateway's height was taken for the transmitter's")
	}
	if got = wantDelays(t, "event,sensor,toa_ns,baroAltitude,geoAltitude"+rowsOf("1,%s,%d,900,950"), 1, "baroAltitude")[0]; got.AltM == nil || *got.AltM != 950 {
		t.Errorf("got %+v, want the geometric height", got)
	}
}

func TestDoubtfulMeasurementsAreRefused(t *testing.T) {
	for table, want := range map[string]string{
		"event,sensor,toa_s,cable_delay_ns\n1,A,0,5":                           `"cable_delay_ns" looks like a delay`,
		"event,sensor,toa_s,clock_offset\n1,A,0,-1e-6":                         `"clock_offset" looks like a delay`,
		"event,sensor,toa_s,toa_corrected\n1,A,0,5":                            `"toa_s" and "toa_corrected" both look like arrival times`,
		"event,sensor,toa_s,toa_ns\n1,A,0.5,7":                                 `"toa_ns" give different times`,
		"event,sensor,time,timestamp\n1,A,100.5,3000":                          `"timestamp" give different times`,
		"event,sensor,toa_s,depth\n1,A,0,5":                                    `"depth" looks like a height`,
		"event,sensor,toa_s,alt_m,tag_height\n1,A,0,5,6":                       `"alt_m" and "tag_height"`,
		"event,sensor,time,pick_ms\n1,A,5,7":                                   `"time" and "pick_ms" both look like arrival times`,
		"event,sensor,datetime\n1,A,46082.5":                                   "count of days",
		"event,A,B,C,toa_A\n1,1,2,3,4":                                         `"A" and "toa_A"`,
		"event,sensor,toa,unit\n1,A,5,ms":                                      `"unit" gives a unit`,
		"// saved by hand\n" + measurementLine:                                 "line 2 is JSON",
		"event,sensor,fine_timestamp\n1,A,0.25":                                "no whole number of nanoseconds",
		"event,sensor,time\n1,A,03/01/2026 12:00:00.1":                         "the day or the month first",
		"event,sensor,toa\n1,A,86400000000000":                                 "name its unit",
		"sensor,toa_s\nA,1\nB,1\nA,2":                                          "no column event",
		"event,sensor,toa_ticks\n1,A,5":                                        `no column toa_s (the arrival time, in s, ms, us or ns): add it, or rename "toa_ticks"`,
		"event,toa_s\n1,5":                                                     "no column sensor",
		"event,a,tdoa_s\n1,A,5":                                                "no column b",
		"what,who,when\n1,A,5":                                                 "no column sensor (the sensor's name) and no column toa_s",
		"1,A,0.5\n1,B,0.6":                                                     "no header row",
		"event,A_ns,B,C\n1,1,2,3":                                              "name the unit",
		"event,sensor,toa_s,source_lat,source_lon,N/S hemisphere\n1,A,0,1,2,S": "looks like a hemisphere",
	} {
		_, _, err := readTable(table)
		if wantError(t, err, "in.txt: ", want); err != nil && strings.Contains(err.Error(), "no header row") != (want == "no header row") {
			t.Errorf("%q: %v", table, err)
		}
	}
}

func TestAnEventsTimeIsNoArrival(t *testing.T) {
	got, _, err := readTable("event,sensor,time,range\n1,A,5.123456789,30\n1,B,5.123456789,40\n1,C,5.123456789,50\n")
	if err != nil || got[0].Pairs[0].Status != PairNoData || !strings.Contains(got[0].Pairs[0].Reason, `same time in the column "time"`) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestDates(t *testing.T) {
	for text, want := range map[string]string{
		"13/01/2026 1:02:03 PM":         "2026-01-13T13:02:03Z",
		"1/13/2026 12:02 am":            "2026-01-13T00:02:00Z",
		"2026-03-01 12:00:00 +0000 UTC": "2026-03-01T12:00:00Z",
		"1.3.2026":                      "2026-03-01T00:00:00Z",
		"20260301_120000":               "2026-03-01T12:00:00Z",
		"2026-02-30 12:00":              "",
		"01/03/26 12:00":                "",
		"2026-03-01 12:00 CET":          "",
	} {
		if got, _, err := parseDate(text); (err != nil) != (want == "") || err == nil && got.String() != want {
			t.Errorf("%q gives %v, %v; want %q", text, got, err, want)
		}
	}
}

func FuzzDate(f *testing.F) {
	f.Add("01-Mar-2026 12:00:00.25 PM")
	f.Add("20260301T120000,25+01:00")
	f.Fuzz(func(t *testing.T, text string) {
		if got, stepS, err := parseDate(text); err == nil {
			if again, _, err := parseDate(got.String()); err != nil || again != got || !(stepS > 0 && stepS <= 1) {
				t.Errorf("%q gives %v in steps of %v s, and then %v, %v", text, got, stepS, again, err)
			}
		}
	})
}

// Whatever is accepted must be a valid measurement.
func FuzzTableShapes(f *testing.F) {
	f.Add("time,toa_A_ns,B (ns),tC_ns,alt_ft\n1,32,39,11,100\nTotal,1,2,3\n")
	f.Add("dev_eui,fcnt,gateway,date,time,nanos,gw_lat,gw_lon\nx,1,A,1.3.2026,12:00:00,5,1,2\nx,1,A,1.3.2026,12:00:05,7,1,2\n")
	f.Add("rx1;rx2;delay;offset\n;;us;\nA;B;1,5 ns;0\n")
	f.Fuzz(func(t *testing.T, text string) {
		all, _, err := readTable(text)
		if err != nil {
			wantError(t, err, "in.txt: ")
		}
		for _, m := range all {
			if err := m.complete(); err != nil {
				t.Errorf("%+v: %v", m, err)
			}
		}
	})
}

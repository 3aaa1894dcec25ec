package tdoa

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

// readSensors also returns the warnings, one a line.
func readSensors(text string) (n *Network, warnings string, err error) {
	n, err = ReadNetwork("net", strings.NewReader(text), func(message string) { warnings += message + "\n" })
	return n, warnings, err
}

// wantWarning expects none if want is empty.
func wantWarning(t *testing.T, table, warnings, want string) {
	t.Helper()
	if !strings.Contains(warnings, want) || want == "" && warnings != "" {
		t.Errorf("%q warns %q, want %q", table, warnings, want)
	}
}

func wantSensor(t *testing.T, table string, want Position, warning string) Sensor {
	t.Helper()
	n, warnings, err := readSensors(table)
	if err != nil {
		t.Errorf("%q: %v", table, err)
		return Sensor{}
	}
	if got := n.Sensors[0]; got.ID != "A" || got.Position.Frame != want.Frame || got.Position.DistanceM(want) > 1e-3 {
		t.Errorf("%q gives %s at %v, want A at %v", table, got.ID, got.Position, want)
	}
	wantWarning(t, table, warnings, warning)
	return n.Sensors[0]
}

func TestHeightsAreReadUnderAnyName(t *testing.T) {
	for _, name := range []string{
		"elev_m", "masl", "Height ASL (m)", "h", "H [m]", "Höhe (m ü. M.)", "altitud", "gateway_altitude", "location.altitude", "ellipsoidHeight",
		"Elevation (m a.s.l.)", "height above sea level", "alt_msl", "Antenna height AMSL", "ellipsoid_h", "z",
	} {
		wantSensor(t, "id,lat,lon,"+name+"\nA,46.5,6.6,425\n", LatLonAlt(46.5, 6.6, 425), "")
	}
	for _, name := range []string{"agl", "antenna height", "height_agl_m", "mast height"} {
		wantSensor(t, "id,lat,lon,"+name+"\nA,46.5,6.6,425\n", LatLonAlt(46.5, 6.6, 425), "measured from the ground")
	}
	wantSensor(t, "id,lat,lon,Altitude (ft)\nA,46.5,6.6,1000\n", LatLonAlt(46.5, 6.6, 304.8), "")
	wantSensor(t, "id,lat,lon,alt\nA,46.5,6.6,1000 ft\n", LatLonAlt(46.5, 6.6, 304.8), "")
	wantSensor(t, "id,lat,lon,alt\n,degrees_north,degrees_east,ft\nA,46.5,-6.6,1000\n", LatLonAlt(46.5, -6.6, 304.8), "")
	wantSensor(t, "Anchor ID,pos_x_mm,Y (cm),z_km\nA,1500,250,0.003\n", XYZ(1.5, 2.5, 3), "")
	wantSensor(t, "Hydrophone,Easting,Northing,Depth (m)\nA,1,2,3\n", XYZ(1, 2, -3), "below 0")
}

func TestHemispheresAndSexagesimalDegrees(t *testing.T) {
	// 46° 30' 25.2" is 46.507°, and 6° 37' 37.2" is 6.627°.
	for _, table := range []string{
		"id,lat,NS,lon,EW\nA,46.507,S,6.627,W",
		"id,lat,lon,N/S,E/W\nA,46.507,6.627,south,West",
		"id,lat,dir,lon,dir\nA,46.507,S,6.627,W",
		"id,lat,lon,side1,side2\nA,46.507,6.627,S,W",
		"id,lat,lon\n-,°S,°W\nA,46.507,6.627",
		"id,lat,,lon,\nA,46.507,S,6.627,W",
		"id,GPSLatitudeRef,GPSLatitude,GPSLongitudeRef,GPSLongitude\nA,S,46.507,W,-6.627",
		"id,lat,lon,hemisphere\nA,46.507,6.627,SW",
		"id,Latitude (°S),Longitude (°W)\nA,46.507,6.627",
		"id,lat_s,lon_w\nA,46.507,6.627",
		"id,lat,lon\nA,46°30'25.2\"S,6°37'37.2\"W",
		"id,lat,lon\nA,\"46° 30' 25.2\"\" S\",\"W 6º 37′ 37.2″\"",
		"id,lat,lon\nA,46\xb030'25.2''S,6\xb037'37.2''W",
		"id;lat;lon\nA;S46°30,42';-6°37,62'",
		"id,lat,lon\nA,-46:30:25.2,6 37 37.2 W",
		"id,lat,lon\nA,46d30m25.2sS,006-37-37.2W",
		"id,lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec\nA,-46,30,25.2,-6,37,37.2",
		"id,lat_d,lat_m,lat_s,lat_h,lon_d,lon_m,lon_s,lon_h\nA,46,30,25.2,S,6,37,37.2,W",
		"id,Lat (deg),Lat (min),NS,Lon (deg),Lon (min),EW\nA,46,30.42,S,6,37.62,W",
		fmt.Sprintf("id,lat_rad,lon_rad\nA,%v,%v", -46.507*math.Pi/180, -6.627*math.Pi/180),
	} {
		wantSensor(t, table, LatLonAlt(-46.507, -6.627, 0), "")
	}
	wantSensor(t, "id,lat,lon\nA,46d30m25.2s,-0°30'", LatLonAlt(46.507, -0.5, 0), "")
	wantSensor(t, "id,lat_d,lat_m,lat_s,lon_d,lon_m,lon_s\nA,46,30,25.2,-0,30,0", LatLonAlt(46.507, -0.5, 0), "")
	wantSensor(t, "id,facing,lat,lon\nA,W,46.5,6.6", LatLonAlt(46.5, 6.6, 0), `"facing" is not used`)
}

func TestSensorDelaysInAnyUnit(t *testing.T) {
	for _, column := range []string{"delay_ns\nA,0,0,250", "Cable delay (µs)\nA,0,0,0.25", "delay\nA,0,0,250 ns"} {
		if got := wantSensor(t, "id,x,y,"+column, XYZ(0, 0, 0), ""); got.DelayS != 250e-9 {
			t.Errorf("%q gives a delay of %v", column, got.DelayS)
		}
	}
}

func TestHarmlessColumnsAreOnlyNamed(t *testing.T) {
	for _, name := range []string{
		"notes", "installed", "last_seen_time", "alt_accuracy_m", "elevation_mask_deg", "freq_offset_hz", "utc_offset", "uptime_h",
		"gain_db", "cable_length_m", "gps_lat", "serial", "S/N", "hdop", "relay", "weight",
	} {
		wantSensor(t, "id,x,y,z,"+name+"\nA,1,2,3,12\n", XYZ(1, 2, 3), fmt.Sprintf("the column %q is not used", name))
	}
	wantSensor(t, "```\n| id | x | y |\n|---|--:|---|\n| - | - | - |\n| A | 1 | 2 |\n```\n", XYZ(1, 2, 0), "")
	at := LatLonAlt(46.5, 6.6, 304.8)
	wantSensor(t, "id,lat,lon,alt,alt_ft,agl,offset\nA,46.5,6.6,304.8,1000,,0\n", at, `"alt_ft", "agl" and "offset" are not used`)
	wantSensor(t, "id,lat,lon,alt,x,y,z\nA,46.5,6.6,304.8,1,2,3\n", at, `"x", "y" and "z" are not used`)
	wantSensor(t, "id,lat,lon,alt,x,y,z\nA,,,,1,2,3\n", XYZ(1, 2, 3), `"lat", "lon" and "alt" are not used`)
	wantSensor(t, "id,x,y,gps_lat,gps_lon\nA,1,2,46,6\n", XYZ(1, 2, 0), "not used")
	wantSensor(t, "id,x,y,\nA,1,2,3\n", XYZ(1, 2, 0), "column 4 has no name")
}

func TestColumnsThatWouldMoveTheFixAreRefused(t *testing.T) {
	for table, want := range map[string]string{
		"id,lat,lon,elevation,height\nA,1,2,415,10":            `"height" and "elevation" both look like heights`,
		"id,lat,lon,alt,mast_height_m\nA,1,2,415,10":           `"alt" and "mast_height_m"`,
		"id,lat,lon,roof_height\nA,1,2,10":                     `"roof_height" looks like a height`,
		"id,lat,lon,alt_yd\nA,1,2,10":                          `"alt_yd"`,
		"id,lat,lon,x,y,z\nA,1,2,4e6,5e5,4e6":                  `"z" looks like a height`,
		"id,x,y,antenna_delay\nA,1,2,16436":                    `"antenna_delay" looks like a delay`,
		"id,x,y,clock_offset_ns\nA,1,2,0\nB,1,3,-12":           `line 3: the column "clock_offset_ns" looks like a delay`,
		"id,x,y,delay_s,cable_delay_ns\nA,1,2,1e-9,5":          "both look like delays",
		"id,lat,lon,dir\nA,1,2,W":                              `"dir" looks like a hemisphere`,
		"id,lat,lon,alt,alt_unit\nA,1,2,3,m\nB,1,2,3,ft":       `line 3: the column "alt_unit" gives a unit`,
		"id,lat,lon,EW\nA,1,2,O":                               `"EW" looks like a hemisphere`,
		"id,lat,lon,lat_sign\nA,1,2,-1":                        `"lat_sign" looks like a hemisphere`,
		"id,lat,NS,lon\nA,-1,N,2":                              "south or west in one place",
		"id,lat,NS,lon\nA,1S,N,2":                              "contradicts",
		"id,lat,NS,lon\nA,1,S,2\nB,1,X,2":                      `line 3: NS: "X" is no hemisphere`,
		"id,lat,lon\nA,6°37'E,46°30'N":                         "not an angle",
		"id,lat,lon\nA,46°61',6":                               "from 0 to 60",
		"id,lat,lon\nA,46.5 30,6":                              "only the last part",
		"id,lat,height\nA,1,2":                                 "line 1: the header has no column lon (longitude)",
		"Survey of March\nwhere,lat,lon\nA,1,2":                `line 2: the header has no column id (the sensor's name): add it, or rename "where"`,
		"A,46.5,6.6\nB,46.6,6.7":                               "no header row",
		"id,lat,lon,sigma_samples\nA,1,2,3":                    "not in a unit of time",
		"id,lat,lon,gps_lat_minutes\nA,46,6,30":                "part of a coordinate",
		"id,lat,lon,alt\n,deg,deg,furlongs\nA,46.5,6.6,1000\n": "line 2",
	} {
		_, _, err := readSensors(table)
		if wantError(t, err, "net: ", want); err != nil && strings.Contains(err.Error(), "no header row") != (want == "no header row") {
			t.Errorf("%q: %v", table, err)
		}
	}
}

func TestRowsThatAreNoSensorAreSkipped(t *testing.T) {
	const table = "id,lat,lon,alt\nA,40,10,5\nB,40.25,10.5,7\n"
	for last, c := range map[string]struct {
		sensors int
		warning string
	}{
		"Total,,,":             {2, `the row "Total" sums up`},
		"Summe:,80.25,20.5,12": {2, "sums up"},
		"Mean,40.125,10.25,6":  {2, "sums up"},
		"Total,40.5,10.5,6":    {3, ""}, // a filling station
		"C,,,":                 {2, "no position is given for C"},
		"C,0,0,0":              {2, "no position is given for C (at 0°, 0°)"},
		"A,40,10,5":            {2, ""},
		"C,40.5,10,":           {3, "no height is given for C"},
	} {
		n, warnings, err := readSensors(table + last)
		if err != nil || len(n.Sensors) != c.sensors {
			t.Errorf("%q gives %+v, %v; want %d sensors", last, n, err, c.sensors)
		}
		wantWarning(t, last, warnings, c.warning)
	}
	wantSensor(t, "id,lat,lon\nA,0,0\nB,0.1,0\nC,0,0.1\n", LatLonAlt(0, 0, 0), "")
}

func FuzzDegrees(f *testing.F) {
	f.Add(`46°30'25.2"S`)
	f.Add("N 46d30m25.2s")
	f.Fuzz(func(t *testing.T, text string) {
		if deg, side, err := parseDegrees(text, latitude); err == nil && (math.IsNaN(deg) || deg*side < 0) {
			t.Errorf("%q gives %v in the hemisphere %v", text, deg, side)
		}
	})
}

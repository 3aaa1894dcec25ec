package tdoa

import (
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const networkTOML = `version = 1
[[sensor]]
id = "S1"
x = -8000.0
y = 7000
clock_sigma_s = "30ns"
device = "hackrf:a06063"
delay_s = "120ns"
sigma_s = 5e-9
[[sensor]]
id = 2
x = 8500.5
y = 8000.0
z = 12
[[calibration_source]]
id = "CS"
x = 0.0
y = -4000.0
authenticated = true
[[calibration_source]]
id = "S1"
`

const networkCSV = "id,lat,lon,alt\nZürich,47.376,8.5417,408.5\nQuito,-0.1807,-78.4678,2850.25\n"

func checkNetworks(t *testing.T, forms map[string]string, want *Network) {
	t.Helper()
	for name, text := range forms {
		got, err := readNetwork("net", strings.NewReader(text))
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestNetworkTOML(t *testing.T) {
	forms := savedForms(t, networkTOML)
	forms["capitals"] = strings.NewReplacer("[[sensor]]", "[[Sensor]]", "id =", "ID =").Replace(networkTOML)
	forms["scene"] = networkTOML + "[signal]\nkind = 'fm'\n[[transmitter]]\nx = 1\n[attack.delay]\nS1 = '1us'\n"
	s1, cs := XYZ(-8000, 7000, 0), XYZ(0, -4000, 0)
	checkNetworks(t, forms, &Network{
		Sensors: []Sensor{{"S1", s1, 30e-9, "hackrf:a06063", 120e-9, 5e-9, 0}, {ID: "2", Position: XYZ(8500.5, 8000, 12)}},
		Sources: []Source{{ID: "CS", Position: &cs, Authenticated: true}, {ID: "S1", Position: &s1}},
	})
}

func TestNetworkSpeed(t *testing.T) {
	for value, want := range map[string]float64{"1484": 1484, "343.2": 343.2, "2.997e8": 2.997e8, `"air"`: 299711536} {
		got, err := readNetwork("net", strings.NewReader("speed_m_per_s = "+value+"\n"+networkTOML))
		if err != nil || math.Abs(got.SpeedMPerS-want) > 1e-8*want {
			t.Errorf("%s gives %+v, %v; want %v m/s", value, got, err, want)
		}
	}
	_, err := readNetwork("net", strings.NewReader("speed_m_per_s = 0\n"+networkTOML))
	wantError(t, err, "net: line 1", "not a speed")
}

func TestNetworkCSV(t *testing.T) {
	forms := spreadsheetForms(t, networkCSV)
	forms["long names"] = strings.Replace(networkCSV, "id,lat,lon,alt", "Name,Latitude (°),Longitude,Height [m]", 1)
	forms["hemispheres"] = "id,lon,lat,z\nZürich,8.5417°E,N 47.376,408.5\nQuito,78.4678 W,0.1807S,\"2,850.25\"\n"
	checkNetworks(t, forms, &Network{Sensors: []Sensor{
		{ID: "Zürich", Position: LatLonAlt(47.376, 8.5417, 408.5)}, {ID: "Quito", Position: LatLonAlt(-0.1807, -78.4678, 2850.25)},
	}})
}

func TestSensorDelaysAndSigmasInCSV(t *testing.T) {
	checkNetworks(t, spreadsheetForms(t, "id,x,y,delay_s,sigma_s\nA,1.5,0,-2.5e-7,\nB,0,0,,3e-8\n"),
		&Network{Sensors: []Sensor{{ID: "A", Position: XYZ(1.5, 0, 0), DelayS: -2.5e-7}, {ID: "B", SigmaS: 3e-8}}})
}

func TestLaterRowSettlesTheDecimalMark(t *testing.T) {
	checkNetworks(t, map[string]string{
		"points": "id;x;y;height\nA;8.125;0;1\nB;2.5;0;1\n",
		"commas": "id\tx\ty\tz\nA\t8,125\t0\t1\nB\t2,5\t0\t1\n",
	}, &Network{Sensors: []Sensor{{ID: "A", Position: XYZ(8.125, 0, 1)}, {ID: "B", Position: XYZ(2.5, 0, 1)}}})
}

func TestBadNetworks(t *testing.T) {
	edit := func(old, replacement string) string { return strings.Replace(networkTOML, old, replacement, 1) }
	for name, c := range map[string]struct{ text, want string }{
		"misspelt key":       {edit("clock_sigma_s", "clock_simga_s"), `line 6: unknown key "sensor.clock_simga_s": did you mean "clock_sigma_s"?`},
		"misspelt table":     {edit("calibration_source", "calibration_sources"), `did you mean "calibration_source"?`},
		"newer version":      {edit("version = 1", "version = 2\nnovelty = 1"), "version 2 is newer"},
		"duplicate id":       {edit("id = 2", `id = "S1"`), `duplicate id "S1"`},
		"source elsewhere":   {edit(`"CS"`, `"2"`), `duplicate id "2"`},
		"mixed frames":       {edit("x = 0.0\ny = -4000.0", "lat = 1\nlon = 2"), "CS is in lat/lon but S1 is in x/y"},
		"mixed keys":         {edit("z = 12", "lat = 12"), "mixes frames"},
		"no y":               {edit("y = 7000", ""), "incomplete"},
		"not a number":       {edit("y = 7000", "y = nan"), "not a usable length"},
		"quoted number":      {edit("y = 7000", `y = "7000"`), "a number without quotes"},
		"decimal comma":      {edit("8500.5", "8500,5"), "line 12"},
		"both cases":         {edit("z = 12", "z = 12\nZ = 13"), "letter case"},
		"deep":               {"version = " + strings.Repeat("[", 1e5), "nest deeper"},
		"huge":               {strings.Repeat("# remark\n", 2e5), "larger than"},
		"empty":              {"", "no header"},
		"latitude":           {"id,lat,lon\nA,40,1\nB,-111.8,40\n", "line 3: B: latitude -111.8"},
		"duplicate row":      {"id,x,y\nA,1,2\n\nA,3,4\n", `line 4: duplicate id "A"`},
		"thousands":          {"id;x;y\nA;8.000;7.000\n", `line 2: x: "8.000" could be thousands`},
		"unquoted commas":    {"id,lat,lon\nA,47,3,8,5\n", "line 2: 5 cells under a header of 3"},
		"short row":          {"id,x,y\nA,1\n", "ends before its y"},
		"column twice":       {"id,x,y,X\nA,1,2,3\n", "appears twice"},
		"code page":          {"id,x,y\nZ\xfcrich,1,2\n", "save the file as UTF-8"},
		"open quote":         {"id,x,y\n\"A,1,2\nB,3,4\n", "line 2: a quote"},
		"spreadsheet itself": {"PK\x03\x04\x14\x00", "save it as plain text"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := readNetwork("net.txt", strings.NewReader(c.text))
			wantError(t, err, "net.txt: ", c.want)
		})
	}
	_, err := LoadNetwork(filepath.Join(t.TempDir(), "absent.toml"))
	wantError(t, err, "absent.toml", "check the path")
}

func TestSensorCanBeASource(t *testing.T) {
	n := &Network{Sensors: []Sensor{{ID: "S1", Position: XYZ(1, 2, 3)}}}
	if source, ok := n.Source("S1"); !ok || *source.Position != XYZ(1, 2, 3) {
		t.Errorf("got %v, %v", source, ok)
	}
	if _, ok := (*Network)(nil).Source("S1"); ok {
		t.Error("a nil network has a source")
	}
}

func TestWrittenNetworkReadsBack(t *testing.T) {
	for _, at := range []Position{XYZ(-8000, 1e-7, 1e10), LatLonAlt(47.2482931862621, -8.5, 0)} {
		n := &Network{
			SpeedMPerS: SpeedInAir,
			Sensors: []Sensor{
				{ID: `Zürich "a\b" #1`, Position: at, ClockSigmaS: 30e-9, Device: "kiwi://host?password=\a", DelayS: -500.000000123, SigmaS: 1.5e-9, DelaySigmaS: 2e-10},
				{ID: "17", Position: at.AtHeight(3)},
			},
			Sources: []Source{{ID: "CS", Position: &at, Authenticated: true}, {ID: "17", Position: new(at.AtHeight(3))}},
		}
		checkNetworks(t, map[string]string{at.Frame.String(): n.TOML(map[string]string{"17": "two\nlines"})}, n)
	}
}

func FuzzNetwork(f *testing.F) {
	f.Add(networkTOML)
	f.Add(networkCSV)
	f.Add("sep=;\nName;X;Y\n\"a\"\"b\";1.234,5;8,000\n")
	f.Fuzz(func(t *testing.T, text string) {
		n, err := readNetwork("net", strings.NewReader(text))
		if err != nil {
			wantError(t, err, "net: ")
			return
		}
		for _, s := range n.Sensors {
			if s.Position.Validate() != nil || ValidateID(s.ID) != nil || s.Position.Frame != n.Sensors[0].Position.Frame {
				t.Errorf("accepted %+v", s)
			}
		}
		checkNetworks(t, map[string]string{"written": n.TOML(nil)}, n)
	})
}

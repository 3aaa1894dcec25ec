package report

import (
	"bytes"
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

type parsedFeature struct {
	Type     string
	Geometry *struct {
		Type        string
		Coordinates json.RawMessage
	}
	Properties map[string]any
}

func featuresOf(t *testing.T, fixes ...locate.Fix) []parsedFeature {
	t.Helper()
	var out bytes.Buffer
	writeAll(t, NewGeoJSON(&out), fixes)
	var collection struct {
		Type     string
		Features []parsedFeature
	}
	if err := json.Unmarshal(out.Bytes(), &collection); err != nil || collection.Type != "FeatureCollection" || collection.Features == nil {
		t.Fatalf("not a feature collection (%v):\n%s", err, &out)
	}
	return collection.Features
}

func TestGeoJSONFeatures(t *testing.T) {
	fix := earthFix(`"</script>`)
	fix.Alternatives = []tdoa.Position{tdoa.LatLonAlt(-50, 189, 0)}
	features := featuresOf(t, fix, corrupted(fix))

	var got []string
	for _, f := range features {
		shape := "null"
		if f.Geometry != nil {
			shape = f.Geometry.Type
		}
		got = append(got, f.Type+" "+f.Properties["kind"].(string)+" "+shape)
	}
	want := []string{
		"Feature sensor Point", "Feature sensor Point", "Feature sensor Point", "Feature sensor Point",
		"Feature calibration_source Point", "Feature fix Point", "Feature region Polygon", "Feature alternative Point",
		"Feature fix null",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatal(diff)
	}
	for _, c := range [][2]any{
		{features[0].Properties["name"], `"</script>`},
		{string(features[5].Geometry.Coordinates), "[9.0112,50.0152,120]"},
		{features[5].Properties["error95_m"], 0.9},
		{string(features[7].Geometry.Coordinates), "[-171,-50,0]"},
		{features[8].Properties["status"], "corrupt_system"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %v, want %v", c[0], c[1])
		}
	}
}

func TestGeoJSONOfNothing(t *testing.T) {
	if features := featuresOf(t); len(features) != 0 {
		t.Errorf("got %v", features)
	}
}

func TestGeoJSONRefusesMetres(t *testing.T) {
	var out bytes.Buffer
	w := NewGeoJSON(&out)
	if err := w.Write(corrupted(localFix())); err == nil || !strings.Contains(err.Error(), "csv") {
		t.Errorf("got %v, want an error that offers csv", err)
	}
	if err := w.Close(); err != nil || out.Len() > 0 {
		t.Errorf("got %q and error %v, want nothing", &out, err)
	}
}

func ringsOf(g *geometry) (rings []ring) {
	if polygon, ok := g.Coordinates.([]ring); ok {
		return polygon
	}
	for _, polygon := range g.Coordinates.([][]ring) {
		rings = append(rings, polygon...)
	}
	return rings
}

// covers casts a ray in the plane of longitude and latitude, as a GIS does.
func covers(rings []ring, p tdoa.Position) (inside bool) {
	for _, r := range rings {
		for i, a := range r[:len(r)-1] {
			b := r[i+1]
			if (a[1] > p.LatDeg) != (b[1] > p.LatDeg) && p.LonDeg < a[0]+(p.LatDeg-a[1])*(b[0]-a[0])/(b[1]-a[1]) {
				inside = !inside
			}
		}
	}
	return inside
}

func TestRegionIsAValidPolygonAnywhere(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		centre := tdoa.LatLonAlt(
			rapid.OneOf(rapid.Float64Range(-90, 90), rapid.SampledFrom([]float64{90, -90, 89.99, -80})).Draw(t, "lat"),
			rapid.OneOf(rapid.Float64Range(-180, 360), rapid.SampledFrom([]float64{180, -180, 179.99999})).Draw(t, "lon"), 0)
		radiusM := math.Pow(10, rapid.Float64Range(-1, 6.9).Draw(t, "decade"))
		rings := ringsOf(region(centre, radiusM))
		for _, r := range rings {
			if len(r) < 4 || r[0] != r[len(r)-1] {
				t.Fatalf("ring is not closed: %v", r)
			}
			area := 0.0
			for i, p := range r[1:] {
				if math.Abs(p[0]) > 180 || math.Abs(p[1]) > 90 {
					t.Fatalf("%v is off the map", p)
				}
				area += (r[i][0]-r[0][0])*(p[1]-r[0][1]) - (p[0]-r[0][0])*(r[i][1]-r[0][1])
			}
			if area <= 0 {
				t.Fatalf("ring is not counterclockwise: %v", r)
			}
		}
		for bearing := 0.1; bearing < 2*math.Pi; bearing += 0.5 {
			at := func(share float64) tdoa.Position {
				return centre.Moved(share*radiusM*math.Sin(bearing), share*radiusM*math.Cos(bearing))
			}
			if !covers(rings, at(0.9)) || covers(rings, at(1.1)) {
				t.Fatalf("the edge at bearing %.1f is more than 10%% off", bearing)
			}
		}
	})
}

func TestRegionShapes(t *testing.T) {
	for name, c := range map[string]struct {
		centre  tdoa.Position
		radiusM float64
		rings   int
		holds   tdoa.Position
	}{
		"antimeridian": {tdoa.LatLonAlt(-17, 179.999, 0), 1000, 2, tdoa.LatLonAlt(-17, -179.995, 0)},
		"north pole":   {tdoa.LatLonAlt(89, 10, 0), 300e3, 1, tdoa.LatLonAlt(89, -170, 0)},
		"south pole":   {tdoa.LatLonAlt(-89, 10, 0), 300e3, 1, tdoa.LatLonAlt(-89, -170, 0)},
		"everywhere":   {earthPlace, 1e9, 1, tdoa.LatLonAlt(-50, -171, 0)},
		"a point":      {earthPlace, 0, 1, earthPlace},
	} {
		if rings := ringsOf(region(c.centre, c.radiusM)); len(rings) != c.rings || !covers(rings, c.holds) {
			t.Errorf("%s: got %v, want %d rings around %v", name, rings, c.rings, c.holds)
		}
	}
}

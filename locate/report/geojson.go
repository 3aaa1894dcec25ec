package report

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	geoJSONOpening = `{"type":"FeatureCollection","hyperfix_version":1,"features":[`

	// sitesRemembered bounds memory when sensors move. Past it, a site that was
	// already written may be written again.
	sitesRemembered = 1 << 16
)

var errLocalGeoJSON = errors.New("GeoJSON holds only latitude and longitude, and this network is in x/y metres: " +
	"give the sensors lat and lon, or use the csv format, whose x and y columns QGIS also reads")

type geoJSONWriter struct {
	out     *bufio.Writer
	written map[site]bool
	lines   trackLines
	opened  bool
	refused bool
}

// site is a sensor or a calibration source at one place.
type site struct {
	kind, id string
	position tdoa.Position
}

type feature struct {
	Type       string     `json:"type"`
	Geometry   *geometry  `json:"geometry"`
	Properties properties `json:"properties"`
}

type geometry struct {
	Type        string `json:"type"`
	Coordinates any    `json:"coordinates"`
}

// properties keep their order, which becomes that of a GIS's attribute table.
type properties []field

// NewGeoJSON returns a Writer of one RFC 7946 feature collection: sensors,
// calibration sources, fixes, their 95% regions, their alternatives and their tracks.
// It refuses a network in the local frame, which that standard cannot express.
func NewGeoJSON(w io.Writer) Writer {
	return &geoJSONWriter{out: bufio.NewWriter(w), written: map[site]bool{}, lines: trackLines{}}
}

func (g *geoJSONWriter) Write(fix locate.Fix) error {
	if frame, known := frameOf(fix); known && frame == tdoa.Local {
		g.refused = true
		return errLocalGeoJSON
	}
	return g.write(slices.Concat(g.newSites(fix.Setting), fixFeatures(fix), g.lines.add(fix)))
}

func (g *geoJSONWriter) write(features []feature) error {
	for _, f := range features {
		text, err := json.Marshal(f)
		if err != nil {
			return err
		}
		before := ","
		if !g.opened {
			before, g.opened = geoJSONOpening, true
		}
		fmt.Fprintf(g.out, "%s\n%s", before, text)
	}
	return g.out.Flush()
}

func (g *geoJSONWriter) Close() error {
	if err := g.write(g.lines.flush()); err != nil {
		return err
	}
	switch {
	case g.opened:
		fmt.Fprintln(g.out, "\n]}")
	case !g.refused: // an empty collection would pass for a result
		fmt.Fprintln(g.out, geoJSONOpening+"]}")
	}
	return g.out.Flush()
}

// newSites returns the sensors and sources that no earlier window has shown.
func (g *geoJSONWriter) newSites(setting locate.Setting) (features []feature) {
	if len(g.written) > sitesRemembered {
		clear(g.written)
	}
	sensors, sources := sitesOf(setting)
	for _, s := range append(sensors, sources...) {
		if !g.written[s] {
			g.written[s] = true
			features = append(features, newFeature(s.kind, point(s.position), []field{{"name", s.id}}))
		}
	}
	return features
}

func sitesOf(setting locate.Setting) (sensors, sources []site) {
	for _, s := range setting.Sensors {
		sensors = append(sensors, site{"sensor", s.ID, s.Position})
	}
	for _, s := range setting.Sources {
		if s.Position != nil {
			sources = append(sources, site{"calibration_source", s.ID, *s.Position})
		}
	}
	return sensors, sources
}

// fixFeatures gives even a window without a position a feature, so that an
// attack does not vanish from the file.
func fixFeatures(fix locate.Fix) []feature {
	identity := windowFields(fix)
	if fix.Emitter > 0 {
		identity = append(identity, emitterFields(fix)...)
	}
	fields := slices.Concat(identity, qualityFields(fix))
	if fix.Setting.Track != "" {
		fields, identity = append(fields, trackFields(fix)...), append(identity, trackFields(fix)[:2]...)
	}
	if fix.Position == nil {
		return []feature{newFeature("fix", nil, fields)}
	}
	features := []feature{
		newFeature("fix", point(*fix.Position), fields),
		newFeature("region", region(*fix.Position, fix.Error95M), fields),
	}
	for _, alternative := range fix.Alternatives {
		features = append(features, newFeature("alternative", point(alternative), identity))
	}
	return features
}

func newFeature(kind string, g *geometry, fields []field) feature {
	return feature{"Feature", g, slices.Concat([]field{{"kind", kind}}, fields)}
}

func point(p tdoa.Position) *geometry { return &geometry{"Point", coordinates(p)} }

func (p properties) MarshalJSON() ([]byte, error) {
	text := []byte("{")
	for _, f := range p {
		value, err := json.Marshal(f.value)
		if err != nil {
			return nil, err
		}
		text = fmt.Appendf(text, "%q:%s,", f.name, value)
	}
	text[len(text)-1] = '}'
	return text, nil
}

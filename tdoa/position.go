package tdoa

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
)

// Frame is the coordinate system of a Position.
type Frame uint8

// The frames. One network uses one of them throughout.
const (
	Local Frame = iota // x east, y north, z up, in metres
	WGS84              // latitude, longitude, and height above the ellipsoid
)

// String names the frame by its keys.
func (f Frame) String() string {
	if f == WGS84 {
		return "lat/lon"
	}
	return "x/y"
}

// maxCoordinateM is beyond the Moon, and far below where squares overflow.
const maxCoordinateM = 1e10

// Position is a place in either frame. The other frame's fields are zero.
type Position struct {
	Frame          Frame
	X, Y, Z        float64 // metres
	LatDeg, LonDeg float64
	AltM           float64 // above the ellipsoid
}

// XYZ returns a position in the local frame, in metres.
func XYZ(x, y, z float64) Position { return Position{X: x, Y: y, Z: z} }

// LatLonAlt returns a position on WGS84.
func LatLonAlt(latDeg, lonDeg, altM float64) Position {
	return Position{Frame: WGS84, LatDeg: latDeg, LonDeg: lonDeg, AltM: altM}
}

// HeightM returns z or the altitude, whichever the frame has.
func (p Position) HeightM() float64 {
	if p.Frame == WGS84 {
		return p.AltM
	}
	return p.Z
}

// AtHeight returns p moved straight up or down to heightM.
func (p Position) AtHeight(heightM float64) Position {
	if p.Frame == WGS84 {
		return LatLonAlt(p.LatDeg, p.LonDeg, heightM)
	}
	return XYZ(p.X, p.Y, heightM)
}

// String formats p for people, to about a decimetre.
func (p Position) String() string {
	text := fmt.Sprintf("x %.1f, y %.1f", p.X, p.Y)
	height := "z"
	if p.Frame == WGS84 {
		text, height = fmt.Sprintf("lat %.6f, lon %.6f", p.LatDeg, p.LonDeg), "alt"
	}
	if p.HeightM() != 0 {
		text += fmt.Sprintf(", %s %.1f", height, p.HeightM())
	}
	return text
}

// Validate reports a position that cannot exist.
func (p Position) Validate() error {
	if !(math.Abs(p.LatDeg) <= 90) {
		return fmt.Errorf("latitude %v is outside -90 to 90: use decimal degrees, and check that lat and lon are not swapped", p.LatDeg)
	}
	if !(p.LonDeg >= -180 && p.LonDeg <= 360) {
		return fmt.Errorf("longitude %v is outside -180 to 360: use decimal degrees", p.LonDeg)
	}
	for _, v := range []float64{p.X, p.Y, p.Z, p.AltM} {
		if !(math.Abs(v) <= maxCoordinateM) {
			return fmt.Errorf("coordinate %v is not a usable length: give metres, up to %g", v, maxCoordinateM)
		}
	}
	return nil
}

// Coordinates is a position as files write it, any key of which may be absent.
// Embed it in a TOML or JSON record.
type Coordinates struct {
	X   *float64 `json:"x,omitempty" toml:"x"`
	Y   *float64 `json:"y,omitempty" toml:"y"`
	Z   *float64 `json:"z,omitempty" toml:"z"`
	Lat *float64 `json:"lat,omitempty" toml:"lat"`
	Lon *float64 `json:"lon,omitempty" toml:"lon"`
	Alt *float64 `json:"alt,omitempty" toml:"alt"`
}

// Position checks that c names one valid place in one frame. Height defaults to 0.
func (c Coordinates) Position() (Position, error) {
	var p Position
	height := c.Z
	switch {
	case (c.X != nil || c.Y != nil || c.Z != nil) && (c.Lat != nil || c.Lon != nil || c.Alt != nil):
		return p, errors.New("the position mixes frames: give either x, y, z or lat, lon, alt")
	case c.X != nil && c.Y != nil:
		p = XYZ(*c.X, *c.Y, 0)
	case c.Lat != nil && c.Lon != nil:
		p, height = LatLonAlt(*c.Lat, *c.Lon, 0), c.Alt
	default:
		return p, errors.New("the position is incomplete: give both x and y, or both lat and lon")
	}
	if height != nil {
		p = p.AtHeight(*height)
	}
	return p, p.Validate()
}

// MarshalJSON writes {x, y, z} or {lat, lon, alt}.
func (p Position) MarshalJSON() ([]byte, error) {
	if p.Frame == WGS84 {
		return json.Marshal(Coordinates{Lat: &p.LatDeg, Lon: &p.LonDeg, Alt: &p.AltM})
	}
	return json.Marshal(Coordinates{X: &p.X, Y: &p.Y, Z: &p.Z})
}

// UnmarshalJSON reads either form and validates it.
func (p *Position) UnmarshalJSON(data []byte) (err error) {
	var c Coordinates
	if err = json.Unmarshal(data, &c); err != nil {
		return err
	}
	*p, err = c.Position()
	return err
}

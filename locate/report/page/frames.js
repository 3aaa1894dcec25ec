// The two frames of a network. A position is [x, y, z] in metres, or
// [lon, lat, alt] on WGS84. A frame projects it to the map's plane [u, v],
// with v to the north.

const RADIAN = Math.PI / 180;
const EQUATORIAL_RADIUS_M = 6378137;
const MEAN_RADIUS_M = 6371008.8;
const ECCENTRICITY2 = 6.69437999014e-3;
const EQUATOR_M = 2 * Math.PI * EQUATORIAL_RADIUS_M;

// chord is the straight distance between two results of a frame's locus.
function chord(a, b) {
  return Math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2);
}

class LocalFrame {
  widestView = 1e10;

  project([x, y]) { return [x, y]; }
  unproject([u, v]) { return [u, v]; }
  metresPerUnit() { return 1; }
  moved([x, y], eastM, northM) { return [x + eastM, y + northM]; }
  locus([x, y], heightM) { return [x, y, heightM]; }
  groundDistance(a, b) { return chord(a, b); }

  format([x, y], resolutionM) {
    const metres = (value) => minus(value.toFixed(decimalsFor(resolutionM)));
    return `x ${metres(x)} m, y ${metres(y)} m`;
  }

  gridLabel(value, axis, step) {
    const [size, unit] = step >= 1000 ? [1000, "km"] : [1, "m"];
    return `${minus((value / size).toFixed(decimalsFor(step / size)))} ${unit}`;
  }
}

// EarthFrame is Web Mercator, as map tiles are. It is cut opposite centreLon,
// so a network across the antimeridian stays in one piece.
class EarthFrame {
  widestView = 1.5 * EQUATOR_M;

  constructor(centreLon) { this.centreLon = centreLon; }

  project([lon, lat]) { return [mercatorEast(this.centreLon + wrapDegrees(lon - this.centreLon)), mercatorNorth(lat)]; }

  unproject([u, v]) {
    return [u / EQUATORIAL_RADIUS_M / RADIAN, Math.atan(Math.sinh(v / EQUATORIAL_RADIUS_M)) / RADIAN];
  }

  metresPerUnit([, lat]) { return Math.cos(lat * RADIAN); }

  // moved follows a great circle. The sphere errs by under 0.6% of the way.
  moved([lon, lat], eastM, northM) {
    const angle = Math.min(Math.hypot(eastM, northM) / MEAN_RADIUS_M, 3);
    const bearing = Math.atan2(eastM, northM);
    const [sin, cos] = [Math.sin(lat * RADIAN), Math.cos(lat * RADIAN)];
    const north = Math.sin(angle) * Math.cos(bearing);
    const x = cos * Math.cos(angle) - sin * north;
    const y = Math.sin(angle) * Math.sin(bearing);
    const z = sin * Math.cos(angle) + cos * north;
    return [lon + Math.atan2(y, x) / RADIAN, Math.atan2(z, Math.hypot(x, y)) / RADIAN];
  }

  // locus is the Earth-centred position, followed by the unit vector up.
  locus([lon, lat], heightM) {
    const [sin, cos] = [Math.sin(lat * RADIAN), Math.cos(lat * RADIAN)];
    const [x, y] = [cos * Math.cos(lon * RADIAN), cos * Math.sin(lon * RADIAN)];
    const normalM = EQUATORIAL_RADIUS_M / Math.sqrt(1 - ECCENTRICITY2 * sin * sin);
    const out = normalM + heightM;
    return [out * x, out * y, (out - normalM * ECCENTRICITY2) * sin, x, y, sin];
  }

  // groundDistance bends the chord by the angle between the two verticals.
  // That is close to the geodesic, and quick enough for every pixel.
  groundDistance(a, b) {
    const sinHalf = Math.sqrt((a[3] - b[3]) ** 2 + (a[4] - b[4]) ** 2 + (a[5] - b[5]) ** 2) / 2;
    return sinHalf ? (chord(a, b) * Math.asin(Math.min(sinHalf, 1))) / sinHalf : 0;
  }

  format([lon, lat], resolutionM) {
    const step = resolutionM / MEAN_RADIUS_M / RADIAN;
    return `${this.gridLabel(lat, 1, step)}, ${this.gridLabel(lon, 0, step)}`;
  }

  gridLabel(value, axis, step) {
    const degrees = wrapDegrees(value);
    return `${Math.abs(degrees).toFixed(decimalsFor(step))}° ${["EW", "NS"][axis][degrees < 0 ? 1 : 0]}`;
  }
}

const mercatorEast = (lon) => EQUATORIAL_RADIUS_M * lon * RADIAN;
const mercatorNorth = (lat) => EQUATORIAL_RADIUS_M * Math.asinh(Math.tan(clamp(lat, -89.9999, 89.9999) * RADIAN));

const wrapDegrees = (degrees) => degrees - 360 * Math.round(degrees / 360);

// groundM is the distance over the ground between two positions.
const groundM = (frame, p, q) => frame.groundDistance(frame.locus(p, 0), frame.locus(q, 0));

// outline returns positions around an ellipse whose major axis has the given bearing.
function outline(frame, centre, { majorM, minorM, bearingRad }) {
  const [sin, cos] = [Math.sin(bearingRad), Math.cos(bearingRad)];
  return Array.from({ length: 120 }, (_, i) => {
    const along = majorM * Math.cos(3 * i * RADIAN);
    const across = minorM * Math.sin(3 * i * RADIAN);
    return frame.moved(centre, along * sin + across * cos, along * cos - across * sin);
  });
}

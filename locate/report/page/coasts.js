// Land, coasts and borders, from the file that internal/coastgen describes.

// The lines may be a few kilometres off. They fade between these scales, in metres
// a pixel, so that they never seem to put a fix on the wrong side of a coast.
const COASTS_CLEAR_M = 300, COASTS_GONE_M = 120;

class Coasts {
  shores = [];
  borders = [];

  // The constructor takes the file in base64, and calls loaded when it can be drawn.
  constructor(text, loaded) {
    const file = new Blob([Uint8Array.from(atob(text), (c) => c.charCodeAt(0))]);
    this.ready = new Response(file.stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer()
      .then((buffer) => this.read(new Uint8Array(buffer))).then(loaded);
  }

  read(bytes) {
    let at = 0;
    const next = () => {
      let value = 0;
      for (let shift = 0, more = true; more; shift += 7) {
        value |= (bytes[at] & 127) << shift;
        more = bytes[at++] > 127;
      }
      return (value >>> 1) ^ -(value & 1);
    };
    const [, steps, shores, count] = [next(), next(), next(), next()];
    const lengths = Array.from({ length: count }, next);
    const [lons, lats] = [0, 1].map(() => {
      let sum = 0;
      return lengths.map((length) => Array.from({ length }, () => (sum += next()) / steps));
    });
    const lines = lons.map((lon, i) => projectLine(lon, lats[i], i < shores));
    [this.shores, this.borders] = [lines.slice(0, shores), lines.slice(shores)];
  }

  // strength is 1 at a scale that the lines are good for, and 0 where they would mislead.
  strength(view) { return clamp((view.metresPerPixel - COASTS_GONE_M) / (COASTS_CLEAR_M - COASTS_GONE_M), 0, 1); }

  draw(pen, view) {
    const alpha = this.strength(view);
    if (!alpha || !this.shores.length) return;
    const [shores, borders] = [traceLines(view, this.shores), traceLines(view, this.borders)];
    pen.paint(pen.box, { fill: "sea", alpha });
    pen.paint(shores.whole, { fill: "ground" });
    pen.paint(shores.seen, { ...LINES.coast, alpha });
    pen.paint(borders.seen, { ...LINES.border, alpha });
    if (shores.drawn) pen.marks.add("coast");
    if (borders.drawn) pen.marks.add("border");
  }
}

// projectLine puts a line on the map's plane. A shore that goes round the Earth is
// that of Antarctica, and is closed along the pole.
function projectLine(lons, lats, isShore) {
  if (isShore && lons[0] !== lons.at(-1)) {
    lons.push(lons.at(-1), lons[0]);
    lats.push(-90, -90);
  }
  const [u, v] = [Float64Array.from(lons, mercatorEast), Float64Array.from(lats, mercatorNorth)];
  // Land is cut at the antimeridian and at the pole, and those cuts are no coast.
  const cut = Uint8Array.from(lons, (lon) => Math.abs(lon) === 180);
  return { u, v, cut, across: extent(u), up: extent(v) };
}

// traceLines returns the lines in a view, once for each time that the Earth repeats
// in it: whole, to be filled, and only as far as they are seen, to be stroked.
function traceLines(view, lines) {
  const paths = { whole: new Path2D(), seen: new Path2D(), drawn: false };
  const [[west, north], [east, south]] = [view.toPlane([0, 0]), view.toPlane([view.width, view.height])];
  for (const line of lines) {
    if (line.up[1] < south || line.up[0] > north) continue;
    for (let lap = Math.ceil((west - line.across[1]) / EQUATOR_M); line.across[0] + lap * EQUATOR_M < east; lap++) {
      traceLine(paths, view, line, west - lap * EQUATOR_M, north);
    }
  }
  return paths;
}

// traceLine leaves out points that share a pixel, and those between two others beyond the same edge.
function traceLine(paths, { width, height, unitsPerPixel }, { u, v, cut }, west, north) {
  const xOf = (i) => (u[i] - west) / unitsPerPixel, yOf = (i) => (north - v[i]) / unitsPerPixel;
  const edges = (x, y) => (x < 0) | ((x > width) << 1) | ((y < 0) << 2) | ((y > height) << 3);
  let last = 0, x0 = xOf(0), y0 = yOf(0), penDown = false;
  paths.whole.moveTo(x0, y0);
  for (let i = 1; i < u.length; i++) {
    const x = xOf(i), y = yOf(i), unseen = edges(x0, y0) & edges(x, y);
    const spare = Math.abs(x - x0) + Math.abs(y - y0) < 1.5 || unseen & edges(xOf(i + 1), yOf(i + 1));
    if (spare && !cut[i] && i + 1 < u.length) continue;
    paths.whole.lineTo(x, y);
    const seen = !unseen && !(cut[last] && cut[i]);
    if (seen && !penDown) paths.seen.moveTo(x0, y0);
    if (seen) paths.seen.lineTo(x, y);
    paths.drawn ||= seen;
    [last, x0, y0, penDown] = [i, x, y, seen];
  }
}

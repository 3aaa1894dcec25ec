// The map of one window: its sensors, hyperbolae and fix, over the whole track.

const triangle = (point) => polygon(around(point, [[0, -10], [9, 6], [-9, 6]]));
const smallTriangle = (point) => polygon(around(point, [[0, -5], [4.5, 3], [-4.5, 3]]));
const SITE_STYLE = { fill: "muted", alpha: 0.6 };

// A symbol draws itself at a point.
const SYMBOLS = {
  fix: {
    name: "Fix", colour: "fix",
    draw(pen, point) {
      pen.paint(circle(point, 8), { stroke: "ground", width: 5, alpha: 0.8 });
      pen.paint(circle(point, 8), { stroke: "fix", width: 2 });
      pen.paint(circle(point, 2.5), { fill: "fix" });
    },
  },
  other: {
    name: "Other emitter of this window", colour: "fix",
    draw: (pen, point) => pen.paint(circle(point, 6), { stroke: "fix", width: 1.5 }),
  },
  alternative: {
    name: "Fits as well", colour: "fix",
    draw: (pen, point) => pen.paint(circle(point, 7), { stroke: "fix", width: 2, dash: [4, 3] }),
  },
  naive: {
    name: "Naive fix, trusting every clock", colour: "warn",
    draw: (pen, point) => pen.paint(cross(point, 5), { stroke: "warn", width: 2.5 }),
  },
  trusted: {
    name: "Trusted sensor", colour: "good",
    draw: (pen, point) => pen.paint(triangle(point), { fill: "good", stroke: "ground", width: 1.5 }),
  },
  corrected: {
    name: "Corrected sensor", colour: "warn",
    draw: (pen, point) => pen.paint(triangle(point), { fill: "ground", stroke: "warn", width: 2 }),
  },
  distrusted: {
    name: "Distrusted sensor", colour: "bad",
    draw(pen, point) {
      pen.paint(triangle(point), { fill: "ground", stroke: "bad", width: 2 });
      pen.paint(cross([point[0], point[1] + 1], 2.5), { stroke: "bad", width: 1.5 });
    },
  },
  unchecked: {
    name: "Unchecked sensor", colour: "ink",
    draw: (pen, point) => pen.paint(triangle(point), { fill: "muted", stroke: "ground", width: 1.5 }),
  },
  source: {
    name: "Calibration source", colour: "curve",
    draw(pen, point) {
      pen.paint(polygon(around(point, [[0, -8], [8, 0], [0, 8], [-8, 0]])), { fill: "ground", stroke: "curve", width: 2 });
      pen.paint(circle(point, 2), { fill: "curve" });
    },
  },
};

// markersOf lists what a window puts on the map, the most important first.
// A marker that is sought gets an arrow at the edge while it is out of sight.
function markersOf(frame, fix) {
  const markers = [];
  const away = (p) => (fix.position ? `, ${formatLength(groundM(frame, p, fix.position))} away` : "");
  const name = (one) => (one.track ? trackName(one) : one.emitter ? `emitter ${one.emitter}` : "fix");
  if (fix.position) {
    markers.push({ kind: "fix", position: fix.position, label: `${name(fix)} ± ${formatLength(fix.error95M, 2)}`, sought: true });
  }
  for (const { id, position, trust } of fix.sensors) {
    markers.push({ kind: trust, position, label: id });
  }
  for (const other of fix.window) {
    if (other !== fix && other.position) markers.push({ kind: "other", position: other.position, label: name(other) });
  }
  for (const position of fix.alternatives) {
    markers.push({ kind: "alternative", position, label: `fits as well${away(position)}`, sought: true });
  }
  if (fix.naive) markers.push({ kind: "naive", position: fix.naive, label: `naive fix${away(fix.naive)}`, sought: true });
  for (const { id, position } of fix.sources) {
    const atSensor = fix.sensors.some((sensor) => sensor.id === id);
    markers.push({ kind: "source", position, label: atSensor ? "" : id, ring: atSensor });
  }
  return markers;
}

function drawMarkers(pen, view, markers) {
  const placed = markers.map((marker) => ({ ...marker, point: view.pixelOf(marker.position) }));
  for (const marker of placed.toReversed()) {
    const symbol = SYMBOLS[marker.kind];
    pen.marks.add(marker.ring ? "sourceAtSensor" : marker.kind);
    if (marker.ring) pen.paint(circle(marker.point, 13), LINES.sourceAtSensor);
    else if (pen.holds(marker.point)) symbol.draw(pen, marker.point);
    else if (marker.sought) marker.point = drawPointer(pen, marker.point, symbol.colour);
    pen.reserve(around(marker.point, [[-9, -9], [9, 9]]).flat());
  }
  for (const { kind, point, label } of placed) {
    if (label && pen.holds(point)) pen.label(label, point, SYMBOLS[kind].colour);
  }
}

// drawPointer puts an arrow at the edge, toward target, and returns its place.
function drawPointer(pen, target, colour) {
  const [cx, cy] = [pen.width / 2, pen.height / 2];
  const angle = Math.atan2(target[1] - cy, target[0] - cx);
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  const reach = Math.min((cx - 70) / Math.abs(cos), (cy - 34) / Math.abs(sin));
  const point = [cx + reach * cos, cy + reach * sin];
  pen.paint(dart(point, angle), { fill: colour, stroke: "ground" });
  pen.marks.add("pointer");
  return point;
}

function dart(point, angle) {
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return polygon(around(point, [[10, 0], [-7, 7], [-3, 0], [-7, -7]].map(([a, b]) => [a * cos - b * sin, a * sin + b * cos])));
}

// drawRegion draws the circle of error95_m.
function drawRegion(pen, view, fix) {
  if (!fix.position) return;
  const points = outline(view.frame, fix.position, radiusOf(fix)).map((p) => view.pixelOf(p));
  // Around a pole, or across the map's seam, neighbours lie half the world apart.
  const legs = points.map((point, i) => [points.at(i - 1), point])
    .filter(([from, to]) => Math.abs(to[0] - from[0]) * view.unitsPerPixel < view.frame.widestView / 3);
  pen.paint(polylines(legs), LINES.region);
  pen.marks.add("region");
}

// surroundings returns the positions that a view of the fix must hold.
function surroundings(frame, fix) {
  const radiusM = Math.max(fix.error95M, fix.ellipse.majorM, 1e-3);
  return outline(frame, fix.position, { majorM: radiusM, minorM: radiusM, bearingRad: 0 });
}

// overview returns the positions that a map must hold: those of the sites, and
// every fix that is not so wild as to shrink the rest to a dot.
function overview(frame, sites, fixes, chosen) {
  const [places, located] = [sites.map((site) => site.position), fixes.map((fix) => fix.position)];
  const away = (p) => groundM(frame, p, places[0] ?? located[0] ?? p);
  const typical = located.map(away).sort((a, b) => a - b)[located.length >> 1] ?? 0;
  const limitM = 3 * Math.max(extent(places.map(away))[1], typical);
  const others = [...located, ...chosen.alternatives, ...(chosen.naive ? [chosen.naive] : [])];
  return [...places, ...others.filter((p) => away(p) <= limitM)];
}

// drawOtherSites marks the sensors and sources that have no part in a window.
function drawOtherSites(pen, view, sites, fix) {
  const own = new Set([...fix.sensors, ...fix.sources].map((site) => site.key));
  for (const point of sites.filter((site) => !own.has(site.key)).map((site) => view.pixelOf(site.position))) {
    if (!pen.holds(point)) continue;
    pen.paint(smallTriangle(point), SITE_STYLE);
    pen.marks.add("site");
  }
}

// drawMap returns the marks that it drew, as drawCloseup does.
function drawMap(view, { fix, track, coasts, tiles, layers, highlighted }) {
  view.measure();
  const pen = new Pen(view.canvas);
  const lines = graticule(view);
  pen.paint(pen.box, { fill: "ground" });
  coasts?.draw(pen, view);
  tiles?.draw(pen, view);
  pen.paint(polylines(lines.map((line) => line.ends)), { stroke: "muted", alpha: 0.16 });
  if (layers.likelihood) drawLikelihood(pen, view, fix);
  if (layers.hyperbolae) drawHyperbolae(pen, view, fix, highlighted);
  drawOtherSites(pen, view, track.sites, fix);
  if (layers.track && track.windows > 1) track.draw(pen, view, layers.naive);
  drawRegion(pen, view, fix);
  drawScaleBar(pen, view, [14, pen.height - 32]);
  for (const { offsetLeft, offsetTop, offsetWidth, offsetHeight } of [$("map-buttons"), $("show-tiles")]) {
    pen.reserve([offsetLeft, offsetTop, offsetLeft + offsetWidth, offsetTop + offsetHeight]);
  }
  labelGraticule(pen, lines);
  drawCourse(pen, view, fix);
  drawMarkers(pen, view, markersOf(view.frame, fix).filter(({ kind }) => layers[kind] ?? true));
  if (layers.track) track.label(pen, view, fix);
  return pen.marks;
}

// drawCloseup magnifies the 95% region, which is often far below a pixel on the map.
function drawCloseup(view, { fix, layers, highlighted }) {
  view.fit(surroundings(view.frame, fix), 26);
  const pen = new Pen(view.canvas);
  if (layers.likelihood) drawLikelihood(pen, view, fix);
  if (layers.hyperbolae) drawHyperbolae(pen, view, fix, highlighted);
  drawRegion(pen, view, fix);
  pen.paint(circle(view.pixelOf(fix.position), 3), { fill: "fix", stroke: "ground", width: 1.5 });
  drawScaleBar(pen, view, [10, pen.height - 12]);
  pen.text("Close-up", [10, 14], { bold: true });
  return pen.marks;
}

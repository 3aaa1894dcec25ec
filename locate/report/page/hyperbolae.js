// Lines of position. Each is traced as a contour of the difference of two
// ranges over the visible map, so one method serves every frame, height and
// kind of propagation, and stays exact at any zoom.

// All those of ten sensors. More are slow, and blot out the map.
const MOST_HYPERBOLAE = 45;

// skyPathM is the length of the hops off a layer, of at most 3000 km each, as
// the locator has it. Without a layer it is the distance over the ground.
function skyPathM(groundM, layerM) {
  if (!layerM) return groundM;
  const hops = Math.max(groundM / 3000e3, 1);
  const sin = Math.sin(groundM / (4 * hops * MEAN_RADIUS_M));
  return 2 * hops * Math.sqrt(layerM ** 2 + 4 * MEAN_RADIUS_M * (MEAN_RADIUS_M + layerM) * sin ** 2);
}

// Paths measures from any place to the sensors of a window, by its kind of propagation.
// Their heightM is the transmitter's, or for a sky wave the layer's.
class Paths {
  constructor(frame, fix) {
    Object.assign(this, { frame, ground: fix.ground, hops: Boolean(fix.layerM) });
    this.sensors = fix.sensors.map(({ position }) => this.locus(position, position[2]));
  }

  locus(position, heightM) { return this.frame.locus(position, this.ground ? 0 : heightM); }

  length(locus, sensor, heightM) {
    if (!this.ground) return chord(locus, this.sensors[sensor]);
    return skyPathM(this.frame.groundDistance(locus, this.sensors[sensor]), this.hops ? heightM : 0);
  }
}

// RangeGrid holds the range from each sensor to the nodes of a grid over a view.
class RangeGrid {
  constructor(view, fix) {
    this.step = fix.sensors.length > 10 ? 10 : 6; // pixels
    this.columns = Math.ceil(view.width / this.step) + 1;
    this.rows = Math.ceil(view.height / this.step) + 1;
    const [paths, heightM] = [new Paths(view.frame, fix), fix.layerM ?? fix.heightM];
    const nodes = Array.from({ length: this.columns * this.rows },
      (_, node) => paths.locus(view.positionAt(this.pixel(node)), heightM));
    this.ranges = fix.sensors.map((_, sensor) => nodes.map((node) => paths.length(node, sensor, heightM)));
  }

  pixel(node) { return [(node % this.columns) * this.step, Math.floor(node / this.columns) * this.step]; }

  // contour returns the lines, in pixels, on which sensor a is differenceM
  // farther away than sensor b.
  contour(a, b, differenceM) {
    const [rangeA, rangeB] = [this.ranges[a], this.ranges[b]];
    const excess = (node) => rangeA[node] - rangeB[node] - differenceM;
    return chains(this.crossings(excess)).map((edges) => edges.map((edge) => {
      const [from, to] = this.ends(edge);
      const share = excess(from) / (excess(from) - excess(to));
      const [[x0, y0], [x1, y1]] = [this.pixel(from), this.pixel(to)];
      return [x0 + share * (x1 - x0), y0 + share * (y1 - y0)];
    }));
  }

  // Edge 2n runs east from node n, and edge 2n+1 south.
  ends(edge) { return [edge >> 1, (edge >> 1) + (edge & 1 ? this.columns : 1)]; }

  // crossings is marching squares: it maps each edge on which excess changes
  // sign to the edges that the contour goes on to.
  crossings(excess) {
    const links = new Map();
    const link = (from, to) => links.set(from, [...(links.get(from) ?? []), to]);
    for (let row = 0; row + 1 < this.rows; row++) {
      for (let node = row * this.columns; node + 1 < (row + 1) * this.columns; node++) {
        const below = node + this.columns;
        const nw = excess(node) > 0, ne = excess(node + 1) > 0;
        const sw = excess(below) > 0, se = excess(below + 1) > 0;
        if (nw === ne && ne === se && se === sw) continue;
        const edges = [2 * node, 2 * node + 3, 2 * below, 2 * node + 1]
          .filter((_, side) => [nw !== ne, ne !== se, se !== sw, sw !== nw][side]);
        edges.forEach((edge, i) => link(edge, edges[i ^ 1]));
      }
    }
    return links;
  }
}

// chains joins links into lines, so that dashes run on along them.
function chains(links) {
  const lines = [];
  const visited = new Set();
  const looseEnds = [...links.keys()].filter((edge) => links.get(edge).length === 1);
  for (const start of [...looseEnds, ...links.keys()]) {
    if (visited.has(start)) continue;
    const line = [];
    for (let edge = start; edge !== undefined; edge = links.get(edge).find((next) => !visited.has(next))) {
      visited.add(edge);
      line.push(edge);
    }
    if (links.get(start).length > 1) line.push(start); // a closed curve
    lines.push(line);
  }
  return lines;
}

// hyperbolaStyle draws a pair the bolder, the more it weighs against the best.
function hyperbolaStyle(share) {
  if (share === 0) return { stroke: "bad", width: 1.2, alpha: 0.85, dash: [6, 5] };
  return { stroke: "curve", width: 0.6 + share, alpha: 0.35 + 0.5 * share };
}

function drawHyperbolae(pen, view, fix, highlighted) {
  const grid = new RangeGrid(view, fix);
  const measured = fix.pairs.filter((pair) => pair.differenceM !== null);
  const stride = Math.ceil(measured.length / MOST_HYPERBOLAE);
  const crowding = clamp(Math.sqrt(4 / measured.length), 0.45, 1);
  for (const pair of measured.filter((pair, i) => i % stride === 0 || pair === highlighted)) {
    const style = hyperbolaStyle(pair.share);
    if (pair === highlighted) Object.assign(style, { width: 3, alpha: 1 });
    else style.alpha *= crowding * (highlighted ? 0.3 : 1);
    pen.paint(polylines(grid.contour(pair.a, pair.b, pair.differenceM)), style);
    pen.marks.add("hyperbolae").add(pair.share ? "hyperbolae" : "ignored");
  }
  if (stride > 1) pen.marks.add("sampled");
}

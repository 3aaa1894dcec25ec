// What lies under and around the data: tiles, the grid and the scale bar.

const TILE_PIXELS = 256;
const FINEST_TILE_ZOOM = 19;
const TILES_KEPT = 400;

// Tiles draws a slippy map from a URL template, and calls settled as tiles arrive
// or fail. It makes no request unless it is shown.
class Tiles {
  images = new Map(); // least recently used first
  failed = false; // some of the last view did

  constructor(template, shown, settled) {
    Object.assign(this, { template, shown, settled, host: new URL(template).hostname });
    this.isOpenStreetMap = /(^|\.)openstreetmap\.[a-z]+$/.test(this.host);
  }

  // toggle forgets the tiles, so that those which failed are asked for again.
  toggle() {
    this.shown = !this.shown;
    this.images.clear();
  }

  draw(pen, view) {
    const wanted = Math.round(Math.log2(EQUATOR_M / TILE_PIXELS / view.unitsPerPixel));
    this.failed = false;
    if (!this.shown || wanted > FINEST_TILE_ZOOM + 4) return; // only a blur would be left
    const zoom = clamp(wanted, 0, FINEST_TILE_ZOOM);
    const count = 2 ** zoom;
    const size = EQUATOR_M / count / view.unitsPerPixel;
    const [left, top] = view.toPixel([-EQUATOR_M / 2, EQUATOR_M / 2]);
    for (let y = Math.max(0, Math.floor(-top / size)); y < count && top + y * size < pen.height; y++) {
      for (let x = Math.floor(-left / size); left + x * size < pen.width; x++) {
        const image = this.image(zoom, ((x % count) + count) % count, y);
        this.failed ||= image.complete && !image.naturalWidth;
        if (!image.complete || !image.naturalWidth) continue;
        const box = [left + x * size, top + y * size, left + (x + 1) * size, top + (y + 1) * size].map(Math.round);
        pen.context.drawImage(image, box[0], box[1], box[2] - box[0], box[3] - box[1]);
        pen.paint(rectangle(box), { fill: "ground", alpha: Number(pen.colour("veil")) }); // so that the marks stand out
      }
    }
  }

  image(z, x, y) {
    const url = this.template.replaceAll("{z}", z).replaceAll("{x}", x).replaceAll("{y}", y);
    const image = this.images.get(url) ?? Object.assign(new Image(), { onload: this.settled, onerror: this.settled, src: url });
    this.images.delete(url);
    this.images.set(url, image);
    if (this.images.size > TILES_KEPT) this.images.delete(this.images.keys().next().value);
    return image;
  }
}

// showAttribution credits what lies under the map, or says why nothing does.
function showAttribution(view, { run, coasts, tiles }) {
  const parts = [];
  if (!tiles) {
    if (run.tilesShown) parts.push("No tiles: this network has no latitude and longitude");
  } else {
    Object.assign($("show-tiles"), {
      hidden: false, ariaPressed: tiles.shown, textContent: tiles.isOpenStreetMap ? "OpenStreetMap" : "Map tiles",
      title: `Loads tiles from ${tiles.host}, which learns what area you look at`,
    });
    if (tiles.failed) parts.push("Tiles could not be loaded");
    if (tiles.shown && !tiles.isOpenStreetMap) parts.push(`Tiles: ${tiles.host}`);
    if (coasts.strength(view)) parts.push("Coasts and borders: Natural Earth");
    else if (!tiles.shown) parts.push("Coasts are too coarse for this scale");
  }
  $("credits").textContent = parts.join(" · ");
  $("osm-credit").hidden = !(tiles?.shown && tiles.isOpenStreetMap);
}

// graticule returns the lines of round x and y, or longitude and latitude,
// that cross a view: each with its two ends, its label and the label's place.
function graticule(view) {
  const { frame, width, height } = view;
  const [southWest, northEast] = [view.positionAt([0, height]), view.positionAt([width, 0])];
  const [[west, south], [east, north]] = [southWest, northEast];
  const spacing = 100; // pixels, at least
  const stepX = roundStep(((east - west) * spacing) / width);
  const stepY = roundStep(Math.max(((north - south) * spacing) / height, 1e-9));
  const meridians = multiples(stepX, west, east).map((value) => {
    const x = ((value - west) / (east - west)) * width;
    return { ends: [[x, 0], [x, height]], label: frame.gridLabel(value, 0, stepX), at: [x, height - 10], align: "center" };
  });
  const parallels = multiples(stepY, south, north).map((value) => {
    const [, y] = view.pixelOf([west, value]);
    return { ends: [[0, y], [width, y]], label: frame.gridLabel(value, 1, stepY), at: [6, y], align: "left" };
  });
  return [...meridians, ...parallels];
}

function labelGraticule(pen, lines) {
  for (const { label, at: [x, y], align } of lines) {
    const clear = align === "left" ? y > 8 && y < pen.height - 56 : x > 40 && x < pen.width - 40;
    if (clear && !pen.taken.some((box) => overlap(box, [x, y - 6, x + 30, y + 6]))) pen.text(label, [x, y], { align });
  }
}

// drawScaleBar draws a round length with its left end at [x, y].
function drawScaleBar(pen, view, [x, y]) {
  const lengthM = roundStep(50 * view.metresPerPixel);
  const end = x + lengthM / view.metresPerPixel;
  const bar = polylines([[[x, y - 5], [x, y], [end, y], [end, y - 5]]]);
  pen.paint(bar, { stroke: "ground", width: 5 });
  pen.paint(bar, { stroke: "ink", width: 1.5 });
  pen.text(formatLength(lengthM), [end + 6, y - 2], { colour: "ink" });
  pen.reserve([x, y - 10, end + 60, y + 6]);
}

// What lies under and around the data: tiles, the grid and the scale bar.

const TILE_PIXELS = 256;
const FINEST_TILE_ZOOM = 19;
const TILES_KEPT = 400;

// Tiles draws a slippy map from a URL template, and calls loaded as tiles arrive.
class Tiles {
  images = new Map(); // least recently used first

  constructor(template, loaded) {
    this.template = template;
    this.loaded = loaded;
  }

  draw(pen, view) {
    const wanted = Math.round(Math.log2(EQUATOR_M / TILE_PIXELS / view.unitsPerPixel));
    if (wanted > FINEST_TILE_ZOOM + 4) return; // only a blur would be left
    const zoom = clamp(wanted, 0, FINEST_TILE_ZOOM);
    const count = 2 ** zoom;
    const size = EQUATOR_M / count / view.unitsPerPixel;
    const [left, top] = view.toPixel([-EQUATOR_M / 2, EQUATOR_M / 2]);
    pen.context.globalAlpha = 0.6;
    for (let y = Math.max(0, Math.floor(-top / size)); y < count && top + y * size < pen.height; y++) {
      for (let x = Math.floor(-left / size); left + x * size < pen.width; x++) {
        const image = this.image(zoom, ((x % count) + count) % count, y);
        if (image.complete && image.naturalWidth) pen.context.drawImage(image, left + x * size, top + y * size, size, size);
      }
    }
    pen.context.globalAlpha = 1;
  }

  image(z, x, y) {
    const url = this.template.replaceAll("{z}", z).replaceAll("{x}", x).replaceAll("{y}", y);
    const image = this.images.get(url) ?? Object.assign(new Image(), { onload: this.loaded, src: url });
    this.images.delete(url);
    this.images.set(url, image);
    if (this.images.size > TILES_KEPT) this.images.delete(this.images.keys().next().value);
    return image;
  }

  get attribution() {
    const { hostname } = new URL(this.template);
    return `Tiles: ${hostname}${hostname.includes("openstreetmap") ? " © OpenStreetMap contributors" : ""}`;
  }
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
    if (clear) pen.text(label, [x, y], { align });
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

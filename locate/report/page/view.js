// Which part of the map's plane a canvas shows, and the gestures that change it.

const FINEST_M_PER_PIXEL = 1e-4;

class View {
  centre = [0, 0];
  unitsPerPixel = 1;
  fitted = false;

  constructor(canvas, frame) {
    this.canvas = canvas;
    this.frame = frame;
    this.measure();
  }

  measure() {
    this.width = this.canvas.clientWidth;
    this.height = this.canvas.clientHeight;
  }

  get resized() { return this.width !== this.canvas.clientWidth || this.height !== this.canvas.clientHeight; }

  toPixel([u, v]) {
    return [this.width / 2 + (u - this.centre[0]) / this.unitsPerPixel,
      this.height / 2 - (v - this.centre[1]) / this.unitsPerPixel];
  }

  toPlane([x, y]) {
    return [this.centre[0] + (x - this.width / 2) * this.unitsPerPixel,
      this.centre[1] - (y - this.height / 2) * this.unitsPerPixel];
  }

  pixelOf(position) { return this.toPixel(this.frame.project(position)); }
  positionAt(pixel) { return this.frame.unproject(this.toPlane(pixel)); }

  holds(position) {
    const [x, y] = this.pixelOf(position), margin = 12;
    return x > margin && y > margin && x < this.width - margin && y < this.height - margin;
  }

  // metresPerPixel holds at the centre: Mercator's scale varies with latitude.
  get metresPerPixel() {
    return this.unitsPerPixel * this.frame.metresPerUnit(this.frame.unproject(this.centre));
  }

  // fit shows all of positions, with margin pixels to spare on each side.
  fit(positions, margin) {
    this.measure();
    this.fitted = true;
    const points = positions.map((p) => this.frame.project(p));
    const [[west, east], [south, north]] = [0, 1].map((axis) => extent(points.map((p) => p[axis])));
    const room = (size) => Math.max(size - 2 * margin, size / 2, 1);
    this.centre = [(west + east) / 2, (south + north) / 2];
    this.setScale(Math.max((east - west) / room(this.width), (north - south) / room(this.height)) || 1);
  }

  setScale(unitsPerPixel) {
    this.unitsPerPixel = clamp(unitsPerPixel, FINEST_M_PER_PIXEL, this.frame.widestView / Math.max(this.width, 1));
  }

  pan(dx, dy) {
    const [u, v] = this.toPlane([this.width / 2 - dx, this.height / 2 - dy]);
    this.centre = [u, clamp(v, -2 * this.frame.widestView, 2 * this.frame.widestView)];
  }

  // zoom magnifies by factor, and keeps what is under pixel in its place.
  zoom(factor, pixel = [this.width / 2, this.height / 2]) {
    const anchor = this.toPlane(pixel);
    this.setScale(this.unitsPerPixel / factor);
    const [x, y] = this.toPixel(anchor);
    this.pan(pixel[0] - x, pixel[1] - y);
  }
}

const eventPixel = (event) => [event.offsetX, event.offsetY];
const pixelsApart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

// steer lets mouse, fingers and wheel move view. It calls moved after each
// change, and tapped with the pixel of a press that did not drag.
function steer(view, moved, tapped) {
  const pointers = new Map();
  let travel = 0;
  const on = (type, listener) => view.canvas.addEventListener(type, listener, { passive: false });

  on("pointerdown", (event) => {
    view.canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, eventPixel(event));
    travel = pointers.size > 1 ? Infinity : 0;
  });
  on("pointermove", (event) => {
    const [from, to] = [pointers.get(event.pointerId), eventPixel(event)];
    if (!from) return;
    const other = [...pointers.values()].find((pixel) => pixel !== from);
    pointers.set(event.pointerId, to);
    travel += pixelsApart(from, to);
    if (other) view.zoom((pixelsApart(to, other) + 1) / (pixelsApart(from, other) + 1), other);
    else view.pan(to[0] - from[0], to[1] - from[1]);
    moved();
  });
  on("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travel < 5) tapped(eventPixel(event));
  });
  on("pointercancel", (event) => pointers.delete(event.pointerId));
  on("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 40 * event.deltaY;
    view.zoom(2 ** (-pixels / 200), eventPixel(event));
    moved();
  });
  on("dblclick", (event) => {
    view.zoom(event.shiftKey ? 1 / 4 : 4, eventPixel(event));
    moved();
  });
}

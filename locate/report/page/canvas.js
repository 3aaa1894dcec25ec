// Drawing on a canvas, in CSS pixels and the style sheet's colours.

const FONT = "12px system-ui, sans-serif";

// LINES are the styles that the map and its legend share.
const LINES = {
  coast: { stroke: "coast" },
  border: { stroke: "border", dash: [4, 2] },
  region: { stroke: "fix", width: 1.5 },
  sourceAtSensor: { stroke: "curve", width: 1.5 },
};

class Pen {
  // The constructor sizes the canvas to its box, which also clears it.
  constructor(canvas) {
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    this.context = canvas.getContext("2d");
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.context.lineJoin = "round";
    this.style = getComputedStyle(canvas);
    this.taken = []; // boxes that labels must keep clear of
    this.marks = new Set(); // the kinds that were drawn, for the legend
  }

  get box() { return rectangle([0, 0, this.width, this.height]); }

  holds([x, y], margin = 0) {
    return x >= margin && y >= margin && x <= this.width - margin && y <= this.height - margin;
  }

  // paint fills and strokes a path. Colours are names from the style sheet.
  paint(path, { fill, stroke, width = 1, alpha = 1, dash = [] }) {
    const c = this.context;
    c.globalAlpha = alpha;
    if (fill) {
      c.fillStyle = this.colour(fill);
      c.fill(path);
    }
    if (stroke) {
      c.strokeStyle = this.colour(stroke);
      c.lineWidth = width;
      c.setLineDash(dash);
      c.stroke(path);
    }
    c.globalAlpha = 1;
  }

  colour(name) { return this.style.getPropertyValue(`--${name}`); }

  // dots marks many points. Those that share a pixel are drawn once.
  dots(points, size, fill, alpha = 1) {
    const c = this.context;
    const drawn = new Set();
    Object.assign(c, { fillStyle: this.colour(fill), globalAlpha: alpha });
    for (const point of points) {
      const pixel = Math.round(point[0]) * 65536 + Math.round(point[1]);
      if (!this.holds(point) || drawn.has(pixel)) continue;
      drawn.add(pixel);
      if (size > 3) c.fill(circle(point, size / 2));
      else c.fillRect(point[0] - size / 2, point[1] - size / 2, size, size);
    }
    c.globalAlpha = 1;
  }

  // text writes with a halo, to stay legible over lines and tiles.
  text(text, [x, y], { colour = "muted", align = "left", bold = false, halo = "ground" } = {}) {
    const c = this.context;
    Object.assign(c, { font: bold ? `600 ${FONT}` : FONT, textAlign: align, textBaseline: "middle" });
    Object.assign(c, { strokeStyle: this.colour(halo), fillStyle: this.colour(colour), lineWidth: 3.5 });
    c.setLineDash([]);
    c.strokeText(text, x, y);
    c.fillText(text, x, y);
  }

  // reserve keeps labels out of a box, [left, top, right, bottom].
  reserve(box) { this.taken.push(box); }

  // label names the marker at a point, on the first side that is free.
  label(text, [x, y], colour) {
    this.context.font = `600 ${FONT}`;
    const width = this.context.measureText(text).width;
    const [right, left, middle] = [x + 14, x - 14 - width, x - width / 2];
    const places = [[right, y], [left, y], [middle, y - 21], [middle, y + 21],
      [right, y - 21], [left, y - 21], [right, y + 21], [left, y + 21]];
    for (const [x0, y0] of places) {
      const box = [x0, y0 - 7, x0 + width, y0 + 7];
      if (this.holds(box) && this.holds(box.slice(2)) && !this.taken.some((other) => overlap(box, other))) {
        this.reserve(box);
        this.paint(rectangle([x0, y0 - 6, x0 + width, y0 + 6]), { fill: "ground", alpha: 0.75 });
        return this.text(text, [x0, y0], { colour, bold: true });
      }
    }
  }
}

const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];

// polylines makes one path of several lists of points.
function polylines(lines) {
  const path = new Path2D();
  for (const line of lines) {
    line.forEach(([x, y], i) => (i ? path.lineTo(x, y) : path.moveTo(x, y)));
  }
  return path;
}

function polygon(points) {
  const path = polylines([points]);
  path.closePath();
  return path;
}

const rectangle = ([left, top, right, bottom]) => polygon([[left, top], [right, top], [right, bottom], [left, bottom]]);

function circle([x, y], radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

const around = ([x, y], offsets) => offsets.map(([dx, dy]) => [x + dx, y + dy]);

const cross = (point, r) => polylines([around(point, [[-r, -r], [r, r]]), around(point, [[-r, r], [r, -r]])]);

// oncePerFrame makes a function that asks for draw before the next frame.
function oncePerFrame(draw) {
  let pending = false;
  return () => {
    if (pending) return;
    pending = true;
    requestAnimationFrame(() => {
      pending = false;
      draw();
    });
  };
}

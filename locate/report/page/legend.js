// The legend. Whatever draws on the map names its mark in pen.marks.

const swatchLine = (style) => (pen) => pen.paint(polylines([[[0, 11], [22, 11]]]), style);
const swatchDot = (size, colour) => (pen, point) => pen.dots([point], size, colour, 0.55);

// MARKS are in the order of the legend. One that is also a layer gets a checkbox.
const MARKS = {
  fix: SYMBOLS.fix,
  region: { name: "95% radius", draw: (pen, point) => pen.paint(circle(point, 9), LINES.region) },
  likelihood: {
    name: `Likelihood: ${BANDS.map((band) => 100 * band.probability).join(", ")}%`,
    draw: (pen) => BANDS.forEach(({ alpha }, i) => pen.paint(rectangle([7 * i, 5, 7 * i + 7, 18]), { fill: "fix", alpha })),
  },
  ...SYMBOLS,
  sourceAtSensor: { name: "Sensor that is a calibration source", draw: (pen, point) => pen.paint(circle(point, 9), LINES.sourceAtSensor) },
  site: { name: "Site of another window", draw: (pen, point) => pen.paint(smallTriangle(point), SITE_STYLE) },
  track: { name: "Other windows' fixes", draw: swatchDot(6, "fix") },
  trackLine: { name: "Track", draw: swatchLine({ stroke: "fix", width: 1.5, alpha: 0.5 }) },
  naiveTrack: { name: "Their naive fixes", draw: swatchDot(5, "warn") },
  course: { name: "Course", draw: (pen) => drawArrow(pen, [-23, 11], 90) },
  pointer: { name: "Off the map, this way", draw: (pen, point) => pen.paint(dart(point, 0), { fill: "muted" }) },
  hyperbolae: { name: "Hyperbola, bolder by weight", draw: swatchLine(hyperbolaStyle(1)) },
  sampled: { name: `Only ${MOST_HYPERBOLAE} pairs are drawn`, draw() {} },
  ignored: { name: "Pair left out", draw: swatchLine(hyperbolaStyle(0)) },
  coast: { name: "Coast", draw: swatchLine(LINES.coast) },
  border: { name: "Border", draw: swatchLine(LINES.border) },
};

// showLegend lists marks. A checkbox sets layers and calls changed.
function showLegend(marks, layers, changed) {
  $("legend").replaceChildren();
  for (const [mark, { name, draw }] of Object.entries(MARKS).filter(([mark]) => marks.has(mark))) {
    const onchange = (event) => {
      layers[mark] = event.target.checked;
      changed();
    };
    const box = mark in layers ? [element("input", { type: "checkbox", checked: layers[mark], onchange })] : [];
    const canvas = element("canvas", {});
    $("legend").append(element("label", {}, ...box, canvas, name));
    draw(new Pen(canvas), [11, 12]);
  }
}

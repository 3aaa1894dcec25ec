// Charts over the run, which share one time axis.

const CHART_LEFT = 96; // pixels, for the labels of the vertical axis
const CHART_RIGHT = 12;

class Chart {
  constructor(canvas, fixes, footer = 0) {
    this.pen = new Pen(canvas);
    this.fixes = fixes;
    this.top = 8;
    this.bottom = this.pen.height - 8 - footer;
    this.right = this.pen.width - CHART_RIGHT;
  }

  x(index) { return CHART_LEFT + (this.right - CHART_LEFT) * this.fixes[index].progress; }
  y(value) { return this.bottom - ((this.bottom - this.top) * (value - this.low)) / (this.high - this.low); }

  // axis sets the vertical range, and rules and labels the given values.
  axis(low, high, ticks, label) {
    Object.assign(this, { low, high });
    for (const tick of ticks) {
      const y = this.y(tick);
      this.pen.paint(polylines([[[CHART_LEFT, y], [this.right, y]]]), { stroke: "grid" });
      this.pen.text(label(tick), [CHART_LEFT - 8, y], { align: "right", halo: "card" });
    }
  }

  // plot marks samples, each {index, value, tone}. The worst are drawn last.
  plot(samples) {
    const size = this.fixes.length <= 200 ? 5 : 2;
    for (const tone of ["muted", "good", "warn", "bad"]) {
      const points = samples.filter((s) => s.tone === tone).map((s) => [this.x(s.index), this.y(s.value)]);
      this.pen.dots(points, size, tone);
    }
  }

  cursor(index) {
    this.pen.paint(polylines([[[this.x(index), 0], [this.x(index), this.bottom + 6]]]), { stroke: "fix", width: 1.5 });
  }
}

// indexOnChart returns the window under a pointer.
function indexOnChart(event, fixes) {
  const progress = (event.offsetX - CHART_LEFT) / (event.target.clientWidth - CHART_LEFT - CHART_RIGHT);
  const apart = (index) => Math.abs(fixes[index].progress - progress);
  return fixes.reduce((nearest, _, index) => (apart(index) < apart(nearest) ? index : nearest), 0);
}

// drawTimeline plots the 95% radius on a log scale, with a bar for each
// window that gave no fix.
function drawTimeline(canvas, fixes, selected) {
  const chart = new Chart(canvas, fixes, 16);
  const samples = [];
  const gaps = { warn: new Set(), bad: new Set() };
  fixes.forEach((fix, index) => {
    if (fix.position) samples.push({ index, value: Math.log10(Math.max(fix.error95M, 1e-3)), tone: fix.tone });
    else gaps[fix.tone].add(Math.round(chart.x(index)));
  });
  if (samples.length) {
    const [least, most] = extent(samples.map((s) => s.value));
    const [low, high] = [Math.floor(least), Math.floor(most) + 1];
    chart.axis(low, high, multiples(Math.ceil((high - low) / 3), low, high), (decade) => formatLength(10 ** decade));
    chart.plot(samples);
  }
  for (const [tone, places] of Object.entries(gaps)) {
    chart.pen.paint(polylines([...places].map((x) => [[x, chart.top], [x, chart.bottom]])), { stroke: tone, width: 4, alpha: 0.6 });
  }
  chart.cursor(selected);
  const y = chart.pen.height - 7;
  chart.pen.text(fixes[0].when, [CHART_LEFT, y], { halo: "card" });
  if (chart.pen.width > 520) chart.pen.text(fixes.at(-1).when, [chart.right, y], { align: "right", halo: "card" });
}

// drawClock plots one sensor's offset on a scale of its own, since one clock
// may be milliseconds off while the next wanders by a nanosecond.
function drawClock(canvas, fixes, id, selected) {
  const chart = new Chart(canvas, fixes);
  const samples = [];
  fixes.forEach((fix, index) => {
    const sensor = fix.sensors.find((other) => other.id === id);
    if (sensor?.clock) samples.push({ index, value: sensor.clock.offsetS, sigma: sensor.clock.sigmaS, tone: TRUST_TONES[sensor.trust] });
  });
  const [least, most] = extent(samples.flatMap((s) => [s.value - 2 * s.sigma, s.value + 2 * s.sigma]));
  const step = roundStep(Math.max(most - least, 1e-9, Math.abs(most) * 1e-11) / 2);
  const low = Math.floor(least / step) * step;
  const high = Math.max(Math.ceil(most / step) * step, low + step);
  chart.axis(low, high, multiples(step, low - step / 2, high + step / 2), (s) => formatDuration(s, digitsFor(s, step)));
  if (fixes.length <= 200) {
    const bars = samples.map((s) => [-1, 1].map((side) => [chart.x(s.index), chart.y(s.value + side * s.sigma)]));
    chart.pen.paint(polylines(bars), { stroke: "muted", alpha: 0.6 });
  }
  chart.plot(samples);
  chart.cursor(selected);
}

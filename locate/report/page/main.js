// Holds the state of the page, and wires the controls to it.

class Page {
  layers = { hyperbolae: true, track: true, naive: true };
  highlighted = undefined; // the pair that the reader points at

  redrawMap = oncePerFrame(() => {
    drawMap(this.view, this);
    if (this.fix.position) drawCloseup(this.closeup, this);
  });

  redrawCharts = oncePerFrame(() => {
    if (this.run.fixes.length < 2) return;
    drawTimeline($("timeline"), this.run.fixes, this.index);
    showClockCharts(this.run.fixes, this.index);
  });

  constructor(run) {
    this.run = run;
    document.querySelector("main").hidden = false;
    document.body.classList.toggle("many", run.fixes.length > 1);
    $("run").hidden = run.fixes.length < 2;
    this.view = new View($("map"), run.frame);
    this.closeup = new View($("closeup"), run.frame);
    this.track = new Track(run.frame, run.fixes);
    if (run.tiles && run.earth) this.tiles = new Tiles(run.tiles, this.redrawMap);
    if (run.tiles) $("attribution").textContent = this.tiles?.attribution ?? "No tiles: this network has no latitude and longitude";

    showTotals(run);
    this.wireMap();
    this.wireRun();
    this.select(run.fixes.length - 1);
    this.showAll();
    this.repaint();
    addEventListener("resize", () => $("verdict").style.removeProperty("min-height"));
    new ResizeObserver(() => this.repaint()).observe($("map"));
    matchMedia("screen and (prefers-color-scheme: dark)").addEventListener("change", () => this.repaint());
  }

  get fix() { return this.run.fixes[this.index]; }

  repaint() {
    showLegend(this.run, this.layers, this.redrawMap);
    this.redrawMap();
    this.redrawCharts();
  }

  select(index) {
    const last = this.run.fixes.length - 1;
    this.index = clamp(index, 0, last);
    const { fix } = this;
    this.highlighted = undefined;
    Object.assign($("slider"), { max: last, value: this.index, ariaValueText: `event ${fix.event}` });
    $("closeup").hidden = $("show-fix").disabled = !fix.position;
    showVerdict(fix);
    showFacts(this.run.frame, fix);
    showClocks(fix);
    showPairs(fix, (pair) => {
      this.highlighted = pair;
      this.redrawMap();
    });
    this.redrawMap();
    this.redrawCharts();
  }

  // selectNextProblem goes round to the next window where something new is wrong.
  selectNextProblem() {
    const starts = problemStarts(this.run.fixes);
    this.select(starts.find((index) => index > this.index) ?? starts[0]);
  }

  showAll() {
    const positions = overview(this.run.frame, this.run, this.fix);
    if (positions.length) this.view.fit(positions, 60);
  }

  showFix() {
    if (this.fix.position) this.view.fit(surroundings(this.run.frame, this.fix), this.view.height / 4);
  }

  wireMap() {
    const { view } = this;
    const keys = {
      "+": () => view.zoom(2), "=": () => view.zoom(2), "-": () => view.zoom(1 / 2),
      "0": () => this.showAll(), f: () => this.showFix(),
      arrowleft: () => view.pan(80, 0), arrowright: () => view.pan(-80, 0),
      arrowup: () => view.pan(0, 80), arrowdown: () => view.pan(0, -80),
    };
    const press = (key) => {
      keys[key]();
      this.redrawMap();
    };
    for (const [id, key] of Object.entries({ "zoom-in": "+", "zoom-out": "-", "show-all": "0", "show-fix": "f", closeup: "f" })) {
      $(id).onclick = () => press(key);
    }
    $("map-frame").onkeydown = (event) => {
      const key = event.key.toLowerCase();
      if (!(key in keys) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      press(key);
    };
    view.canvas.onmousemove = (event) => {
      $("cursor").textContent = view.frame.format(view.positionAt(eventPixel(event)), view.metresPerPixel);
    };
    view.canvas.onmouseleave = () => $("cursor").replaceChildren();
    steer(view, this.redrawMap, (pixel) => {
      const index = this.layers.track ? this.track.indexAt(view, pixel) : undefined;
      if (index !== undefined) this.select(index);
    });
  }

  wireRun() {
    $("slider").oninput = (event) => this.select(event.target.valueAsNumber);
    $("previous").onclick = () => this.select(this.index - 1);
    $("next").onclick = () => this.select(this.index + 1);
    $("next-problem").onclick = () => this.selectNextProblem();
    $("next-problem").hidden = problemStarts(this.run.fixes).length === 0;
    $("run").onpointerdown = $("run").onpointermove = (event) => {
      if (event.buttons === 1 && event.target instanceof HTMLCanvasElement) {
        this.select(indexOnChart(event, this.run.fixes));
      }
    };
  }
}

// problemStarts lists the windows that raise an alarm which the one before did not.
function problemStarts(fixes) {
  return fixes.flatMap((fix, i) => (fix.alarm & ~(fixes[i - 1]?.alarm ?? 0) ? [i] : []));
}

const run = readRun($("data").textContent);
const page = run.fixes.length ? new Page(run) : undefined;

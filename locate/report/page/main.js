// Holds the state of the page, and wires the controls to it.

// A live map shows this many windows, up to the chosen one. Weeks of tracks would bury it.
const LIVE_TRAIL = 1000;
// A longer table would take too long to renew.
const LIVE_PAIRS = 200;

class Page {
  layers = { likelihood: true, hyperbolae: true, track: true, naive: true };
  marks = new Set(); // all that the map has shown, so that the legend does not flicker
  highlighted = undefined; // the pair that the reader points at
  framing = "all"; // what the view keeps in sight, until the reader moves it

  redrawMap = oncePerFrame(() => {
    if (this.view.resized && this.framing) this.frame(this.framing);
    const known = this.marks.size;
    const marks = [...drawMap(this.view, this), ...(this.fix.position ? drawCloseup(this.closeup, this) : [])];
    marks.forEach((mark) => this.marks.add(mark));
    if (this.marks.size > known) showLegend(this.marks, this.layers, this.redrawMap);
    showAttribution(this.view, this);
  });

  redrawCharts = oncePerFrame(() => {
    if (this.run.fixes.length < 2) return;
    drawTimeline($("timeline"), this.run.fixes, this.index);
    showClockCharts(this.run.fixes, this.index);
  });

  constructor(run) {
    this.run = run;
    document.body.classList.add("drawn");
    this.view = new View($("map"), run.frame);
    this.closeup = new View($("closeup"), run.frame);
    if (run.earth) {
      this.coasts = new Coasts($("coasts").textContent, this.redrawMap);
      this.tiles = new Tiles(run.tiles, run.tilesShown, this.redrawMap);
      showAttribution(this.view, this); // its button takes room on the map
    }
    this.wireMap();
    this.wireRun();
    this.update();
    addEventListener("resize", () => $("verdict").style.removeProperty("min-height"));
    new ResizeObserver(() => this.repaint()).observe($("map"));
    matchMedia("screen and (prefers-color-scheme: dark)").addEventListener("change", () => this.repaint());
  }

  repaint() {
    showLegend(this.marks, this.layers, this.redrawMap);
    this.redrawMap();
    this.redrawCharts();
  }

  // update shows a run that is new or has grown. A reader who has gone back stays there.
  update() {
    const { fixes } = this.run;
    document.body.classList.toggle("many", fixes.length > 1);
    $("run").hidden = fixes.length < 2;
    $("next-problem").hidden = problemStarts(fixes).length === 0;
    const index = this.paused ? this.indexOf(this.fix.ordinal) : fixes.length - 1;
    if (fixes[index] !== this.fix) return this.select(index);
    this.index = index;
    this.showStepper();
    this.redrawCharts();
  }

  // indexOf finds a window, or the first after it if it was not kept.
  indexOf(ordinal) { return this.run.fixes.findIndex((fix) => fix.ordinal >= ordinal); }

  select(index) {
    const { fixes, frame, live } = this.run;
    this.index = clamp(index, 0, fixes.length - 1);
    const fix = this.fix = fixes[this.index];
    this.paused = this.index < fixes.length - 1;
    this.highlighted = undefined;
    if (live) this.track = new Track(frame, fixes, Math.max(this.index + 1 - LIVE_TRAIL, 0), this.index + 1);
    this.track ??= new Track(frame, fixes, 0, fixes.length);
    $("closeup").hidden = $("show-fix").disabled = !fix.position;
    $("show-sensors").hidden = this.track.sites.length <= fix.sensors.length + fix.sources.length;
    this.showStepper();
    showVerdict(fix);
    showFacts(frame, fix);
    showSensors(fix);
    showPairs(fix, live ? LIVE_PAIRS : Infinity, (pair) => {
      this.highlighted = pair;
      this.redrawMap();
    });
    this.keepInSight();
    this.redrawMap();
    this.redrawCharts();
  }

  showStepper() {
    Object.assign($("slider"), { max: this.run.fixes.length - 1, value: this.index, ariaValueText: `event ${this.fix.event}` });
    if (this.run.live) $("latest").hidden = !this.paused;
  }

  // selectNextProblem goes round to the next window where something new is wrong.
  selectNextProblem() {
    const starts = problemStarts(this.run.fixes);
    this.select(starts.find((index) => index > this.index) ?? starts[0]);
  }

  // frame moves the view to "all", to the window's "sensors", to the "fix", or to its "centre" at the same scale.
  frame(framing) {
    const { view, fix, run: { frame } } = this;
    this.framing = framing;
    view.measure();
    if (framing === "all" || framing === "sensors") {
      const positions = this.overview();
      if (positions.length) view.fit(positions, Math.min(70, view.width / 7));
    } else if (fix.position && framing === "fix") {
      view.fit(surroundings(frame, fix), view.height / 4);
    } else if (fix.position) {
      view.centre = frame.project(fix.position);
    }
  }

  overview() {
    const { fix, track, run: { frame } } = this;
    return this.framing === "all" ? overview(frame, track.sites, track.points.map((point) => point.fix), fix) :
      overview(frame, [...fix.sensors, ...fix.sources], fix.position ? [fix] : [], fix);
  }

  // keepInSight moves a view of everything only when something has left it.
  keepInSight() {
    const { view, framing } = this;
    const inSight = () => view.fitted && this.overview().every((position) => view.holds(position));
    if (framing && !(framing === "all" && inSight())) this.frame(framing);
  }

  wireMap() {
    const { view } = this;
    const zoom = (factor) => {
      this.framing = this.framing === "fix" || this.framing === "centre" ? "centre" : undefined;
      view.zoom(factor);
    };
    const pan = (dx, dy) => {
      this.framing = undefined;
      view.pan(dx, dy);
    };
    const keys = {
      "+": () => zoom(2), "=": () => zoom(2), "-": () => zoom(1 / 2),
      "0": () => this.frame("all"), s: () => this.frame("sensors"), f: () => this.frame("fix"),
      arrowleft: () => pan(80, 0), arrowright: () => pan(-80, 0), arrowup: () => pan(0, 80), arrowdown: () => pan(0, -80),
    };
    const press = (key) => {
      keys[key]();
      this.redrawMap();
    };
    for (const [id, key] of Object.entries({ "zoom-in": "+", "zoom-out": "-", "show-all": "0", "show-sensors": "s", "show-fix": "f", closeup: "f" })) {
      $(id).onclick = () => press(key);
    }
    $("map-frame").onkeydown = (event) => {
      const key = event.key.toLowerCase();
      if (!(key in keys) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      press(key);
    };
    $("show-tiles").onclick = () => {
      this.tiles.toggle();
      this.redrawMap();
    };
    view.canvas.onmousemove = (event) => {
      $("cursor").textContent = view.frame.format(view.positionAt(eventPixel(event)), view.metresPerPixel);
    };
    view.canvas.onmouseleave = () => $("cursor").replaceChildren();
    steer(view, () => {
      this.framing = undefined;
      this.redrawMap();
    }, (pixel) => {
      const index = this.layers.track ? this.track.indexAt(view, pixel) : undefined;
      if (index !== undefined) this.select(index);
    });
  }

  wireRun() {
    $("slider").oninput = (event) => this.select(event.target.valueAsNumber);
    $("previous").onclick = () => this.select(this.index - 1);
    $("next").onclick = () => this.select(this.index + 1);
    if (this.run.live) $("latest").onclick = () => this.select(Infinity);
    $("next-problem").onclick = () => this.selectNextProblem();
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
let page;

function showRun() {
  showTotals(run);
  showHealth(run);
  showAlarms(run, (ordinal) => page.select(page.indexOf(ordinal)));
  if (page) page.update();
  else if (run.fixes.length) page = new Page(run);
}

const feed = run.live && new Feed(run, showRun);
showRun();

// The fixes of a whole run on the map: one line for each track, and the velocity of the chosen fix.

const TRACK_COLOURS = ["fix", "track2", "track3", "track4", "track5"];
const MOST_TRACK_LABELS = 30;

const trackColour = (fix) => TRACK_COLOURS[((fix.track ?? 1) - 1) % TRACK_COLOURS.length];
const trackName = (fix) => fix.transmitter ?? `track ${fix.track}`;

// Track is the fixes from one index up to another, projected once, and their sensors and sources.
class Track {
  constructor(frame, all, from, to) {
    const fixes = all.slice(from, to);
    this.windows = fixes.length;
    this.sites = [...new Map(fixes.flatMap((fix) => [...fix.sensors, ...fix.sources]).map((site) => [site.key, site])).values()];
    this.points = [];
    this.naive = fixes.filter((fix) => fix.naive).map((fix) => [frame.project(fix.naive), fix.position && frame.project(fix.position)]);
    this.ends = new Map(); // the last point of each track, by its number
    fixes.forEach((fix, index) => {
      if (!fix.position) return;
      const point = { index: from + index, fix, plane: frame.project(fix.position), colour: trackColour(fix) };
      if (fix.track) {
        point.from = this.ends.get(fix.track);
        this.ends.set(fix.track, point);
      } else if (follows(fix, fixes[index - 1])) {
        point.from = this.points.at(-1);
      }
      point.count = (point.from?.count ?? 0) + 1;
      this.points.push(point);
    });
    this.longest = [...this.ends.values()].sort((a, b) => b.count - a.count).slice(0, MOST_TRACK_LABELS);
  }

  draw(pen, view, withNaive) {
    const pixel = (point) => view.toPixel(point.plane);
    const few = this.points.length <= 1000;
    const size = !few ? 2 : this.ends.size || this.points.length > 100 ? 4 : 6;
    // A naive fix right under its own fix would only muddy the colour.
    const naive = withNaive ? this.naive.filter(([plane, own]) => !own || pixelsApart(plane, own) > 2 * view.unitsPerPixel) : [];
    pen.dots(naive.map(([plane]) => view.toPixel(plane)), Math.min(size, 5), "warn", 0.6);
    if (naive.length) pen.marks.add("naiveTrack");
    for (const colour of TRACK_COLOURS) {
      const points = this.points.filter((point) => point.colour === colour);
      // Many single fixes are a line of their own, or a cloud that lines would blot out.
      const legs = points.filter((point) => point.from && (few || point.fix.track)).map((point) => [pixel(point.from), pixel(point)]);
      pen.paint(polylines(legs), { stroke: colour, width: 1.5, alpha: 0.5 });
      pen.dots(points.map(pixel), size, colour, 0.55);
      if (legs.length) pen.marks.add("trackLine");
    }
    pen.marks.add("track");
  }

  // label names the longest tracks where they end, but for that of the chosen fix.
  label(pen, view, chosen) {
    for (const { fix, plane, colour } of this.longest) {
      const point = view.toPixel(plane);
      if (fix.track !== chosen.track && pen.holds(point)) pen.label(trackName(fix), point, colour);
    }
  }

  // indexAt returns the index of the fix under a pixel, if there is one.
  indexAt(view, pixel) {
    let [nearest, reach] = [undefined, 14];
    for (const { index, plane } of this.points) {
      const apart = pixelsApart(view.toPixel(plane), pixel);
      if (apart < reach) [nearest, reach] = [index, apart];
    }
    return nearest;
  }
}

// follows guesses whether two single fixes are of one transmitter. A gap, another set of
// sensors or a window with several emitters may well mean another.
function follows(fix, before) {
  return Boolean(before?.position) && !before.track && !fix.emitter && before.sensors.length === fix.sensors.length &&
    before.sensors.every((sensor, i) => sensor.id === fix.sensors[i].id);
}

// drawCourse draws an arrow the way that a fix moves, if that is known.
function drawCourse(pen, view, fix) {
  if (!fix.position || fix.courseDeg === undefined) return;
  drawArrow(pen, view.pixelOf(fix.position), fix.courseDeg);
  pen.marks.add("course");
}

function drawArrow(pen, point, courseDeg) {
  const [sin, cos] = [Math.sin(courseDeg * RADIAN), Math.cos(courseDeg * RADIAN)];
  const along = (offsets) => around(point, offsets.map(([ahead, aside]) => [ahead * sin + aside * cos, aside * sin - ahead * cos]));
  pen.paint(polylines([along([[9, 0], [34, 0]])]), { stroke: "ink", width: 2 });
  pen.paint(polygon(along([[44, 0], [32, 5], [32, -5]])), { fill: "ink" });
  pen.reserve(around(along([[34, 0]])[0], [[-9, -9], [9, 9]]).flat());
}

// trackFacts gives rows of a name and its contents.
function trackFacts(fix) {
  const rows = fix.track ? [["Track", [fix.track, fix.transmitter].filter(Boolean).join(": ")]] : [];
  if (fix.speed === undefined) return rows;
  const rate = (mPerS, digits) => `${minus(String(Number(mPerS.toPrecision(digits))))} m/s`;
  const course = fix.courseDeg === undefined ? "" : ` towards ${Math.round(fix.courseDeg) % 360}°`;
  const climb = fix.climb === undefined ? [] : [["Climb", rate(fix.climb, 2)]];
  return [...rows, ["Velocity", `${rate(fix.speed, 3)}${course}, ± ${rate(fix.speedError ?? 0, 2)} (95%)`], ...climb];
}

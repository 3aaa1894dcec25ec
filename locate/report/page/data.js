// Unpacks what summary.go and record.go wrote.

const TRUST_TONES = { trusted: "good", corrected: "warn", distrusted: "bad", unchecked: "muted" };

// The radius, in standard deviations, that holds 95% of a Gaussian in a plane.
const SIGMAS_95 = Math.sqrt(-2 * Math.log(0.05));

function readRun(text) {
  const data = JSON.parse(text);
  const run = { earth: data.earth, tiles: data.tiles, tilesShown: data.tilesShown, live: data.live, fixes: [] };
  extendRun(run, data);
  run.frame = run.earth ? new EarthFrame(meanLongitude(data.sites ?? [])) : new LocalFrame();
  return run;
}

// extendRun adds the windows of data to a run, or puts them in the place of its own.
function extendRun(run, { windows = [], sites, counts = {}, stretch, health, alarms, standing, live }) {
  sites?.forEach((site) => { site.key = `${site.position} ${site.id}`; });
  const fixes = windows.map((packed) => readFix(packed, sites));
  Object.assign(run, { counts, stretch, health, alarms, standing, fixes: live?.whole ? fixes : run.fixes.concat(fixes) });
  placeInTime(run.fixes);
  groupByWindow(run.fixes);
  run.total = Object.values(counts).reduce((sum, count) => sum + count, 0);
}

function readFix({ ordinal, sensors = [], sources = [], fix }, sites) {
  fix.ordinal = ordinal;
  fix.when = fix.time?.replace("T", " ").replace(/(\.\d{3})\d+/, "$1").replace("Z", " UTC") ??
    (fix.elapsedS ? `${fix.elapsedS.toFixed(3)} s into the recording` : `window ${formatCount(ordinal + 1)}`);
  fix.instant = fix.time ? Date.parse(fix.time) : fix.elapsedS;
  fix.warnings ??= [];
  fix.alternatives ??= [];
  fix.sources = sources.map((i) => sites[i]);
  fix.sensors = sensors.map((site, i) => ({ ...sites[site], trust: "unchecked", snrDB: fix.snrsDB?.[i] }));
  for (const [i, trusted, offsetS, sigmaS, drift, reason] of fix.clocks ?? []) {
    const astray = fix.method === "correct" && !reason ? "corrected" : "distrusted";
    Object.assign(fix.sensors[i], { trust: trusted ? "trusted" : astray, reason });
    if (!reason) fix.sensors[i].clock = { offsetS, sigmaS, drift };
  }
  const [, heaviest] = extent((fix.pairs ?? []).map((row) => row[3]));
  fix.pairs = (fix.pairs ?? []).map(([a, b, differenceM, weight, pValue, residualS, sigmaOrStatus]) =>
    ({ a, b, differenceM, weight, pValue, residualS, sigmaOrStatus, share: heaviest ? weight / heaviest : 0 }));
  if (fix.position) fix.ellipse = fix.covariance ? ellipseOf(fix.covariance) : radiusOf(fix);
  return fix;
}

// groupByWindow gives each fix the list of those of its window, which has one for each emitter.
function groupByWindow(fixes) {
  fixes.forEach((fix, i) => {
    const before = fixes[i - 1];
    fix.window = before?.event === fix.event && before.emitter < fix.emitter ? before.window : [];
    fix.window.push(fix);
  });
}

// placeInTime gives each fix its progress through the run, from 0 to 1: by time
// where times exist and run forward, and else by order.
function placeInTime(fixes) {
  const times = fixes.map((fix) => fix.instant);
  const forward = times.at(-1) > times[0] && times.every((t, i) => i === 0 || t >= times[i - 1]);
  const axis = forward ? times : fixes.map((fix) => fix.ordinal);
  fixes.forEach((fix, i) => { fix.progress = (axis[i] - axis[0]) / (axis.at(-1) - axis[0]); });
}

// ellipseOf returns the 95% ellipse of a covariance, from its eigenvalues.
function ellipseOf([east, north, between]) {
  const [mean, spread] = [(east + north) / 2, Math.hypot((east - north) / 2, between)];
  return {
    majorM: SIGMAS_95 * Math.sqrt(mean + spread),
    minorM: SIGMAS_95 * Math.sqrt(Math.max(mean - spread, 0)),
    bearingRad: Math.atan2(2 * between, north - east) / 2,
  };
}

// radiusOf returns the circle of error95_m in the form of an ellipse.
const radiusOf = (fix) => ({ majorM: fix.error95M, minorM: fix.error95M, bearingRad: 0 });

function meanLongitude(sites) {
  const sum = (f) => sites.reduce((total, site) => total + f(site.position[0] * RADIAN), 0);
  return Math.atan2(sum(Math.sin), sum(Math.cos)) / RADIAN;
}

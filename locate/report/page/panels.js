// The words and tables of the page. Names come from other people's files, so
// they enter it only as text nodes.

const $ = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const badge = (text, tone) => element("span", { className: `badge ${tone}` }, text);
const textCell = (...children) => element("td", {}, ...children);
const numberCell = (text, column = "") => element("td", { className: `number ${column}` }, text);

function bar(share, tone = "") {
  const filled = element("span", {});
  filled.style.width = `${100 * share}%`;
  return element("span", { className: `bar ${tone}` }, filled);
}

function showTotals({ total, counts, stretch, fixes, live }) {
  const names = { ok: "located", corrupt_system: "too corrupt to locate", no_fix: "without a fix" };
  const parts = Object.keys(names).filter((status) => counts[status])
    .map((status) => `${formatCount(counts[status])} ${names[status]}`);
  const thinned = stretch > 1 ? `. ${live ? "Of older ones" : "Shown"}: the most alarming of every ${formatCount(stretch)}` : "";
  const what = fixes.some((fix) => fix.emitter) ? "measurements" : "windows";
  if (total > 1) $("totals").textContent = `${formatCount(total)} ${what}: ${parts.join(", ")}${thinned}`;
}

function showVerdict(fix) {
  const [[headline, ...rest], [gravest = "", ...others]] = [fix.verdict, fix.warnings];
  const paragraphs = (sentences) => sentences.map((sentence) => element("p", {}, sentence));
  $("verdict").className = `card ${fix.tone}`;
  $("headline").textContent = headline;
  $("stamp").textContent = [`event ${fix.event}`, fix.emitter && `emitter ${fix.emitter}`, fix.band, fix.when].filter(Boolean).join(" · ");
  Object.assign($("gravest"), { textContent: gravest, className: ["muted", "warn", "bad"][1 + (fix.severity ?? 0)] });
  $("explanation").replaceChildren(...paragraphs(rest));
  $("warnings").replaceChildren(...paragraphs(others));
  // It only grows, or the controls below would jump about from window to window.
  $("verdict").style.minHeight = `${$("verdict").offsetHeight}px`;
}

// openStreetMapLink is an ordinary link: nothing is fetched unless it is followed.
function openStreetMapLink({ position: [lon, lat], error95M }) {
  const zoom = clamp(Math.floor(Math.log2((EQUATOR_M * Math.cos(lat * RADIAN)) / (4 * error95M))), 2, 18);
  const href = `https://www.openstreetmap.org/?mlat=${lat.toFixed(6)}&mlon=${lon.toFixed(6)}` +
    `#map=${zoom}/${lat.toFixed(6)}/${lon.toFixed(6)}`;
  return element("a", { href, target: "_blank", rel: "noreferrer" }, "Open in OpenStreetMap");
}

// placeFacts, signalFacts and trustFacts each give rows of a name and its contents.
function placeFacts(frame, fix) {
  const place = (p) => frame.format(p, Math.min(fix.error95M / 10 || 1, 100));
  const naive = fix.naive ? [["Naive fix", place(fix.naive)]] : [];
  if (!fix.position) return [["Position", "none"], ...naive];
  const { majorM, minorM, bearingRad } = fix.ellipse;
  const upM2 = fix.covariance?.[3];
  const heightError = upM2 === undefined ? "" : ` ± ${formatLength(1.96 * Math.sqrt(upM2), 2)} (95%)`;
  return [
    ["Position", place(fix.position)],
    ...(frame instanceof EarthFrame ? [["", openStreetMapLink(fix)]] : []),
    ...(fix.ground ? [] : [["Height", `${minus(fix.position[2].toFixed(1))} m${heightError}`]]),
    ["95% radius", formatLength(fix.error95M, 2)],
    ["Ellipse", `± ${formatLength(majorM, 2)} along ${Math.round(bearingRad / RADIAN + 180) % 180}°, ± ${formatLength(minorM, 2)} across`],
    ...fix.alternatives.map((p) => ["Fits as well", place(p)]),
    ...naive,
  ];
}

function signalFacts({ freqHz, bandwidthHz, durationS }) {
  return [
    ["Frequency", freqHz && formatFrequency(freqHz, digitsFor(freqHz, (bandwidthHz ?? 100) / 100))],
    ["Bandwidth", bandwidthHz && formatFrequency(bandwidthHz, 3)],
    ["Duration", durationS && formatDuration(durationS)],
  ].filter(([, text]) => text);
}

function trustFacts(fix) {
  const trust = badge(fix.trust, { high: "good", corrected: "good", fair: "warn", low: "bad" }[fix.trust] ?? "muted");
  const method = ["Method", fix.method + (fix.layerM ? ", sky wave" : fix.ground ? ", ground wave" : "")];
  if (fix.cfd === undefined) return [["Trust", trust], method];
  return [
    ["Trust", trust, ` cfd ${formatProbability(fix.cfd)}`],
    ["Calibration", `${fix.sources.map((source) => source.id).join(", ")} (${fix.authenticated ? "" : "not "}authenticated)`],
    method,
  ];
}

function showFacts(frame, fix) {
  $("facts").replaceChildren(...[...placeFacts(frame, fix), ...trackFacts(fix), ...signalFacts(fix), ...trustFacts(fix)]
    .flatMap(([name, ...contents]) => [element("dt", {}, name), element("dd", {}, ...contents)]));
}

function showSensors(fix) {
  $("sensors-card").hidden = !fix.clocks && !fix.snrsDB;
  $("sensors-card").classList.toggle("unchecked", !fix.clocks);
  $("sensors-card").classList.toggle("no-snr", !fix.snrsDB);
  $("clocks").replaceChildren(...fix.sensors.map(({ id, trust, clock, reason, snrDB }) => {
    const row = element("tr", {}, textCell(id), numberCell(formatDB(snrDB), "snr"), textCell(badge(trust, TRUST_TONES[trust])));
    if (!clock) {
      row.append(element("td", { colSpan: 2, className: "reason" }, reason ?? ""));
      return row;
    }
    const drift = clock.drift ? `\n${formatDrift(clock.drift)}` : "";
    const digits = Math.min(digitsFor(clock.offsetS, clock.sigmaS), 7);
    row.append(numberCell(formatDuration(clock.offsetS, digits) + drift), numberCell(formatDuration(clock.sigmaS, 2)));
    return row;
  }));
}

// showPairs lists at most so many, and calls highlight with the pair under the pointer or the focus.
function showPairs(fix, most, highlight) {
  const optional = (value, format, column) => numberCell(value === null ? "–" : format(value), column);
  $("pairs-card").classList.toggle("unchecked", fix.pairs.every((pair) => pair.pValue === null));
  $("pairs").replaceChildren(...fix.pairs.slice(0, most).map((pair) => {
    const [enter, leave] = [() => highlight(pair), () => highlight(undefined)];
    const row = element("tr", { tabIndex: 0, onpointerenter: enter, onfocus: enter, onpointerleave: leave, onblur: leave },
      textCell(`${fix.sensors[pair.a].id} – ${fix.sensors[pair.b].id}`));
    if (pair.differenceM === null) {
      const why = ["", "ok"].includes(pair.sigmaOrStatus) ? "" : `: ${pair.sigmaOrStatus.replaceAll("_", " ")}`;
      row.append(element("td", { colSpan: 4, className: "reason" }, `not measured${why}`));
      return row;
    }
    const [delayS, sigmaS] = [pair.differenceM / fix.signalSpeed, pair.sigmaOrStatus];
    const delay = numberCell(formatDuration(delayS, sigmaS ? Math.min(digitsFor(delayS, sigmaS), 8) : 5));
    if (sigmaS) delay.append(element("small", {}, `± ${formatDuration(sigmaS, 2)}`));
    row.append(delay, element("td", { className: pair.weight ? "" : "bad" }, bar(pair.share), formatProbability(pair.weight)),
      optional(pair.pValue, formatProbability, "checked"), optional(pair.residualS, formatDuration));
    return row;
  }));
  if (fix.pairs.length <= most) return;
  $("pairs").append(element("tr", {}, element("td", { colSpan: 5, className: "reason" }, `Save this page to see all ${formatCount(fix.pairs.length)} pairs.`)));
}

// Of more clocks than this, only those out of step and the first few are charted.
const MOST_CLOCK_CHARTS = 12;

function showClockCharts(fixes, selected) {
  const known = fixes[selected].sensors.filter((sensor) => sensor.clock);
  const charted = known.toSorted((a, b) => (a.trust === "trusted") - (b.trust === "trusted")).slice(0, MOST_CLOCK_CHARTS);
  const ids = known.filter((sensor) => charted.includes(sensor)).map((sensor) => sensor.id);
  $("history").hidden = ids.length === 0;
  // Rows stay while the sensors do, so that a drag across a chart is not cut off.
  const rows = $("clock-charts");
  if (rows.dataset.ids !== JSON.stringify(ids)) {
    rows.dataset.ids = JSON.stringify(ids);
    rows.replaceChildren(...ids.flatMap((id) =>
      [element("h4", {}, id), element("canvas", { role: "img", ariaLabel: `Clock offset of ${id}` })]));
  }
  rows.querySelectorAll("canvas").forEach((canvas, i) => drawClock(canvas, fixes, ids[i], selected));
}

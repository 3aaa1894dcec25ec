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
const numberCell = (text) => element("td", { className: "number" }, text);

function bar(share, tone = "") {
  const filled = element("span", {});
  filled.style.width = `${100 * share}%`;
  return element("span", { className: `bar ${tone}` }, filled);
}

function showTotals({ total, counts, stretch, fixes }) {
  const names = { ok: "located", corrupt_system: "too corrupt to locate", no_fix: "without a fix" };
  const parts = Object.keys(names).filter((status) => counts[status])
    .map((status) => `${formatCount(counts[status])} ${names[status]}`);
  const thinned = stretch > 1 ? `. Shown: the most alarming of every ${formatCount(stretch)}` : "";
  const what = fixes.some((fix) => fix.emitter) ? "measurements" : "windows";
  if (total > 1) $("totals").textContent = `${formatCount(total)} ${what}: ${parts.join(", ")}${thinned}`;
}

function showVerdict(fix) {
  const [headline, ...rest] = fix.verdict;
  const isWarning = (sentence) => sentence.startsWith("Warning");
  const paragraphs = (sentences) => sentences.map((sentence) => element("p", {}, sentence));
  $("verdict").className = `card ${fix.tone}`;
  $("headline").textContent = headline;
  $("stamp").textContent = [`event ${fix.event}`, fix.emitter && `emitter ${fix.emitter}`, fix.band, fix.when].filter(Boolean).join(" · ");
  $("explanation").replaceChildren(...paragraphs(rest.filter((sentence) => !isWarning(sentence))));
  $("warnings").replaceChildren(...paragraphs(rest.filter(isWarning))); // where they cannot scroll out of sight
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

// placeFacts and trustFacts each give rows of a name and its contents.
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
  $("facts").replaceChildren(...[...placeFacts(frame, fix), ...trackFacts(fix), ...trustFacts(fix)]
    .flatMap(([name, ...contents]) => [element("dt", {}, name), element("dd", {}, ...contents)]));
}

function showClocks(fix) {
  $("clocks-card").hidden = !fix.clocks;
  $("clocks").replaceChildren(...fix.sensors.map(({ id, trust, clock, reason }) => {
    const row = element("tr", {}, textCell(id), textCell(badge(trust, TRUST_TONES[trust])));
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

// showPairs calls highlight with the pair under the pointer or the focus.
function showPairs(fix, highlight) {
  const optional = (value, format) => numberCell(value === null ? "–" : format(value));
  $("pairs").replaceChildren(...fix.pairs.map((pair) => {
    const [enter, leave] = [() => highlight(pair), () => highlight(undefined)];
    const weight = pair.differenceM === null ? ["not measured"] : [bar(pair.share), formatProbability(pair.weight)];
    return element("tr", { tabIndex: 0, onpointerenter: enter, onfocus: enter, onpointerleave: leave, onblur: leave },
      textCell(`${fix.sensors[pair.a].id} – ${fix.sensors[pair.b].id}`),
      element("td", { className: pair.weight ? "" : "bad" }, ...weight),
      optional(pair.pValue, formatProbability),
      optional(pair.residualS, formatDuration));
  }));
}

function showClockCharts(fixes, selected) {
  const ids = fixes[selected].sensors.filter((sensor) => sensor.clock).map((sensor) => sensor.id);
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

// showLegend lists what this run puts on the map. An entry that has a layer
// gets a checkbox, which sets layers and calls changed.
function showLegend(run, layers, changed) {
  const kinds = new Set(run.fixes.flatMap((fix) => markersOf(run.frame, fix).map((marker) => marker.kind)));
  const line = (share) => (pen) => pen.paint(polylines([[[0, 11], [22, 11]]]), hyperbolaStyle(share));
  const entries = Object.entries(SYMBOLS).filter(([kind]) => kinds.has(kind))
    .map(([kind, symbol]) => ({ ...symbol, layer: kind }));
  if (run.fixes.length > 1) entries.push({ name: "Track", layer: "track", draw: (pen, point) => pen.dots([point], 6, "fix", 0.65) });
  const sampled = run.fixes.some((fix) => fix.pairs.length > MOST_HYPERBOLAE) ? " (a sample)" : "";
  entries.push({ name: `Hyperbolae, by weight${sampled}`, layer: "hyperbolae", draw: line(1) });
  const ignored = (pair) => pair.share === 0 && pair.differenceM !== null;
  if (run.fixes.some((fix) => fix.pairs.some(ignored))) entries.push({ name: "No weight", draw: line(0) });

  $("legend").replaceChildren();
  for (const { name, layer, draw } of entries) {
    const onchange = (event) => {
      layers[layer] = event.target.checked;
      changed();
    };
    const box = layer in layers ? [element("input", { type: "checkbox", checked: layers[layer], onchange })] : [];
    const canvas = element("canvas", {});
    $("legend").append(element("label", {}, ...box, canvas, name));
    draw(new Pen(canvas), [11, 12]);
  }
}

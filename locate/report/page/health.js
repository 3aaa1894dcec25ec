// How each sensor is doing at the end of the run, and the alarms about clocks.

// RECEPTIONS name the letters of health.go: what a sensor gave a window.
const RECEPTIONS = {
  h: { name: "heard", tone: "good" },
  s: { name: "no signal", tone: "muted" },
  d: { name: "no data", tone: "bad" },
  "-": { name: "absent", tone: "none" },
};

// strip shows a sensor's latest windows as runs of colour, the newest at the right.
function strip(recent) {
  const runs = (recent.match(/(.)\1*/g) ?? []).map((letters) => {
    const part = element("span", { className: RECEPTIONS[letters[0]].tone, title: `${RECEPTIONS[letters[0]].name} in ${letters.length}` });
    part.style.flexGrow = letters.length;
    return part;
  });
  return element("span", { className: "strip", role: "img", ariaLabel: `heard in ${recent.split("h").length - 1} of ${recent.length}` }, ...runs);
}

function showHealth({ health = [], total, live, fixes }) {
  $("health-card").hidden = !health.length || (total < 2 && !live);
  $("health-card").classList.toggle("unchecked", !health.some((sensor) => sensor.clock));
  $("health-card").classList.toggle("no-snr", health.every((sensor) => sensor.snrDB === undefined));
  const now = (sensor) => sensor.recent.at(-1) ?? "-";
  const urgency = (sensor) => 2 * (now(sensor) === "d" || sensor.clock === "distrusted") + (now(sensor) !== "-");
  $("health-count").textContent = `${health.filter((sensor) => now(sensor) === "h").length} of ${health.length} heard in the latest window`;
  $("health").replaceChildren(...health.toSorted((a, b) => urgency(b) - urgency(a)).flatMap((sensor) => {
    const { name, tone } = RECEPTIONS[now(sensor)];
    const lastHeard = sensor.lastHeard ? `Last heard: ${shortTime(sensor.lastHeard, fixes.at(-1))}.` : total ? "Never heard." : "";
    const note = [now(sensor) !== "h" && lastHeard, now(sensor) !== "-" && sensor.note].filter(Boolean).join(" ");
    const row = element("tr", {}, textCell(sensor.id), textCell(badge(name, tone !== "none" ? tone : live && total ? "warn" : "muted")), textCell(strip(sensor.recent)),
      numberCell(formatDB(now(sensor) === "-" ? undefined : sensor.snrDB), "snr"),
      element("td", { className: "checked" }, sensor.clock ? badge(sensor.clock, TRUST_TONES[sensor.clock]) : "–"));
    return note ? [row, element("tr", { className: "note" }, element("td", { colSpan: 5, className: "reason" }, note))] : [row];
  }));
}

// showAlarms lists the newest first. A press on one calls choose with its window's ordinal.
function showAlarms({ alarms = [], standing = [], total, live, fixes }, choose) {
  $("alarms-card").hidden = !live && (total < 2 || !alarms.length);
  const checked = fixes.at(-1)?.cfd !== undefined;
  $("no-alarms").textContent = alarms.length ? "" : checked ? "None so far." : "None, but no calibration source has checked the clocks.";
  const text = JSON.stringify(alarms);
  if ($("alarms").dataset.shown !== text) { // or a press could fall between two updates
    $("alarms").dataset.shown = text;
    $("alarms").replaceChildren(...alarms.toReversed().map((alarm) => element("li", { className: alarm.tone },
      element("button", { onclick: () => choose(alarm.ordinal), title: `Show window ${alarm.event}` }, shortTime(alarm, fixes.at(-1))), alarm.text)));
  }
  if (!live) return;
  const [first, ...more] = standing;
  const banner = first ? `Clock alarm since ${shortTime(first, fixes.at(-1))}: ${first.text}${more.length ? ` And ${more.length} more.` : ""}` : "";
  $("alarm").className = first?.tone ?? "";
  if ($("alarm").textContent !== banner) $("alarm").textContent = banner; // a screen reader says each change
  document.title = (first ? "⚠ " : "") + document.title.replace("⚠ ", "");
}

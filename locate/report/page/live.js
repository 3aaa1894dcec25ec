// Keeps a served page up to date, by asking live.go for the windows that it lacks.

const POLL_MS = 400;
const PATIENCE_MS = 8000; // for the next byte of an answer
const QUIET_S = 15;
// After this much has been added, the page starts again from the server's bounded summary.
const MOST_ADDED_BYTES = 4 << 20;

class Feed {
  addedBytes = 0;
  lostSince = undefined;

  // The constructor takes the run so far, and a function to call when it has grown.
  constructor(run, grown) {
    Object.assign(this, { run, grown });
    document.body.classList.add("live");
    $("fix-card").before($("health-card"), $("alarms-card")); // beside the map, where they are seen first
    $("run").after($("pairs-card"));
    $("verdict").ariaLive = "off";
    setInterval(() => $("verdict").style.removeProperty("min-height"), 60e3); // or one long verdict would leave a gap for weeks
    this.showStatus();
    this.follow().catch((fault) => { // a page that has stopped must not go on saying "Live"
      this.fault = fault;
      this.showStatus();
      throw fault;
    });
  }

  async follow() {
    for (let busyMs = 0; ;) {
      await new Promise((resume) => setTimeout(resume, Math.max(POLL_MS, 3 * busyMs)));
      const update = await this.ask().catch(() => undefined);
      const start = performance.now();
      this.lostSince = update ? undefined : this.lostSince ?? Date.now();
      // Another run may have other code, and the coasts come only with the page.
      if (update && (update.live.run !== this.run.live.run || (update.earth && !this.run.earth))) return location.reload();
      if (update) this.take(update);
      this.showStatus();
      busyMs = performance.now() - start;
    }
  }

  // ask gives up when the answer stops coming, however long all of it takes.
  async ask() {
    const control = new AbortController();
    let timer, text = "";
    const wait = () => {
      clearTimeout(timer);
      timer = setTimeout(() => control.abort(), PATIENCE_MS);
    };
    try {
      wait();
      const from = this.addedBytes > MOST_ADDED_BYTES ? -1 : this.run.live.next;
      const response = await fetch(`windows?from=${from}`, { signal: control.signal });
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      for (let part; !(part = await reader.read()).done; wait()) text += part.value;
      const update = JSON.parse(text);
      this.addedBytes = update.live.whole ? 0 : this.addedBytes + (update.windows ? text.length : 0);
      return update;
    } finally {
      clearTimeout(timer);
    }
  }

  take(update) {
    this.run.live = update.live;
    if (!update.windows) return;
    extendRun(this.run, update);
    this.grown();
  }

  status() {
    const { ended, quietS, fixAgeS, next } = this.run.live;
    if (this.fault) return ["bad", `This page has stopped (${this.fault.message}). Reload it`];
    if (this.lostSince) return ["bad", `No connection to locate for ${formatAge((Date.now() - this.lostSince) / 1000)}. Trying again`];
    if (ended) return ["muted", "The input has ended"];
    if (quietS > QUIET_S) return ["warn", `No input for ${formatAge(quietS)}`];
    if (fixAgeS > QUIET_S) return ["warn", `Input is coming, but no new window for ${formatAge(fixAgeS)}`];
    return next ? ["good", "Live"] : ["muted", "Waiting for input"];
  }

  showStatus() {
    const [tone, text] = this.status();
    Object.assign($("status"), { className: `badge ${tone}`, textContent: text });
    document.body.classList.toggle("stale", tone === "bad" || tone === "warn");
  }
}

// Numbers as people read them.

const minus = (text) => text.replace("-", "−");

// scaled writes value in the largest of units, [size, name], that it reaches.
function scaled(value, units, digits) {
  const rounded = Number(value.toPrecision(digits));
  const [size, name] = units.find(([size]) => Math.abs(rounded) >= size) ?? units.at(-1);
  return `${minus(String(Number((rounded / size).toPrecision(digits))))} ${name}`;
}

function formatLength(metres, digits = 3) {
  return scaled(metres, [[1e3, "km"], [1, "m"]], digits);
}

function formatDuration(seconds, digits = 3) {
  if (Math.abs(seconds) < 1e-13) return "0";
  return scaled(seconds, [[1, "s"], [1e-3, "ms"], [1e-6, "µs"], [1e-9, "ns"]], digits);
}

// digitsFor gives the significant digits that show value down to resolution.
function digitsFor(value, resolution) {
  const decade = (v) => Math.floor(Math.log10(Math.abs(v)));
  return value && resolution ? clamp(decade(value) - decade(resolution) + 1, 1, 12) : 3;
}

// decimalsFor gives the decimals that tell multiples of step apart.
const decimalsFor = (step) => clamp(Math.ceil(-Math.log10(step) - 1e-9), 0, 9);

function formatProbability(p) {
  if (p === 0) return "0";
  return p >= 0.001 ? p.toFixed(p >= 0.01 ? 2 : 3) : minus(p.toExponential(0));
}

function formatDrift(sPerS) {
  return Math.abs(sPerS) < 1e-7 ? `${formatDuration(sPerS, 2)}/s` : `${minus((sPerS * 1e6).toPrecision(3))} ppm`;
}

const formatDB = (dB) => (typeof dB === "number" ? `${minus(dB.toFixed(1))} dB` : "–");

function formatFrequency(hertz, digits) {
  return scaled(hertz, [[1e9, "GHz"], [1e6, "MHz"], [1e3, "kHz"], [1, "Hz"]], digits);
}

function formatAge(seconds) {
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

// shortTime names a window by its time of day in UTC, with the date unless that is the one of today.
function shortTime({ time, elapsedS, event }, today) {
  if (!time) return elapsedS ? `${elapsedS.toFixed(1)} s` : `window ${event}`;
  return (time.slice(0, 10) === today?.time?.slice(0, 10) ? "" : `${time.slice(0, 10)} `) + time.slice(11, 19);
}

const formatCount = (n) => n.toLocaleString("en-US");

// roundStep returns the smallest of 1, 2, 5, 10, … that is at least least.
function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find((m) => m * decade >= least * (1 - 1e-9));
}

// multiples lists the multiples of step from low to high.
function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

// extent returns the least and greatest of values, however many they are.
function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return [low, high];
}

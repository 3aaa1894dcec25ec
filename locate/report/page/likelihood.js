// Shades how well each place explains a window, by the equations of locate.Likelihood.
// A place's deviance is −2 ln(L/Lmax), which for the true place is χ² with two degrees of freedom.

// Each band holds the transmitter with its probability, and is darker than the next.
const BANDS = [[0.5, 0.56], [0.95, 0.32], [0.999, 0.12]]
  .map(([probability, alpha]) => ({ probability, alpha, sigmas: Math.sqrt(-2 * Math.log(1 - probability)) }));

// Beyond this deviance nothing is shaded, with room for a coarse estimate of it.
const HOPELESS_DEVIANCE = 40;
const BLOCK_PIXELS = 16;
const LOWEST_LAYER_M = 60e3;

// ArrivalLikelihood is that of a single window's times of arrival.
class ArrivalLikelihood {
  constructor(frame, fix) {
    Object.assign(this, fix.likelihood, { frame, paths: new Paths(frame, fix) });
    this.spanM = 4 * extent(this.paths.sensors.map((sensor) => chord(sensor, this.paths.sensors[0])))[1]; // generously
    this.hypotheses = this.hypotheses.map(({ odds, place, heightM, arrivals }) => {
      const rows = arrivals.map(([sensor, group, residualM, sigmaM]) =>
        ({ sensor, group, sigmaM, rangeM: residualM + this.paths.length(this.paths.locus(place, heightM), sensor, heightM) }));
      // The paper's weights put the fix near the peak, and not exactly on it.
      const reachM = 3 * extent(rows.map((row) => row.sigmaM))[0];
      const least = this.chi2(rows, [place, frame.moved(place, reachM, 0), frame.moved(place, 0, reachM)], heightM, 0);
      const others = this.priorSigmaM === null ? fix.alternatives.map((p) => p[2]) : [];
      return { rows, odds, least, heightsM: [heightM, ...others] };
    });
  }

  // deviance is that of the best place within about a step of the first of cell. The
  // other two are that step east and north. So a ridge narrower than a pixel still shows.
  deviance(cell) {
    const { frame } = this;
    const stepM = groundM(frame, cell[0], cell[1]);
    if (chord(frame.locus(cell[0], this.centre[2]), frame.locus(this.centre, this.centre[2])) > this.limitM + 2 * stepM) return Infinity;
    let likelihood = 0;
    for (const { rows, odds, least, heightsM } of this.hypotheses) {
      likelihood += odds * Math.exp((least - Math.min(...heightsM.map((heightM) => this.chi2(rows, cell, heightM, stepM)))) / 2);
    }
    return -2 * Math.log(likelihood);
  }

  // chi2 is the least over the height, by Gauss-Newton from heightM.
  chi2(rows, cell, heightM, stepM) {
    for (let tries = 8; ; tries--) {
      const { chi2, riseM, straight } = this.linearFit(rows, cell, heightM, stepM);
      if (straight || !tries) return chi2;
      heightM = Math.max(heightM + riseM, this.paths.hops ? LOWEST_LAYER_M : -Infinity);
    }
  }

  // linearFit solves for a move east and north, in steps, and a rise in metres.
  linearFit(rows, [here, east, north], heightM, stepM) {
    const { paths, priorSigmaM } = this;
    const [at, atEast, atNorth] = [paths.locus(here, heightM), paths.locus(east, heightM), paths.locus(north, heightM)];
    const liftM = rows[0].sigmaM, above = priorSigmaM === 0 ? undefined : paths.locus(here, heightM + liftM);
    const fit = new Normal3();
    let nearestM = Infinity, leastVariance = Infinity;
    rows.forEach(({ sensor, group, rangeM, sigmaM }, i) => {
      const pathM = paths.length(at, sensor, heightM);
      // A wavefront bends across the cell. Seen from afar, most of that is the same for all sensors.
      const bendM = Math.min(stepM, stepM ** 2 / pathM) * Math.min(1, this.spanM / pathM) || 0;
      const variance = sigmaM ** 2 + bendM ** 2;
      fit.addArrival(group !== rows[i - 1]?.group, 1 / variance, paths.length(atEast, sensor, heightM) - pathM, paths.length(atNorth, sensor, heightM) - pathM,
        above ? (paths.length(above, sensor, heightM + liftM) - pathM) / liftM : 0, rangeM - pathM);
      nearestM = Math.min(nearestM, pathM + sigmaM);
      leastVariance = Math.min(leastVariance, variance);
    });
    fit.add(1, 1, 0, 0, 0);
    fit.add(1, 0, 1, 0, 0);
    fit.add(1 / nearestM ** 2, 0, 0, 1, 0); // damps the rise
    if (priorSigmaM) fit.add(1 / priorSigmaM ** 2, 0, 0, 1, this.priorM - heightM);
    const { chi2, third: riseM } = fit.solve();
    return { chi2, riseM, straight: riseM ** 2 / nearestM < 0.2 * Math.sqrt(leastVariance * Math.max(1, chi2 - HOPELESS_DEVIANCE)) };
  }
}

// Normal3 is least squares in three unknowns, x, y and z, with residuals r.
class Normal3 {
  xx = 0; xy = 0; xz = 0; xr = 0; yy = 0; yz = 0; yr = 0; zz = 0; zr = 0; rr = 0;
  weight = 0; x = 0; y = 0; z = 0; r = 0; // of the current group, and its means

  add(w, x, y, z, r) {
    this.xx += w * x * x; this.xy += w * x * y; this.xz += w * x * z; this.xr += w * x * r;
    this.yy += w * y * y; this.yz += w * y * z; this.yr += w * y * r;
    this.zz += w * z * z; this.zr += w * z * r; this.rr += w * r * r;
  }

  // addArrival takes off the group's weighted mean, which is its time of emission (West's update).
  addArrival(opensGroup, w, x, y, z, r) {
    if (opensGroup) this.weight = 0;
    const share = w / (this.weight + w);
    const dx = x - this.x, dy = y - this.y, dz = z - this.z, dr = r - this.r;
    this.add(this.weight * share, dx, dy, dz, dr);
    this.weight += w; this.x += share * dx; this.y += share * dy; this.z += share * dz; this.r += share * dr;
  }

  // solve eliminates x and then y.
  solve() {
    const { xx, xy, xz, xr } = this;
    const yy = this.yy - xy * xy / xx, yz = this.yz - xy * xz / xx, yr = this.yr - xy * xr / xx;
    const zz = this.zz - xz * xz / xx - yz * yz / yy, zr = this.zr - xz * xr / xx - yz * yr / yy;
    return { chi2: this.rr - xr * xr / xx - yr * yr / yy - zr * zr / zz, third: zr / zz };
  }
}

// NormalLikelihood is that of a fix from a track, whose filter keeps a covariance.
class NormalLikelihood {
  constructor(frame, fix) { Object.assign(this, { frame, fix, origin: frame.project(fix.position) }); }

  deviance([here, stepEast]) {
    const { frame, fix, origin } = this;
    const [plane, blur] = [frame.project(here), groundM(frame, here, stepEast) ** 2];
    const [x, y] = [0, 1].map((axis) => (plane[axis] - origin[axis]) * frame.metresPerUnit(fix.position));
    const [east, north, between] = [fix.covariance[0] + blur, fix.covariance[1] + blur, fix.covariance[2]];
    return (north * x * x - 2 * between * x * y + east * y * y) / (east * north - between ** 2);
  }
}

function likelihoodOf(frame, fix) {
  if (fix.likelihood) return new ArrivalLikelihood(frame, fix);
  return fix.position && fix.covariance ? new NormalLikelihood(frame, fix) : undefined;
}

// drawLikelihood finds the blocks of the view that may hold some, and shades those.
function drawLikelihood(pen, view, fix) {
  const likelihood = likelihoodOf(view.frame, fix);
  if (!likelihood || !pen.width || !pen.height) return;
  const devianceAt = (x, y, step) => likelihood.deviance([view.positionAt([x, y]), view.positionAt([x + step, y]), view.positionAt([x, y - step])]);
  const step = fix.sensors.length > 10 ? 8 : 4; // pixels between the nodes that are evaluated
  const nodes = new Map();
  const sigmasAt = (x, y) => {
    const key = x * 65536 + y;
    if (!nodes.has(key)) nodes.set(key, Math.sqrt(clamp(devianceAt(x, y, step / 4), 0, 1e3)));
    return nodes.get(key);
  };
  const image = new ImageData(pen.width, pen.height);
  const colour = [1, 3, 5].map((at) => parseInt(pen.colour("fix").slice(at, at + 2), 16));
  for (let top = 0; top < pen.height; top += BLOCK_PIXELS) {
    for (let left = 0; left < pen.width; left += BLOCK_PIXELS) {
      if (!(devianceAt(left + BLOCK_PIXELS / 2, top + BLOCK_PIXELS / 2, BLOCK_PIXELS / 2) < HOPELESS_DEVIANCE)) continue;
      for (let y = top; y < top + BLOCK_PIXELS; y += step) {
        for (let x = left; x < left + BLOCK_PIXELS; x += step) {
          shadeCell(image, colour, [x, y], step, [sigmasAt(x, y), sigmasAt(x + step, y), sigmasAt(x, y + step), sigmasAt(x + step, y + step)]);
        }
      }
    }
  }
  const layer = new OffscreenCanvas(pen.width, pen.height);
  layer.getContext("2d").putImageData(image, 0, 0);
  pen.context.drawImage(layer, 0, 0);
  pen.marks.add("likelihood");
}

// shadeCell interpolates between the corners of a square, and softens each band's edge over a pixel.
function shadeCell({ data, width, height }, [red, green, blue], [left, top], size, [nw, ne, sw, se]) {
  const perPixel = Math.max(Math.hypot(ne + se - nw - sw, sw + se - nw - ne) / (2 * size), 1e-6);
  for (let y = top; y < Math.min(top + size, height); y++) {
    const down = (y + 0.5 - top) / size, west = nw + down * (sw - nw), east = ne + down * (se - ne);
    for (let x = left; x < Math.min(left + size, width); x++) {
      const sigmas = west + ((x + 0.5 - left) / size) * (east - west), at = 4 * (y * width + x);
      let alpha = 0;
      for (let i = BANDS.length - 1; i >= 0; i--) {
        alpha += (BANDS[i].alpha - alpha) * clamp(0.5 + (BANDS[i].sigmas - sigmas) / perPixel, 0, 1);
      }
      data[at] = red; data[at + 1] = green; data[at + 2] = blue; data[at + 3] = 255 * alpha;
    }
  }
}

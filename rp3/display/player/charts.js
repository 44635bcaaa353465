/** The charts that several scenes share. Exact values are drawn in the page's ink, and simulated ones in colour. */

import { COLOURS, countUpTo, ORANGE, short } from "./pen.js";

/** @typedef {import("./pen.js").Pen} Pen */
/** @typedef {import("./pen.js").Box} Box */
/** @typedef {import("./pen.js").Point} Point */

/** @param {Pen} pen @param {Box} box @param {string} title */
function chartFrame(pen, { x, y, width, height }, title) {
  pen.line([[x, y], [x, y + height], [x + width, y + height]], { alpha: 0.5 });
  pen.text(title, x, y - 12, { align: "left", most: width });
}

/**
 * Places for labels near these heights, each at least `gap` from the next. They move up from `floor` to make room.
 * @param {number[]} heights @param {number} gap @param {number} floor
 */
function apart(heights, gap, floor) {
  const placed = [...heights];
  const lowestFirst = [...heights.keys()].sort((j, k) => heights[k] - heights[j]);
  for (const k of lowestFirst) {
    placed[k] = Math.min(heights[k], floor);
    floor = placed[k] - gap;
  }
  return placed;
}

/**
 * Staircases that are traced up to time t, in a window that moves along.
 * @param {Pen} pen @param {Box} box @param {number} t
 * @param {{title: string, times: number[], series: number[][], span: number, ticks?: string[], names?: string[]}} chart
 */
export function trace(pen, box, t, { title, times, series, span, ticks, names }) {
  const begin = Math.max(t - span, 0);
  const top = Math.max(1, (ticks?.length ?? 0) - 1, ...series.map((values) => Math.max(...values)));
  /** @type {(time: number, value: number) => Point} */
  const at = (time, value) => [box.x + box.width * (time - begin) / span, box.y + (box.height - 4) * (1 - value / top)];
  chartFrame(pen, box, title);
  const first = countUpTo(times, begin) - 1, last = countUpTo(times, t) - 1;
  series.forEach((values, line) => {
    const points = [at(begin, values[first])];
    for (let k = first + 1; k <= last; k++) points.push(at(times[k], values[k - 1]), at(times[k], values[k]));
    points.push(at(t, values[last]));
    const colour = names ? COLOURS[line % COLOURS.length] : ORANGE;
    pen.line(points, { colour, width: 1.5 });
    pen.disc(at(t, values[last]), 3, { colour });
  });
  if (names) {
    const heights = apart(series.map((values) => at(t, values[last])[1]), 12, box.y + box.height - 4);
    names.forEach((name, line) => {
      const colour = COLOURS[line % COLOURS.length];
      pen.text(name, at(t, 0)[0] + 7, heights[line], { align: "left", colour, most: 50 });
    });
  }
  for (let value = 0; value <= top; value += top > 7 ? top : 1) {
    pen.text(ticks?.[value] ?? String(value), box.x - 5, at(0, value)[1], { align: "right", size: 11, most: 44 });
  }
  pen.text(short(begin), box.x, box.y + box.height + 11, { size: 11 });
  pen.text("time", box.x + box.width / 2, box.y + box.height + 11, { size: 11 });
  pen.text(short(begin + span), box.x + box.width, box.y + box.height + 11, { size: 11 });
}

/**
 * A bar for each simulated value, with a line across it at the exact one.
 * @param {Pen} pen @param {Box} box
 * @param {{title: string, names: string[], values: number[], exact: number[] | null, top: number}} chart
 */
export function bars(pen, box, { title, names, values, exact, top }) {
  chartFrame(pen, box, exact ? `${title} (lines: exact)` : title);
  const each = box.width / names.length, base = box.y + box.height;
  const tall = (/** @type {number} */ value) => box.height * Math.min(value / top, 1);
  names.forEach((name, k) => {
    const x = box.x + k * each;
    pen.block(x + 0.2 * each, base - tall(values[k]), 0.6 * each, tall(values[k]), ORANGE, 0.85);
    if (exact) {
      pen.line([[x + 0.08 * each, base - tall(exact[k])], [x + 0.92 * each, base - tall(exact[k])]], { width: 2.2 });
    }
    if (each > 16 || k % 2 === 0) pen.text(name, x + each / 2, base + 11, { size: 11, most: Math.max(each - 2, 20) });
  });
  pen.text(short(top), box.x - 5, box.y, { align: "right", size: 11 });
  pen.text("0", box.x - 5, base, { align: "right", size: 11 });
}

/** The average so far of a staircase that takes `values[k]` from `times[k]` on. */
export class RunningMean {
  /** @param {number[]} times @param {number[]} values */
  constructor(times, values) {
    this.times = times;
    this.values = values;
    this.areas = [0];
    for (let k = 1; k < times.length; k++) {
      this.areas.push(this.areas[k - 1] + values[k - 1] * (times[k] - times[k - 1]));
    }
  }

  /** @param {number} t */
  at(t) {
    const k = countUpTo(this.times, t) - 1;
    return t > 0 ? (this.areas[k] + this.values[k] * (t - this.times[k])) / t : 0;
  }
}

/**
 * A running mean, drawn up to time t, with the exact value that it should approach.
 * @param {Pen} pen @param {Box} box @param {number} t
 * @param {{title: string, mean: RunningMean, end: number, exact: number | null}} chart
 */
export function approach(pen, box, t, { title, mean, end, exact }) {
  const samples = Array.from({ length: 200 }, (_, k) => end * (k + 1) / 200);
  const top = 1.15 * Math.max(exact ?? 0, 1e-9, ...samples.map((time) => mean.at(time)));
  /** @type {(time: number, value: number) => Point} */
  const at = (time, value) => [box.x + box.width * time / end, box.y + box.height * (1 - Math.min(value / top, 1))];
  chartFrame(pen, box, `${title}: ${short(mean.at(t))}` + (exact === null ? "" : ` (exact: ${short(exact)})`));
  if (exact !== null) pen.line([at(0, exact), at(end, exact)], { width: 2.2 });
  const upToNow = [0, ...samples.filter((time) => time < t), t];
  pen.line(upToNow.map((time) => at(time, mean.at(time))), { colour: ORANGE, width: 1.6 });
  pen.text(short(top), box.x - 5, box.y, { align: "right", size: 11 });
  pen.text("0", box.x - 5, box.y + box.height, { align: "right", size: 11 });
  pen.text("time", box.x + box.width / 2, box.y + box.height + 11, { size: 11 });
  pen.text(short(end), box.x + box.width, box.y + box.height + 11, { size: 11 });
}

/**
 * Points in a box, from those of a diagram whose neighbours are about 1 apart, and the length of that 1.
 * @param {Point[]} places @param {Box} box @param {number} most
 */
export function fitted(places, box, most) {
  const xs = places.map(([x]) => x), ys = places.map(([, y]) => y);
  const [left, right, low, high] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  const down = Math.min(most, box.height / (high - low));
  const across = Math.min(most, box.width / (right - left));
  /** @type {Point[]} */
  const points = places.map(([x, y]) => [
    box.x + box.width / 2 + across * (x - (left + right) / 2),
    box.y + box.height / 2 - down * (y - (low + high) / 2),
  ]);
  return { points, unit: Math.min(across, down) };
}

/**
 * The curve of an arrow between two circles, bent to its own left, and a place for its label.
 * @param {Point} from @param {Point} to @param {number} radius @param {number} bend
 * @returns {{points: Point[], label: Point}}
 */
export function curve([x0, y0], [x1, y1], radius, bend) {
  const length = Math.hypot(x1 - x0, y1 - y0);
  /** @type {Point[]} */
  let points = [];
  if (length === 0) { // a loop
    for (let k = 0; k <= 20; k++) {
      points.push([x0 + 11 * Math.sin(0.8 + k * 0.235), y0 - radius - 7 + 11 * Math.cos(0.8 + k * 0.235)]);
    }
    return { points, label: [x0, y0 - radius - 26] };
  }
  const leftX = (y1 - y0) / length, leftY = (x0 - x1) / length;
  /** @type {(along: number, aside: number) => Point} */
  const at = (along, aside) => [x0 + along * (x1 - x0) + aside * leftX, y0 + along * (y1 - y0) + aside * leftY];
  for (let k = 0; k <= 60; k++) points.push(at(k / 60, 4 * bend * k / 60 * (1 - k / 60)));
  const clear = points.filter(([x, y]) =>
    Math.min(Math.hypot(x - x0, y - y0), Math.hypot(x - x1, y - y1)) > radius + 2
  );
  points = clear.length > 1 ? clear : points;
  return { points, label: at(0.5, bend + 9 + 8 * Math.abs(leftX)) };
}

// Draws panels of bars and lines over one horizontal axis, as SVG in the colours of the style sheet.

/** @import { Panel, Plot, Range, Series } from "../types.js" */
import { shaded, shape } from "../dom.js";
import { multiples, roundStep } from "./ticks.js";

// In pixels.
const [RIGHT, BOTTOM, STRIP, PANEL_GAP, TITLE] = [10, 36, 18, 18, 22];
const [LETTER, X_TICK_ROOM, Y_TICK_ROOM, LEAST_GAPPED_BAR] = [7.5, 85, 30, 8];

/**
 * @typedef {object} Frame
 * @property {Plot} plot
 * @property {Range} range What is in view.
 * @property {number[]} steps The places in `plot.xs` that it holds.
 * @property {(x: number) => number} across The pixel of a position, or of the nearest one in view.
 */

/**
 * @param {Range} from
 * @param {Range} to
 */
export function scale([low, high], [first, last]) {
  return (/** @type {number} */ value) => first + ((value - low) / (high - low || 1)) * (last - first);
}

/**
 * @param {Plot} plot
 * @returns {Range}
 */
export function extent({ xs, barWidth }) {
  return [xs[0] ?? 0, (xs.at(-1) ?? 0) + barWidth];
}

/**
 * Returns the shapes, and the first and last pixel of the range.
 * @param {Plot} plot
 * @param {Range} range
 * @param {number} width
 * @param {number} height
 */
export function drawPlot(plot, range, width, height) {
  const steps = plot.xs.flatMap((x, at) => (x + plot.barWidth >= range[0] && x <= range[1] ? [at] : []));
  const top = plot.incidents ? STRIP : 6;
  const room = height - top - BOTTOM - PANEL_GAP * (plot.panels.length - 1);
  let next = top;
  const panels = plot.panels.map((panel) => {
    /** @type {Range} */
    const rows = [next + panel.share * room, next];
    next = rows[0] + PANEL_GAP;
    return { panel, rows, ...valueAxis(panel, steps, panel.share * room) };
  });
  const letters = panels.flatMap(({ panel, ticks }) => ticks.map((tick) => panel.tick(tick).length));
  /** @type {Range} */
  const columns = [TITLE + LETTER * Math.max(1, ...letters) + 6, width - RIGHT];
  const toPixel = scale(range, columns);
  const across = (/** @type {number} */ x) => toPixel(Math.max(range[0], Math.min(range[1], x)));
  const frame = { plot, range, steps, across };
  const shapes = [
    ...bands(frame, top, height - BOTTOM),
    ...panels.flatMap(({ panel, rows, values, ticks }) => {
      const up = scale(values, rows);
      return [grid(panel, ticks, up, columns, rows), ...marks(panel, frame, up)];
    }),
    ...strip(frame),
    ...xLabels(frame, width, height - BOTTOM),
  ];
  return { shapes, columns };
}

/**
 * Where each of a panel's series begins and ends at one step. Bars stand on those before them.
 * @param {Series[]} series
 * @param {number} step
 * @returns {Range[]}
 */
function stack(series, step) {
  let sum = 0;
  return series.map(({ form, values }) => {
    const value = values[step] ?? 0;
    return form === "bars" ? [sum, (sum += value)] : [0, value];
  });
}

/**
 * @param {Panel} panel
 * @param {number[]} steps
 * @param {number} height
 */
function valueAxis({ series, leastStep, highest }, steps, height) {
  const ends = steps.flatMap((step) => stack(series, step).map(([, end]) => end)).filter(Number.isFinite);
  const [low, high] = [Math.min(0, ...ends), highest ?? Math.max(leastStep, ...ends)];
  const spare = (high - low) / 20;
  /** @type {Range} */
  const values = [low < 0 ? low - spare : 0, high + spare];
  const step = roundStep(Math.max(leastStep, (high - low) / Math.max(2, height / Y_TICK_ROOM)));
  return { values, ticks: multiples(values, step) };
}

/**
 * @param {Panel} panel
 * @param {number[]} ticks
 * @param {(value: number) => number} up
 * @param {Range} columns
 * @param {Range} rows
 */
function grid({ title, tick }, ticks, up, [left, right], [bottom, top]) {
  const lines = ticks.flatMap((value) => [
    shape("line", { class: "grid", x1: left, x2: right, y1: up(value), y2: up(value) }),
    shape("text", { x: left - 6, y: up(value) + 4, "text-anchor": "end" }, tick(value)),
  ]);
  const turned = { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" };
  return shape("g", {}, shape("text", turned, title), ...lines);
}

/**
 * @param {Panel} panel
 * @param {Frame} frame
 * @param {(value: number) => number} up
 */
function marks({ series }, { plot: { xs, barWidth }, steps, across }, up) {
  const stacks = steps.map((step) => stack(series, step));
  return series.map(({ form, values, shade, thickness = 1.5 }, place) => {
    const bar = (/** @type {number} */ step, /** @type {number} */ index) => {
      const [[low, high], start] = [stacks[index]?.[place] ?? [0, 0], xs[step] ?? 0];
      const [left, right] = [across(start), across(start + barWidth)];
      const gap = right - left >= LEAST_GAPPED_BAR ? 1 : 0;
      return high > low ? `M${left} ${up(low)}V${up(high)}H${right - gap}V${up(low)}Z` : "";
    };
    if (form === "bars") return shaded(shade, shape("path", { class: "bars", d: steps.map(bar).join("") }));
    const runs = unbroken(steps.filter((step) => typeof values[step] === "number"));
    const point = (/** @type {number} */ step) => `${across(xs[step] ?? 0)} ${up(values[step] ?? 0)}`;
    // The step of no length makes a dot of a lone point.
    const line = (/** @type {number[]} */ run) => `M${run.map(point).join("L")}h0`;
    const area = (/** @type {number[]} */ run) => `${line(run)}V${up(0)}H${across(xs[run[0] ?? 0] ?? 0)}Z`;
    const below = form === "area" ? [shape("path", { class: "area", d: runs.map(area).join("") })] : [];
    const stroke = shape("path", { class: "line", "stroke-width": thickness, d: runs.map(line).join("") });
    return shaded(shade, shape("g", {}, ...below, stroke));
  });
}

/**
 * Splits rising whole numbers wherever one is missing.
 * @param {number[]} steps
 */
function unbroken(steps) {
  const starts = steps.flatMap((step, at) => (steps[at - 1] === step - 1 ? [] : [at]));
  return starts.map((start, at) => steps.slice(start, starts[at + 1]));
}

/**
 * @param {Frame} frame
 * @param {Range[]} spans
 */
function inView({ range, across }, spans) {
  const shown = spans.filter(([start, end]) => end >= range[0] && start <= range[1]);
  return shown.map(([start, end]) => ({ x: across(start), width: Math.max(2, across(end) - across(start)) }));
}

/**
 * @param {Frame} frame
 * @param {number} top
 * @param {number} bottom
 */
function bands(frame, top, bottom) {
  const rows = { y: top, height: bottom - top };
  return inView(frame, frame.plot.bands ?? []).map((span) => shape("rect", { class: "band", ...span, ...rows }));
}

/** @param {Frame} frame */
function strip(frame) {
  return inView(frame, frame.plot.incidents ?? []).flatMap((span) => [
    shape("rect", { class: "lifetime", ...span, y: 3, height: 5 }),
    shape("path", { class: "onset", d: `M${span.x - 5} 1h10l-5 10Z` }),
  ]);
}

/**
 * @param {Frame} frame
 * @param {number} width
 * @param {number} bottom
 */
function xLabels({ plot, range, across }, width, bottom) {
  const most = Math.max(2, Math.floor((across(range[1]) - across(range[0])) / X_TICK_ROOM));
  return plot.ticks(range, most).flatMap(({ at, lines }) => [
    shape("line", { class: "grid", x1: across(at), x2: across(at), y1: bottom, y2: bottom + 4 }),
    ...lines.map((line, row) => {
      const x = Math.min(across(at), width - (LETTER * line.length) / 2);
      return shape("text", { x, y: bottom + 17 + 14 * row, "text-anchor": "middle" }, line);
    }),
  ]);
}

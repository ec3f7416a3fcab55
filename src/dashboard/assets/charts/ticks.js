// Round values and times for a chart's axes.

/** @import { Range, Tick } from "../types.js" */

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const CLOCK_STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((times) => [times * SECOND, times * MINUTE]),
  ...[1, 2, 3, 6, 12].map((times) => times * HOUR),
  ...[1, 2, 4, 7, 14, 21].map((times) => times * DAY),
].sort((a, b) => a - b);
const MONTH_STEPS = [1, 2, 3, 6];
const MONTH = 30.44 * DAY;

/**
 * The least of 1, 2, 5, 10, 20 and so on that is no less than `least`.
 * @param {number} least
 */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((times) => times * power >= least) ?? 10);
}

/**
 * @param {Range} range
 * @param {number} step
 */
export function multiples([low, high], step) {
  const first = Math.ceil(low / step);
  // Adding zero turns -0 into 0.
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step + 0);
}

/**
 * @param {number} millis
 * @param {Intl.DateTimeFormatOptions} parts
 */
function written(millis, parts) {
  return new Date(millis).toLocaleString("en", { timeZone: "UTC", hourCycle: "h23", ...parts });
}

/**
 * Each has a second line, with its date or its year, where that differs from the one before.
 * @param {Range} range
 * @param {number} most
 * @returns {Tick[]}
 */
export function timeTicks(range, most) {
  const least = (range[1] - range[0]) / most;
  const step = CLOCK_STEPS.find((step) => step >= least);
  const times = step ? multiples(range, step) : monthStarts(range, least / MONTH);
  const lines = (/** @type {number} */ at) => {
    if (!step || step >= DAY) return [written(at, { month: "short", day: step ? "numeric" : undefined }), year(at)];
    const clock = written(at, { hour: "2-digit", minute: "2-digit", second: step < MINUTE ? "2-digit" : undefined });
    return [clock, written(at, { dateStyle: "medium" })];
  };
  return withoutRepeats(times.map((at) => ({ at, lines: lines(at) })));
}

/** @param {Tick[]} ticks */
export function withoutRepeats(ticks) {
  const isRepeat = (/** @type {number} */ index) => ticks[index]?.lines[1] === ticks[index - 1]?.lines[1];
  return ticks.map(({ at, lines }, index) => ({ at, lines: isRepeat(index) ? lines.slice(0, 1) : lines }));
}

/** @param {number} millis */
function year(millis) {
  return written(millis, { year: "numeric" });
}

/**
 * @param {Range} range
 * @param {number} leastMonths
 */
function monthStarts([start, end], leastMonths) {
  const step = MONTH_STEPS.find((step) => step >= leastMonths) ?? 12 * roundStep(Math.max(1, leastMonths / 12));
  const months = multiples([start / MONTH - 1, end / MONTH + 1], step);
  return months.map((month) => Date.UTC(1970, month)).filter((at) => at >= start && at <= end);
}

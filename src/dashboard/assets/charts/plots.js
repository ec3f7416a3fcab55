// What each chart shows.

/** @import { Bar, Heading, MarketEvidence, Plot, Point, Profile, Range, Series, WebEvidence } from "../types.js" */
import { multiples, timeTicks, withoutRepeats } from "./ticks.js";
import { NOUNS, capitalised, count, duration, moment, printable } from "../words.js";

/** In usual steps between windows. A long weekend is still no gap in daily bars. */
const LONGEST_STEP = 5;

const OVER_TIME = { ticks: timeTicks, nameOf: (/** @type {number} */ at) => moment(new Date(at).toISOString()) };
const COUNTS = { leastStep: 1, exact: count, tick: new Intl.NumberFormat("en", { notation: "compact" }).format };

/**
 * Adds empty points around each stretch without windows, so that no line is drawn across it.
 * @param {Point[]} points
 * @returns {Point[]}
 */
function withGaps(points) {
  const steps = points.map(({ time }, at) => Date.parse(points[at + 1]?.time ?? time) - Date.parse(time));
  const usual = steps.slice(0, -1).sort((a, b) => a - b)[Math.floor(steps.length / 2)] ?? Infinity;
  const empty = (/** @type {number} */ millis) => {
    return { time: new Date(millis).toISOString(), columns: 0, dps: null, rps: null, gps: null };
  };
  return points.flatMap((point, at) => {
    const [start, step] = [Date.parse(point.time), steps[at] ?? 0];
    return step > LONGEST_STEP * usual ? [point, empty(start + usual), empty(start + step - usual)] : [point];
  });
}

/**
 * @param {Heading} incident
 * @returns {Range}
 */
function lifetime({ open, window }) {
  return [Date.parse(window.start), open ? Infinity : Date.parse(window.end)];
}

/**
 * @param {Point[]} windows
 * @param {Heading[]} incidents
 * @param {Profile} profile
 * @param {string} key
 * @returns {Plot}
 */
export function history(windows, incidents, profile, key) {
  const points = withGaps(windows);
  const methods = /** @type {const} */ ([
    ["gps", "Tightest group (gPS)", "inverse"],
    ["rps", "A sample (rPS)", "third"],
    ["dps", "All (dPS)", "text"],
  ]);
  /** @type {Series[]} */
  const scores = methods
    .filter(([method]) => points.some((point) => point[method] !== null))
    .map(([method, name, shade]) => ({ name, shade, form: "line", values: points.map((point) => point[method]) }));
  const title = capitalised(NOUNS[profile].columns);
  const values = points.map((point) => point.columns);
  const ofScores = { leastStep: 0.5, highest: 1, tick: String, exact: (/** @type {number} */ it) => it.toFixed(2) };
  return {
    ...OVER_TIME,
    subject: key,
    xs: points.map((point) => Date.parse(point.time)),
    barWidth: 0,
    panels: [
      { ...COUNTS, title, share: 0.58, series: [{ name: title, shade: "ordinary", form: "area", values }] },
      { ...ofScores, title: "Score", share: 0.42, series: scores },
    ],
    incidents: incidents.map(lifetime),
    bands: incidents.map(lifetime),
  };
}

/**
 * @param {Bar[]} bars
 * @param {Heading[]} incidents
 * @param {string} key
 * @returns {Plot}
 */
export function traffic(bars, incidents, key) {
  const barWidth = Date.parse(bars[0]?.end ?? "") - Date.parse(bars[0]?.start ?? "");
  const shares = /** @type {const} */ ([
    ["people", "People", "people"],
    ["crawlers", "Crawlers", "third"],
    ["others", "Others", "programs"],
    ["campaigns", "Campaigns", "group"],
  ]);
  /** @type {Series[]} */
  const series = shares.map(([who, name, shade]) => ({ name, shade, form: "bars", values: bars.map((it) => it[who]) }));
  return {
    ...OVER_TIME,
    subject: key,
    xs: bars.map((bar) => Date.parse(bar.start)),
    barWidth,
    panels: [{ ...COUNTS, title: `Requests per ${duration(barWidth)}`, share: 1, series }],
    incidents: incidents.map(lifetime),
  };
}

/**
 * @param {WebEvidence["timeline"]} timeline
 * @returns {Plot}
 */
export function requests(timeline) {
  const xs = timeline.map((point) => Date.parse(point.start));
  const step = (xs[1] ?? NaN) - (xs[0] ?? NaN);
  // Each has a scale of its own, since a slow campaign is a sliver of a site's traffic.
  const sides = /** @type {const} */ ([
    ["members", "This group", "group", 0.64],
    ["others", "Everyone else", "ordinary", 0.36],
  ]);
  const panels = sides.map(([who, name, shade, share]) => {
    /** @type {Series} */
    const bars = { name, shade, form: "bars", values: timeline.map((point) => point[who]) };
    const title = step ? `Per ${duration(step)}` : "Requests";
    return { ...COUNTS, title: who === "members" ? title : "", share, series: [bars] };
  });
  return { ...OVER_TIME, subject: "requests", xs, barWidth: step || 1, panels };
}

/**
 * The change of price from before the first bar to the end of each.
 * @param {number[]} returns
 */
export function compounded(returns) {
  let level = 1;
  return returns.map((step) => (level *= 1 + step) - 1);
}

/**
 * @param {MarketEvidence} market
 * @returns {Plot}
 */
export function prices({ bars, examples, market_returns, common_returns, move }) {
  /** @type {(name: string, returns: number[], shade: string, thickness: number) => Series} */
  const course = (name, returns, shade, thickness) => {
    return { name, shade, thickness, form: "line", values: compounded(returns) };
  };
  const series = [
    ...examples.map(({ id, returns }) => ({ ...course(printable(id), returns, "ordinary", 1), isUnlisted: true })),
    ...(market_returns.length > 0 ? [course("The market", market_returns, "inverse", 2)] : []),
    course("The group's mean", common_returns, "group", 3),
  ];
  const tick = new Intl.NumberFormat("en", { style: "percent", maximumFractionDigits: 2 }).format;
  const exact = (/** @type {number} */ share) => `${share > 0 ? "+" : ""}${(100 * share).toFixed(2)}%`;
  const nameOf = (/** @type {number} */ bar) => moment(bars[bar] ?? "");
  const label = (/** @type {number} */ at) => ({ at, lines: nameOf(at).split(" ").slice(0, 2).reverse() });
  // A line has each bar's last price, so a move sets out from the bar before its first.
  const before = bars.indexOf(move?.window.start ?? "") - 1;
  return {
    subject: bars[0] ?? "",
    // Bars stand side by side, or a night would take up most of the chart.
    xs: bars.map((_, bar) => bar),
    barWidth: 0,
    nameOf,
    ticks: (range, most) => {
      const step = Math.max(1, Math.ceil((1.2 * (range[1] - range[0])) / most));
      return withoutRepeats(multiples(range, step).map(label));
    },
    panels: [{ title: "Change of price", share: 1, leastStep: 0.0001, tick, exact, series }],
    bands: move ? [[before, before + move.bars]] : [],
  };
}

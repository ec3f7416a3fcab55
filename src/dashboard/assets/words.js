// Numbers, times and strangers' text, as a person reads them.

/** @import { Heading, Period, Profile } from "./types.js" */

export const NOUNS = {
  web: { key: "Site", keys: "Sites", member: "Address", members: "addresses", columns: "clients" },
  market: { key: "Market", keys: "Markets", member: "Symbol", members: "symbols", columns: "symbols" },
};

export const SEVERITIES = ["low", "medium", "high"];

const REASONS = { ended: "", limit: "too many were open; the group may go on", dismissed: "" };

/** @type {Record<string, string | undefined>} */
export const KINDS = {
  attack: "Programs that try logins, fill in forms or flood a page.",
  scan: "Programs that ask for what the site refuses or does not have, in search of a weakness.",
  scrape: "Programs that copy the site's pages or files.",
  crawler: "A crawler or another program that says what it is.",
  crowd: "A rush of people.",
  move: "Symbols that have gone a long way together in a few bars.",
  coupling: "Symbols that have begun to rise and fall together.",
  market: "The whole market has moved.",
};

/** @type {[RegExp, string][]} */
const TERMS = [
  [/; [\d.,]+ is usual/, "“Usual” is how many addresses do the same in an ordinary stretch of the site's history."],
  [/\*/, "A * stands for a part of a path that varies."],
  [/ bars?\b/, "A bar is one step of the prices, such as a day or a minute."],
];

/**
 * A sentence for each term in the summaries that a stranger would not know.
 * @param {{ summary: string }[]} headings
 */
export function explainTerms(headings) {
  const used = TERMS.filter(([term]) => headings.some(({ summary }) => term.test(summary)));
  return used.map(([, meaning]) => ` ${meaning}`).join("");
}

/**
 * Spells out control and direction characters, which could hide or reorder what stands beside them.
 * @param {string} text
 */
export function printable(text) {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, (found) => `\\u{${found.charCodeAt(0).toString(16)}}`);
}

/** @param {number} value */
export function count(value) {
  return Math.round(value).toLocaleString("en");
}

/** @param {number} perSecond */
export function rate(perSecond) {
  return perSecond > 0 && perSecond < 10 ? perSecond.toPrecision(2) : count(perSecond);
}

/** @param {number} millis */
export function duration(millis) {
  /** @type {[number, string][]} */
  const units = [[86_400_000, "day"], [3_600_000, "hour"], [60_000, "minute"]];
  const [length, unit] = units.find(([length]) => millis % length === 0) ?? [1000, "second"];
  return millis === length ? unit : `${millis / length} ${unit}s`;
}

/** @param {number} size */
export function bytes(size) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, size)) / 3));
  return `${Number((size / 1000 ** power).toPrecision(3))} ${["bytes", "kB", "MB", "GB", "TB"][power]}`;
}

/** @param {number} length */
export function seconds(length) {
  if (length < 120) return `${rate(length)} s`;
  return length < 7200 ? `${count(length / 60)} min` : `${count(length / 3600)} h`;
}

/** @param {number} share */
export function percent(share) {
  return `${(100 * share).toFixed(Math.abs(share) < 0.095 ? 1 : 0)}%`;
}

/**
 * A change of price, which within a few minutes can be far under 1%.
 * @param {number} share
 */
export function change(share) {
  return (share > 0 ? "+" : "") + (Math.abs(share) < 0.01 ? `${(100 * share).toFixed(2)}%` : percent(share));
}

/** @param {string} text */
export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * To the minute, or to the second where it has any.
 * @param {string} time
 */
function clock(time) {
  return time.slice(11, time.slice(17, 19) === "00" ? 16 : 19);
}

/** @param {string} time */
export function dayAndClock(time) {
  return printable(`${time.slice(0, 10)} ${clock(time)} UTC`);
}

/** @param {string} time */
export function moment(time) {
  return clock(time) === "00:00" ? printable(time.slice(0, 10)) : dayAndClock(time);
}

/** @param {Period} period */
export function period({ start, end }) {
  const [firstDay, lastDay] = [start.slice(0, 10), end.slice(0, 10)];
  if (clock(start) === "00:00" && clock(end) === "00:00") {
    // A period is without its end, which for whole days would name the day after the last, such as a Saturday.
    return printable(`${firstDay} to ${new Date(Date.parse(end) - 1).toJSON()?.slice(0, 10) ?? lastDay}`);
  }
  return printable(`${firstDay} ${clock(start)} to ${firstDay === lastDay ? "" : `${lastDay} `}${clock(end)} UTC`);
}

/** @param {string} time */
export function age(time) {
  const seconds = Math.max(0, (Date.now() - Date.parse(time)) / 1000);
  if (seconds < 120) return `${count(seconds)} s ago`;
  if (seconds < 7200) return `${count(seconds / 60)} min ago`;
  return seconds < 172800 ? `${count(seconds / 3600)} h ago` : `${count(seconds / 86400)} days ago`;
}

/**
 * @param {string} key
 * @param {Profile} profile
 */
export function keyName(key, profile) {
  return key === "default" ? `The ${NOUNS[profile].key.toLowerCase()}` : printable(key);
}

/**
 * Symbols say what a group is about, as addresses do not.
 * @param {Heading} incident
 */
function symbols({ profile, closest_members: names = [], member_count }) {
  return profile === "market" && printable(names.join(", ")) + (member_count > names.length ? "…" : "");
}

/** @param {Heading} incident */
export function circumstances(incident) {
  const { kind, repeats, standing, key, open, reason, window } = incident;
  const parts = [
    kind && capitalised(kind),
    repeats && "a group that has returned",
    standing && "standing: there from the start",
    key !== "default" && printable(key),
    open ? `since ${moment(window.start)}` : period(window),
    reason && REASONS[reason],
    symbols(incident),
  ];
  return parts.filter(Boolean).join(" · ");
}

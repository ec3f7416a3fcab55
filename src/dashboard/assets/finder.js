// Searching, filtering and sorting the overview's lists. The address bar holds every choice, so a link repeats them.

/** @import { Heading, Overview } from "./types.js" */
import { element, refill } from "./dom.js";
import { search } from "./source.js";
import { capitalised, keyName, NOUNS, SEVERITIES } from "./words.js";

const TYPING_PAUSE_MS = 250;
const SPANS = { 1: "Last hour", 24: "Last day", 168: "Last week", 720: "Last 30 days" };
const HOUR_MS = 3_600_000;

/** @param {Heading} heading */
const rank = ({ severity }) => SEVERITIES.indexOf(severity ?? "");
/** @type {(a: Heading, b: Heading) => number} */
const latest = (a, b) => Number(b.open) - Number(a.open) || Date.parse(b.window.end) - Date.parse(a.window.end);
/** @type {(a: Heading, b: Heading) => number} */
const largest = (a, b) => b.member_count - a.member_count;
/** @type {(a: Heading, b: Heading) => number} */
const worst = (a, b) => rank(b) - rank(a) || largest(a, b) || latest(a, b);

/**
 * @param {boolean} isLive An incident that goes on then comes before any that has ended.
 * @param {() => void} onChange
 */
export function finder(isLive, onChange) {
  const chosen = new URLSearchParams(location.hash.replace(/^#\/?/, ""));
  const text = element("input", { type: "search", "aria-label": "Search the incidents", maxlength: "200" });
  text.value = chosen.get("q") ?? "";
  const labels = Object.entries({ sort: "Order", severity: "Severity", kind: "Kind", key: "Where", hours: "When" });
  const lists = new Map(labels.map(([name, label]) => [name, element("select", { "aria-label": label })]));
  /** @type {{ state: string, ids: Promise<Set<string>> } | undefined} */
  let searched;
  let typing = 0;

  /**
   * @param {string} name
   * @param {string} value
   */
  function choose(name, value) {
    if (value) chosen.set(name, value);
    else chosen.delete(name);
    history.replaceState(history.state, "", `#${chosen.toString() || "/"}`);
    onChange();
  }

  /**
   * @param {string} name
   * @param {string[][]} options Each has a value and a label. The first value is empty.
   */
  function offer(name, options) {
    const [list, value] = [/** @type {HTMLSelectElement} */ (lists.get(name)), chosen.get(name) ?? ""];
    // A link can choose what is no longer there, and that must show.
    if (!options.some(([other]) => other === value)) options.push([value, value]);
    // Rebuilding an open list would close it.
    if (document.activeElement === list) return;
    refill(list, options, () => options.map(([value = "", label]) => element("option", { value }, label)));
    [list.value, list.hidden] = [value, options.length <= 2 && !value];
  }

  /** @param {Overview} overview */
  function showChoices({ incidents, notices, profile }) {
    const all = [...incidents, ...notices];
    const distinct = (/** @type {(heading: Heading) => string | null | undefined} */ of) =>
      [...new Set(all.flatMap((heading) => of(heading) ?? []))].sort();
    const levels = all.some(({ severity }) => severity) ? [["medium", "Medium or high"], ["high", "High"]] : [];
    text.placeholder = profile === "web" ? "Address, path or user agent" : "Symbol, or a date such as 2026-03";
    offer("sort", [["", "Worst first"], ["latest", "Latest first"], ["largest", "Largest first"]]);
    offer("severity", [["", "Any severity"], ...levels]);
    offer("kind", [["", "Any kind"], ...distinct(({ kind }) => kind).map((kind) => [kind, capitalised(kind)])]);
    const keys = distinct(({ key }) => key).map((key) => [key, keyName(key, profile)]);
    offer("key", [["", `Any ${NOUNS[profile].key.toLowerCase()}`], ...keys]);
    offer("hours", [["", "Any time"], ...Object.entries(SPANS)]);
  }

  /** @param {Overview} overview */
  async function found({ incidents, notices }) {
    const query = chosen.get("q");
    if (!query) return undefined;
    if (/^\d{4}-\d\d(-\d\d)?$/.test(query)) {
      const [day, all] = [(/** @type {string} */ time) => time.slice(0, query.length), [...incidents, ...notices]];
      const lastMoment = (/** @type {string} */ end) => new Date(Date.parse(end) - 1).toISOString();
      const then = all.filter(({ window }) => day(window.start) <= query && query <= day(lastMoment(window.end)));
      return new Set(then.map(({ incident_id }) => incident_id));
    }
    const state = JSON.stringify([query, [...incidents, ...notices].map(({ alert_id }) => alert_id)]);
    if (searched?.state !== state) searched = { state, ids: search(query) };
    return searched.ids.catch((error) => {
      searched = undefined;
      throw error;
    });
  }

  lists.forEach((list, name) => list.addEventListener("change", () => choose(name, list.value)));
  text.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(() => text.isConnected && choose("q", text.value.trim()), TYPING_PAUSE_MS);
  });
  return {
    element: element("div", { class: "row finder", role: "search" }, text, ...lists.values()),
    /**
     * Gives the overview with only what is chosen, in the chosen order.
     * @param {Overview} overview
     * @returns {Promise<Overview>}
     */
    async apply(overview) {
      showChoices(overview);
      const choices = chosen.toString();
      const ids = await found(overview);
      if (choices !== chosen.toString()) return this.apply(overview);
      // By the data's own time, as a report or a replay can be of long ago.
      const end = Math.max(...overview.keys.map(({ until }) => Date.parse(until)));
      const since = end - HOUR_MS * (Number(chosen.get("hours")) || Infinity);
      const isChosen = (/** @type {Heading} */ heading) =>
        (!ids || ids.has(heading.incident_id)) &&
        [null, heading.kind].includes(chosen.get("kind")) &&
        [null, heading.key].includes(chosen.get("key")) &&
        rank(heading) >= SEVERITIES.indexOf(chosen.get("severity") ?? "") &&
        (heading.open || Date.parse(heading.window.end) >= since);
      /** @type {typeof worst} */
      const byDefault = (a, b) => (isLive ? Number(b.open) - Number(a.open) : 0) || worst(a, b);
      const order = new Map([["latest", latest], ["largest", largest]]).get(chosen.get("sort") ?? "") ?? byDefault;
      const pick = (/** @type {Heading[]} */ headings) => headings.filter(isChosen).sort(order);
      return { ...overview, incidents: pick(overview.incidents), notices: pick(overview.notices) };
    },
  };
}

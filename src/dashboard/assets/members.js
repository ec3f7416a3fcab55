// The member table. Only one page of it is ever in the document, so its size does not matter.

/** @import { Incident, Member } from "./types.js" */
import { button, card, element, fill, note } from "./dom.js";
import { NOUNS, change, count, dayAndClock, printable } from "./words.js";

const PAGE_ROWS = 25;

/** @param {boolean} isNotice */
export function memberCard(isNotice) {
  const search = element("input", { type: "search", placeholder: "Search", "aria-label": "Search the members" });
  const position = element("span", { class: "muted", role: "status" });
  const [header, rows] = [element("tr"), element("tbody")];
  const previous = button("Previous", () => turnTo(page - 1));
  const next = button("Next", () => turnTo(page + 1));
  /** @type {{ member: Member, name: string }[]} */
  let all = [];
  /** @type {typeof all} */
  let found = [];
  let [page, isCoreOnly, isBlockable, hasTimes, hasChanges] = [0, false, false, false, false];

  /** @param {number} wanted */
  function turnTo(wanted) {
    page = Math.max(0, Math.min(wanted, Math.ceil(found.length / PAGE_ROWS) - 1));
    const first = page * PAGE_ROWS;
    const shown = found.slice(first, first + PAGE_ROWS);
    fill(rows, ...shown.map(({ member }) => row(member, isBlockable, hasTimes, hasChanges)));
    const range = `${count(first + 1)} to ${count(first + shown.length)} of ${count(found.length)}`;
    fill(position, shown.length > 0 ? range : "No member matches");
    [previous.disabled, next.disabled] = [page === 0, first + PAGE_ROWS >= found.length];
  }

  /** @param {number} wanted */
  function filter(wanted) {
    const text = search.value.trim().toLowerCase();
    found = all.filter(({ member, name }) => name.includes(text) && (!isCoreOnly || member.role === "core"));
    turnTo(wanted);
  }

  search.addEventListener("input", () => filter(0));
  return {
    element: card(
      "Members",
      note("Core members fit the group best; for suspicious ones the evidence is weaker."),
      element("div", { class: "row apart" }, search, element("div", { class: "row" }, position, previous, next)),
      element("table", { class: "members" }, element("thead", {}, header), rows),
    ),
    /** @param {Incident} incident */
    show({ members, profile, reason }) {
      isBlockable = profile === "web" && !isNotice && reason !== "dismissed";
      hasTimes = members.some(({ last_seen }) => last_seen !== null);
      hasChanges = members.some((member) => member.change !== undefined);
      const optional = [...(hasTimes ? ["Last seen"] : []), ...(hasChanges ? ["Change"] : [])];
      const titles = [NOUNS[profile].member, "Role", ...optional, "Correlation with the group"];
      fill(header, ...titles.map((title) => element("th", { scope: "col" }, title)));
      all = members.map((member) => ({ member, name: member.id.toLowerCase() }));
      const size = (/** @type {Member} */ member) => Math.abs(hasChanges ? (member.change ?? 0) : member.correlation);
      all.sort((a, b) => size(b.member) - size(a.member));
      filter(page);
    },
    /** @param {boolean} isWanted */
    showCoreOnly(isWanted) {
      isCoreOnly = isWanted;
      filter(0);
    },
  };
}

/**
 * @param {Member} member
 * @param {boolean} isBlockable
 * @param {boolean} hasTimes
 * @param {boolean} hasChanges
 */
function row({ id, role, correlation, last_seen, block, change: own }, isBlockable, hasTimes, hasChanges) {
  return element(
    "tr",
    {},
    element("td", { class: "literal" }, printable(id)),
    element("td", {}, role, isBlockable && block === null && element("span", { class: "muted" }, " · never blocked")),
    hasTimes && element("td", {}, last_seen && dayAndClock(last_seen)),
    hasChanges && element("td", {}, own !== undefined && change(own)),
    element("td", {}, correlation.toFixed(2)),
  );
}

// The member table. Only one page of it is ever in the document, so its size does not matter.

/** @import { Incident, Member } from "./types.js" */
import { button, card, element, fill, note } from "./dom.js";
import { NOUNS, count, printable } from "./words.js";

const PAGE_ROWS = 25;

export function memberCard() {
  const search = element("input", { type: "search", placeholder: "Search", "aria-label": "Search the members" });
  const position = element("span", { class: "muted", role: "status" });
  const [header, rows] = [element("tr"), element("tbody")];
  const previous = button("Previous", () => turnTo(page - 1));
  const next = button("Next", () => turnTo(page + 1));
  /** @type {{ member: Member, name: string }[]} */
  let all = [];
  /** @type {typeof all} */
  let found = [];
  let [page, isCoreOnly, isWeb] = [0, false, false];

  /** @param {number} wanted */
  function turnTo(wanted) {
    page = Math.max(0, Math.min(wanted, Math.ceil(found.length / PAGE_ROWS) - 1));
    const first = page * PAGE_ROWS;
    const shown = found.slice(first, first + PAGE_ROWS);
    fill(rows, ...shown.map(({ member }) => row(member, isWeb)));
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
      note("Both detection methods named the core members, and only one the suspicious. The closest come first."),
      element("div", { class: "row apart" }, search, element("div", { class: "row" }, position, previous, next)),
      element("table", {}, element("thead", {}, header), rows),
    ),
    /** @param {Incident} incident */
    show({ members, profile }) {
      isWeb = profile === "web";
      const titles = [NOUNS[profile].member, "Role", "Correlation with the group"];
      fill(header, ...titles.map((title) => element("th", { scope: "col" }, title)));
      all = members.map((member) => ({ member, name: member.id.toLowerCase() }));
      all.sort((a, b) => Math.abs(b.member.correlation) - Math.abs(a.member.correlation));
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
 * @param {boolean} isWeb
 */
function row({ id, role, correlation, block }, isWeb) {
  return element(
    "tr",
    {},
    element("td", { class: "literal" }, printable(id)),
    element("td", {}, role, isWeb && block === null && element("span", { class: "muted" }, " · never blocked")),
    element("td", {}, correlation.toFixed(2)),
  );
}
